//! Writes and reads the remainders of one axis of a segment (docs/format.md, "Remainders"): its
//! scale, how its offsets are coded, the offsets, and then a list for each of the two corrections.

use super::offsets::{GuessMode, OffsetCoder};
use super::scale::{Digits, Scale};
use crate::bits::{BitReader, BitWriter, zigzag};
use crate::geometry::Point;
use crate::malformed::{DecodeResult, Malformed};

/// The parameter of the Golomb code in which the greatest offset is written.
const MAX_CODE_GOLOMB_K: u32 = 4;
const GUESS_MODE_BITS: u32 = 2;

/// One of a point's two coordinates.
#[derive(Clone, Copy)]
pub(super) enum Axis {
    X,
    Y,
}

impl Axis {
    #[inline]
    fn get(self, point: &Point) -> f64 {
        match self {
            Self::X => point.x,
            Self::Y => point.y,
        }
    }

    #[inline]
    fn set(self, point: &mut Point, value: f64) {
        match self {
            Self::X => point.x = value,
            Self::Y => point.y = value,
        }
    }
}

pub(super) fn write_axis(axis: Axis, originals: &[Point], stored: &[Point], out: &mut BitWriter) {
    let originals: Vec<f64> = originals.iter().map(|point| axis.get(point)).collect();
    let scale = Scale::best_for(&originals);
    let digits: Vec<Digits> = originals.iter().map(|&value| scale.split(value)).collect();
    let centres: Vec<i64> = stored.iter().map(|point| scale.to_units(axis.get(point))).collect();
    let offsets: Vec<i64> = digits
        .iter()
        .zip(&centres)
        .map(|(digits, &centre)| digits.units.wrapping_sub(centre))
        .collect();

    scale.write(out);
    write_offsets(&centres, &offsets, out);
    out.write_list(&digits.iter().map(|digits| digits.fine).collect::<Vec<_>>());
    out.write_list(&digits.iter().map(|digits| digits.doubles).collect::<Vec<_>>());
}

/// Codes the offsets in every mode, and writes the shortest result.
fn write_offsets(centres: &[i64], offsets: &[i64], out: &mut BitWriter) {
    let max_code = offsets.iter().map(|&offset| zigzag(offset)).max().unwrap_or(0);
    let attempts = GuessMode::ALL.map(|mode| {
        let mut coder = OffsetCoder::new(mode, max_code);
        let mut coded = BitWriter::default();
        for (&centre, &offset) in centres.iter().zip(offsets) {
            coder.write(centre, offset, &mut coded);
        }
        (mode, coded)
    });
    out.write_golomb(max_code, MAX_CODE_GOLOMB_K);
    if let Some((mode, coded)) = attempts.into_iter().min_by_key(|(_, coded)| coded.bit_len()) {
        out.write_bits(mode as u64, GUESS_MODE_BITS);
        out.append(coded);
    }
}

/// Replaces one coordinate of each stored point with its original.
pub(super) fn restore_axis(
    axis: Axis,
    points: &mut [Point],
    reader: &mut BitReader,
) -> DecodeResult<()> {
    let scale = Scale::read(reader)?;
    let max_code = reader.read_golomb(MAX_CODE_GOLOMB_K)?;
    let mode_number = reader.read_bits(GUESS_MODE_BITS)? as usize;
    let mode = *GuessMode::ALL.get(mode_number).ok_or(Malformed)?;

    let mut coder = OffsetCoder::new(mode, max_code);
    let mut units = Vec::with_capacity(points.len());
    for point in points.iter() {
        let centre = scale.to_units(axis.get(point));
        units.push(centre.wrapping_add(coder.read(centre, reader)?));
    }
    let fine = reader.read_list(points.len())?;
    let doubles = reader.read_list(points.len())?;
    for (i, point) in points.iter_mut().enumerate() {
        axis.set(point, scale.join(Digits { units: units[i], fine: fine[i], doubles: doubles[i] }));
    }
    Ok(())
}
