//! From a time as written to microseconds since 1970 in UTC.

use std::ops::Range;

use chrono::format::{Item, Parsed, StrftimeItems};
use chrono::{DateTime, LocalResult, NaiveTime, Offset, TimeDelta, TimeZone, Timelike};
use chrono_tz::{TZ_VARIANTS, Tz};

use super::calendar::{self, DAY, Order, Written};
use super::number::is_rounded;

/// The years 1 to 9999, which every output format can hold.
pub(crate) const VALID: Range<i64> = -62_135_596_800_000_000..253_402_300_800_000_000;

/// Seconds from 1980 to 2128. A bare number is taken for an epoch time only in this span, where its
/// unit is evident and it cannot be a date such as `20210504`.
const EVIDENT: Range<i128> = 315_532_800..5_000_000_000;

/// Nanoseconds in each unit of epoch times, with its flag and its name.
const UNITS: [(i128, &str, &str); 4] = [
    (1_000_000_000, "s", "epoch seconds"),
    (1_000_000, "ms", "epoch milliseconds"),
    (1_000, "us", "epoch microseconds"),
    (1, "ns", "epoch nanoseconds"),
];
/// The spelling of times that were read by the user's own pattern.
pub(crate) const BY_PATTERN: &str = "the given format";
const BILLION: i128 = 1_000_000_000;

