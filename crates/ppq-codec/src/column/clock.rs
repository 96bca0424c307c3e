//! Columns that tell the time a second way, such as when a fix was received (docs/format.md,
//! "Clocks").
//!
//! Such a column is coded as how far it is from the fix's own time, which changes far less than the
//! column does. It is recognised by its values, so it may be a timestamp, an integer or a decimal,
//! and may count from any epoch.

use super::grid::{Grid, Notation};
use super::runs::ColumnValues;
use crate::bits::{BitReader, BitWriter, bit_width};
use crate::malformed::{DecodeResult, require};

/// How many pairs of neighbouring rows are looked at.
const SAMPLE_SIZE: usize = 512;
/// The lengths in nanoseconds that a column's unit may have: from one to a second.
const UNITS: [u64; 10] =
    [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000, 1_000_000_000];
/// Points and ticks below this can be added and subtracted without overflow.
const MAX_TICKS: u64 = 1 << 62;

/// A row's word is at point `offset + ticks(time)` of the grid, and the column stores `offset`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    grid: Grid,
    /// The time from one point of the grid to the next.
    tick_nanos: u64,
}

impl Clock {
    /// The clock that a column follows, if it seems to follow one.
    pub(super) fn find(column: &ColumnValues) -> Option<Self> {
        let stride = column.words.len() / SAMPLE_SIZE + 1;
        let sample: Vec<i64> =
            (0..column.words.len()).step_by(stride).filter_map(|row| column.word(row)).collect();
        let notation = Notation::best_for(&sample, column.kind, 0.0);
        let unit_nanos = unit_that_follows_time(column, notation, stride)?;

        let words = (0..column.words.len()).filter_map(|row| column.word(row));
        let integers: Vec<i64> =
            words.map(|word| notation.integer_of(word)).collect::<Option<_>>()?;
        let grid = Grid::through(notation, integers.iter().copied());
        let clock = Self { grid, tick_nanos: unit_nanos.checked_mul(grid.step)? };
        // Ranges of offsets give ranges of words only if nothing wraps.
        let is_small = |time: &i64| clock.exact_ticks(*time).unsigned_abs() < MAX_TICKS.into();
        let is_safe = integers.iter().all(|&integer| {
            integer > grid.origin && (1..MAX_TICKS).contains(&grid.point_of(integer))
        }) && [column.times.iter().min()?, column.times.iter().max()?]
            .into_iter()
            .all(is_small);
        is_safe.then_some(clock)
    }

    fn exact_ticks(&self, time: i64) -> i128 {
        (i128::from(time) * 1000).div_euclid(self.tick_nanos.into())
    }

    #[inline]
    fn ticks(&self, time: i64) -> i64 {
        // This holds for three centuries around 1970, and spares a slow division.
        match (time.checked_mul(1000), i64::try_from(self.tick_nanos)) {
            (Some(nanos), Ok(tick)) => nanos.div_euclid(tick),
            _ => self.exact_ticks(time) as i64,
        }
    }

    /// What is stored for a row of the column that the clock was found in.
    #[inline]
    pub(super) fn offset_of(&self, word: i64, time: i64) -> Option<i64> {
        let point = self.grid.point_of(self.grid.notation.integer_of(word)?);
        Some(point as i64 - self.ticks(time))
    }

    #[inline]
    pub(super) fn word_of(&self, offset: i64, time: i64) -> i64 {
        self.grid.word_at(offset.wrapping_add(self.ticks(time)) as u64)
    }

    /// As [`Self::word_of`] for the end of a range, which need not be any row's. It is `None` where
    /// the arithmetic would wrap, since a wrapped word would bound nothing.
    pub(super) fn bounding_word(&self, offset: i64, time: i64) -> Option<i64> {
        let point = i128::from(offset) + self.exact_ticks(time);
        let integer =
            point.checked_mul(self.grid.step.into())?.checked_add(self.grid.origin.into())?;
        let is_ordered = self.grid.notation != Notation::WidenedSingle;
        i64::try_from(integer)
            .ok()
            .filter(|_| is_ordered)
            .map(|integer| self.grid.notation.word_of(integer))
    }

    pub(super) fn write(&self, out: &mut BitWriter) {
        self.grid.write(out);
        out.write_number(self.tick_nanos);
    }

    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let clock = Self { grid: Grid::read(reader)?, tick_nanos: reader.read_number()? };
        require(clock.tick_nanos > 0)?;
        Ok(clock)
    }
}

/// The unit in which the column moves on as the rows' times do, if taking them off leaves less.
fn unit_that_follows_time(column: &ColumnValues, notation: Notation, stride: usize) -> Option<u64> {
    let integer = |row: usize| notation.integer_of(column.word(row)?).map(i128::from);
    let mut bits_as_it_is = 0;
    let mut bits_by_unit = [0; UNITS.len()];
    for row in (1..column.words.len()).step_by(stride) {
        let (Some(earlier), Some(later)) = (integer(row - 1), integer(row)) else { continue };
        let nanos = (i128::from(column.times[row]) - i128::from(column.times[row - 1])) * 1000;
        let bits_of =
            |change: i128| bit_width(change.unsigned_abs().try_into().unwrap_or(u64::MAX));
        bits_as_it_is += bits_of(later - earlier);
        for (bits, unit) in bits_by_unit.iter_mut().zip(UNITS) {
            *bits += bits_of(later - earlier - nanos / i128::from(unit));
        }
    }
    let (bits, unit) = bits_by_unit.into_iter().zip(UNITS).min()?;
    (bits < bits_as_it_is).then_some(unit)
}
