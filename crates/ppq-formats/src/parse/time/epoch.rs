//! Parses times that are numbers: *epoch times*, which count from 1970, and a spreadsheet's days.

use std::ops::Range;

use super::written::MICROS_PER_DAY;
use crate::parse::number::is_rounded_by_spreadsheet;

const BILLION: i128 = 1_000_000_000;

/// Seconds from 1980 to 2128. A bare number is taken for an epoch time only in this span, where its
/// unit is evident and it cannot be a date such as `20210504`.
const EVIDENT_SECONDS: Range<i128> = 315_532_800..5_000_000_000;

/// What an epoch time counts.
#[derive(Clone, Copy, Debug)]
pub(super) struct EpochUnit {
    /// The value of the option `time_format` that asks for this unit.
    name: &'static str,
    per_second: i128,
    /// What the import's summary calls such times.
    pub(super) spelling: &'static str,
}

const UNITS: [EpochUnit; 4] = [
    EpochUnit { name: "s", per_second: 1, spelling: "epoch seconds" },
    EpochUnit { name: "ms", per_second: 1_000, spelling: "epoch milliseconds" },
    EpochUnit { name: "us", per_second: 1_000_000, spelling: "epoch microseconds" },
    EpochUnit { name: "ns", per_second: BILLION, spelling: "epoch nanoseconds" },
];

impl EpochUnit {
    pub(super) fn named(name: &str) -> Option<Self> {
        UNITS.into_iter().find(|unit| unit.name == name)
    }

    /// The one unit in which `number` is a time within [`EVIDENT_SECONDS`].
    pub(super) fn evident_from(number: ExactNumber) -> Option<Self> {
        UNITS.into_iter().find(|unit| {
            let scale = BILLION * unit.per_second;
            let span = EVIDENT_SECONDS.start * scale..EVIDENT_SECONDS.end * scale;
            span.contains(&number.billionths)
        })
    }

    /// The nanoseconds in `number` of these units.
    pub(super) fn to_nanos(self, number: ExactNumber) -> i128 {
        number.billionths / self.per_second
    }
}

/// Whether `text` is a number that is evidently an epoch time.
pub(crate) fn is_evidently_epoch(text: &str) -> bool {
    ExactNumber::parse(text).and_then(EpochUnit::evident_from).is_some()
}

/// The local time, in microseconds since 1970, of a spreadsheet's days since 30 December 1899.
pub(super) fn spreadsheet_days_to_micros(days: ExactNumber) -> Option<i64> {
    const DAYS_BEFORE_1970: i128 = 25_569;
    const MILLIS_PER_DAY: i128 = 86_400_000;
    // A spreadsheet keeps milliseconds. Finer digits are the noise of its doubles, so round them.
    let millis = (days.billionths * MILLIS_PER_DAY + BILLION / 2).div_euclid(BILLION);
    (millis * 1000 - DAYS_BEFORE_1970 * i128::from(MICROS_PER_DAY)).try_into().ok()
}

/// A number that is exact to nine decimals. A double would blur the last digits of an epoch time.
#[derive(Clone, Copy)]
pub(super) struct ExactNumber {
    billionths: i128,
}

impl ExactNumber {
    pub(super) fn from_integer(value: i64) -> Self {
        Self { billionths: i128::from(value) * BILLION }
    }

    /// Parses a number with either decimal mark, and with or without an exponent. One that a
    /// spreadsheet has rounded is refused, since it has lost the digits that tell times apart.
    pub(super) fn parse(text: &str) -> Option<Self> {
        // These two limits keep all arithmetic on the number within 128 bits.
        const MAX_DIGITS: usize = 36;
        const BILLIONTHS_LIMIT: i128 = 10i128.pow(29);

        if let Ok(integer) = text.parse() {
            return Some(Self::from_integer(integer));
        }
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some(_) if is_rounded_by_spreadsheet(text) => return None,
            Some((mantissa, exponent)) => (mantissa, i32::from(exponent.parse::<i8>().ok()?)),
            None => (text, 0),
        };
        let (sign, unsigned) = match mantissa.strip_prefix('-') {
            Some(unsigned) => (-1, unsigned),
            None => (1, mantissa),
        };
        let (whole, fraction) = unsigned.split_once(['.', ',']).unwrap_or((unsigned, ""));
        if whole.is_empty() || unsigned.len() > MAX_DIGITS {
            return None;
        }
        let mut digits: i128 = 0;
        for digit in whole.chars().chain(fraction.chars()) {
            digits = digits * 10 + i128::from(digit.to_digit(10)?);
        }
        let power = 9 + exponent - fraction.len() as i32;
        let scale = 10i128.checked_pow(power.unsigned_abs())?;
        let magnitude = if power < 0 { digits / scale } else { digits.checked_mul(scale)? };
        (magnitude < BILLIONTHS_LIMIT).then_some(Self { billionths: sign * magnitude })
    }
}