#[derive(Clone, Debug)]
enum Format {
    Any,
    Epoch(i128, &'static str),
    /// Days from 30 December 1899.
    Spreadsheet,
    Pattern(Vec<Item<'static>>),
}

#[derive(Clone, Copy, Debug)]
enum Zone {
    /// Seconds east of UTC.
    Fixed(i32),
    Named(Tz),
}

/// What was met while reading times, for the import summary.
#[derive(Clone, Debug, Default)]
pub(crate) struct Seen {
    pub spellings: Vec<&'static str>,
    /// Some times carried their own offset.
    pub offsets: bool,
    /// Some times were read in the clock's zone.
    pub local: bool,
    /// Times that lost digits below a microsecond.
    pub truncated: u64,
    /// Dates without a time of day.
    pub bare_dates: u64,
    /// Local times that a change of clocks skipped.
    pub skipped: u64,
    /// Local times that a change of clocks repeated.
    pub repeated: u64,
}

impl Seen {
    pub(crate) fn spelled(&mut self, spelling: &'static str) {
        if !self.spellings.contains(&spelling) {
            self.spellings.push(spelling);
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        other.spellings.iter().for_each(|spelling| self.spelled(spelling));
        self.offsets |= other.offsets;
        self.local |= other.local;
        self.truncated += other.truncated;
        self.bare_dates += other.bare_dates;
        self.skipped += other.skipped;
        self.repeated += other.repeated;
    }
}

/// How the times of one file are read.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    format: Format,
    zone: Zone,
    /// The order of day and month, if the file has proved it.
    pub order: Option<Order>,
    /// The seconds east of UTC that the file's header gives its times.
    pub offset: Option<i32>,
}

impl Clock {
    /// Takes the values of `--time-format` and `--timezone`.
    pub(crate) fn new(format: Option<&str>, zone: Option<&str>) -> Result<Self, String> {
        let format = format.map_or(Ok(Format::Any), format_named)?;
        Ok(Self {
            format,
            zone: zone.map_or(Ok(Zone::Fixed(0)), zone_named)?,
            order: None,
            offset: None,
        })
    }

    /// Whether the order of day and month has yet to be found from the data.
    pub(crate) fn needs_order(&self) -> bool {
        matches!(self.format, Format::Any) && self.order.is_none()
    }

    pub(crate) fn is_utc(&self) -> bool {
        self.offset.is_none() && matches!(self.zone, Zone::Fixed(0))
    }

    pub(crate) fn read(&self, text: &str, seen: &mut Seen) -> Option<i64> {
        let written = match &self.format {
            Format::Any => calendar::read(text, self.order),
            Format::Pattern(items) => Some(by_pattern(text.trim(), items)?),
            Format::Epoch(..) | Format::Spreadsheet => None,
        };
        let Some(written) = written else { return self.number(billionths(text.trim())?, seen) };
        seen.spelled(written.spelling);
        seen.truncated += u64::from(written.truncated);
        seen.bare_dates += u64::from(written.is_bare_date);
        match written.offset {
            Some(offset) => {
                seen.offsets = true;
                Some(written.wall - i64::from(offset) * 1_000_000).filter(|t| VALID.contains(t))
            }
            None => self.local(written.wall, seen),
        }
    }

    /// Reads a whole number from typed input.
    pub(crate) fn integer(&self, value: i64, seen: &mut Seen) -> Option<i64> {
        let epoch = self.number(i128::from(value) * BILLION, seen);
        epoch.or_else(|| self.read(&value.to_string(), seen))
    }

    fn number(&self, billionths: i128, seen: &mut Seen) -> Option<i64> {
        let in_nanos = |unit: i128| billionths / (BILLION / unit);
        let (unit, spelling) = match self.format {
            Format::Epoch(unit, spelling) => (unit, spelling),
            Format::Any => {
                let fits = |unit| {
                    let scale = BILLION * (BILLION / unit);
                    (EVIDENT.start * scale..EVIDENT.end * scale).contains(&billionths)
                };
                UNITS.iter().find(|unit| fits(unit.0)).map(|unit| (unit.0, unit.2))?
            }
            Format::Spreadsheet => {
                seen.spelled("spreadsheet days");
                // A spreadsheet keeps milliseconds; finer digits are the noise of its doubles.
                let millis = (billionths * 86_400_000 + BILLION / 2).div_euclid(BILLION);
                return self
                    .local((millis * 1000 - 25_569 * i128::from(DAY)).try_into().ok()?, seen);
            }
            Format::Pattern(_) => return None,
        };
        let nanos = in_nanos(unit);
        let micros = i64::try_from(nanos.div_euclid(1000)).ok().filter(|t| VALID.contains(t))?;
        seen.spelled(spelling);
        seen.truncated += u64::from(i128::from(micros) * 1000 != nanos);
        Some(micros)
    }

    /// The instant at which the zone's clocks showed `wall`. A time that they skipped or showed
    /// twice takes the offset from before the change.
    pub(crate) fn local(&self, wall: i64, seen: &mut Seen) -> Option<i64> {
        seen.offsets |= self.offset.is_some();
        seen.local |= self.offset.is_none();
        let offset = match self.offset.map_or(self.zone, Zone::Fixed) {
            Zone::Fixed(offset) => offset,
            Zone::Named(zone) => {
                let time = DateTime::from_timestamp_micros(wall)?.naive_utc();
                let offset = match zone.offset_from_local_datetime(&time) {
                    LocalResult::Single(offset) => offset,
                    LocalResult::Ambiguous(first, _) => {
                        seen.repeated += 1;
                        first
                    }
                    LocalResult::None => {
                        seen.skipped += 1;
                        zone.offset_from_utc_datetime(&time.checked_sub_signed(TimeDelta::days(1))?)
                    }
                };
                offset.fix().local_minus_utc()
            }
        };
        wall.checked_sub(i64::from(offset) * 1_000_000).filter(|time| VALID.contains(time))
    }
}

/// Whether `text` is a number that is evidently an epoch time.
pub(crate) fn is_epoch(text: &str) -> bool {
    let clock = Clock { format: Format::Any, zone: Zone::Fixed(0), order: None, offset: None };
    billionths(text).and_then(|number| clock.number(number, &mut Seen::default())).is_some()
}

fn format_named(name: &str) -> Result<Format, String> {
    if let Some(&(unit, _, spelling)) = UNITS.iter().find(|unit| unit.1 == name) {
        return Ok(Format::Epoch(unit, spelling));
    }
    match StrftimeItems::new(name).parse_to_owned() {
        _ if name == "excel" => Ok(Format::Spreadsheet),
        // Python spells a fraction `.%f`, which chrono would read as a count of nanoseconds.
        _ if name.contains(".%f") => format_named(&name.replace(".%f", "%.f")),
        Ok(items) if name.contains('%') => Ok(Format::Pattern(items)),
        _ => Err(format!(
            "--time-format `{name}` is not s, ms, us, ns, excel or a strftime pattern such as \
             '%d/%m/%Y %H:%M:%S'"
        )),
    }
}

fn zone_named(name: &str) -> Result<Zone, String> {
    let named = || TZ_VARIANTS.iter().find(|zone| zone.name().eq_ignore_ascii_case(name));
    let zone = calendar::offset(name.as_bytes()).map(Zone::Fixed);
    zone.or_else(|| named().copied().map(Zone::Named)).ok_or_else(|| {
        format!("--timezone `{name}` is unknown; give a name such as Europe/Berlin, or +01:00")
    })
}

fn by_pattern(text: &str, items: &[Item<'static>]) -> Option<Written> {
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, text, items.iter()).ok()?;
    let is_bare_date = parsed.hour_mod_12().is_none() && parsed.timestamp().is_none();
    let time = if is_bare_date {
        parsed.to_naive_date().ok()?.and_time(NaiveTime::MIN)
    } else {
        parsed.to_naive_datetime_with_offset(parsed.offset().unwrap_or(0)).ok()?
    };
    Some(Written {
        wall: time.and_utc().timestamp_micros(),
        offset: parsed.offset().or(parsed.timestamp().map(|_| 0)),
        truncated: time.nanosecond() % 1000 != 0,
        is_bare_date,
        spelling: BY_PATTERN,
    })
}

/// A decimal number times 10⁹, exactly: a double would blur the last digits of an epoch time.
fn billionths(text: &str) -> Option<i128> {
    if let Ok(whole) = text.parse::<i64>() {
        return Some(i128::from(whole) * BILLION);
    }
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some(_) if is_rounded(text) => return None,
        Some((digits, exponent)) => (digits, i32::from(exponent.parse::<i8>().ok()?)),
        None => (text, 0),
    };
    let (sign, digits) = digits.strip_prefix('-').map_or((1, digits), |digits| (-1, digits));
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    if whole.is_empty() || digits.len() > 36 {
        return None;
    }
    let push = |value: i128, digit: char| Some(value * 10 + i128::from(digit.to_digit(10)?));
    let value = whole.chars().chain(fraction.chars()).try_fold(0, push)?;
    let shift = 9 + exponent - fraction.len() as i32;
    let scale = 10i128.checked_pow(shift.unsigned_abs())?;
    let value = if shift < 0 { value / scale } else { value.checked_mul(scale)? };
    (value < 10i128.pow(29)).then_some(sign * value)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2021-05-25T16:00:00Z.
    const INSTANT: i64 = 1_621_958_400_000_000;

    fn read(format: Option<&str>, text: &str) -> Option<i64> {
        Clock::new(format, None).unwrap().read(text, &mut Seen::default())
    }

    #[test]
    fn one_instant_in_every_spelling() {
        let spellings = "2021-05-25T16:00:00Z|2021-05-25 16:00|2021/5/25 4:00:00 PM|20210525160000|\
            20210525T160000Z|2021-05-25T09:00:00-07:00|2021-05-25 17:00:00.000+01|25.05.2021 16:00|\
            5/25/21 16:00|25-May-2021 16:00:00|Tue, 25 May 2021 16:00:00 GMT|May 25, 2021 4:00 pm|\
            2021-05-25T18:00:00+02:00[Europe/Berlin]|2021-05-25 16:00:00 +0000 UTC|1621958400|\
            1621958400.0|1621958400000|1621958400000000,0|1621958400000000000|1.6219584E+09|\
            2021-05-25 15:59:60|Tue May 25 16:00:00 2021|Tue May 25 18:00:00 +0200 2021";
        for text in spellings.split('|') {
            assert_eq!(read(None, text), Some(INSTANT), "{text}");
        }
    }

    #[test]
    fn doubtful_times_are_not_guessed() {
        let doubtful = "|0|44341.5|16:00:00|04/05/2021|2021-02-30|2021-05-25 25:00|\
            2021-05-25 16:00 EST|2021-05-25 13:00 PM|0000-01-01|1e99|1.62196E+12";
        for text in doubtful.split('|') {
            assert_eq!(read(None, text), None, "{text}");
        }
    }

    #[test]
    fn given_formats() {
        assert_eq!(read(Some("ms"), "-1.5"), Some(-1500));
        assert_eq!(read(Some("excel"), "44341.6666666667"), Some(INSTANT));
        let python = Some("%d|%m|%Y %H:%M:%S.%f");
        assert_eq!(read(python, "25|05|2021 16:00:00.25"), Some(INSTANT + 250_000));
        assert!(Clock::new(Some("dd/mm/yyyy"), None).is_err());
        assert!(Clock::new(None, Some("Europe/Bonn")).is_err());
    }
}
