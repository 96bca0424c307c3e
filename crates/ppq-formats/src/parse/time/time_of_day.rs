//! Parses what follows a date: a time of day, and an offset from UTC.

use super::cursor::{TextCursor, value_of};

/// A time since midnight.
#[derive(Default)]
pub(super) struct TimeOfDay {
    pub(super) micros: i64,
    /// Digits below a microsecond were dropped.
    pub(super) is_truncated: bool,
}

struct ClockReading {
    hour: u32,
    minute: u32,
    second: Option<u32>,
}

/// Whether `text` is a time of day without a date, such as `10:15:00` or `10:15+01`.
pub(crate) fn is_time_of_day(text: &str) -> bool {
    let mut cursor = TextCursor::new(text.as_bytes());
    text.contains(':')
        && take_time_of_day(&mut cursor).is_some()
        && (cursor.is_at_end() || parse_utc_offset(cursor.rest()).is_some())
}

/// Takes a time such as `16:00`, `160000`, `16.00.00,25` or `4:00:00 PM`. A leap second and `24:00`
/// are valid, and run over into the next minute and the next day.
pub(super) fn take_time_of_day(cursor: &mut TextCursor<'_>) -> Option<TimeOfDay> {
    let ClockReading { mut hour, minute, second } = take_clock_reading(cursor)?;
    let mut time = TimeOfDay::default();
    if second.is_some() && cursor.take_byte(b".,").is_some() {
        time = fraction_of_second(cursor.take_digits());
    }
    if !cursor.is_at_end() {
        hour = apply_am_or_pm(cursor, hour)?;
    }
    let second = second.unwrap_or(0);
    let is_within_day = hour < 24 && minute < 60 && second <= 60;
    let is_end_of_day = hour == 24 && minute == 0 && second == 0;
    time.micros += i64::from(hour * 3600 + minute * 60 + second) * 1_000_000;
    (is_within_day || is_end_of_day).then_some(time)
}

fn take_clock_reading(cursor: &mut TextCursor<'_>) -> Option<ClockReading> {
    let digits = cursor.take_digits();
    match digits.len() {
        1 | 2 => {
            let separator = cursor.take_byte(b":.")?;
            let minute = cursor.take_small_number()?;
            let second = match cursor.take_byte(&[separator]) {
                Some(_) => Some(cursor.take_small_number()?),
                None => None,
            };
            Some(ClockReading { hour: value_of(digits), minute, second })
        }
        4 | 6 => Some(ClockReading {
            hour: value_of(&digits[..2]),
            minute: value_of(&digits[2..4]),
            second: digits.get(4..6).map(value_of),
        }),
        _ => None,
    }
}

/// The value of the digits after a second's decimal mark.
fn fraction_of_second(digits: &[u8]) -> TimeOfDay {
    let (kept, dropped) = digits.split_at(digits.len().min(6));
    TimeOfDay {
        micros: i64::from(value_of(kept) * 10u32.pow(6 - kept.len() as u32)),
        is_truncated: dropped.iter().any(|&digit| digit != b'0'),
    }
}

/// Takes any `AM` or `PM`, and returns `hour` on a clock of 24 hours.
fn apply_am_or_pm(cursor: &mut TextCursor<'_>, mut hour: u32) -> Option<u32> {
    cursor.skip(b" ");
    // Recent Apple and Java libraries put a narrow no-break space before AM and PM.
    if !cursor.take_word("\u{202f}") {
        cursor.take_word("\u{a0}");
    }
    for (word, first_hour) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if cursor.take_word(word) {
            if hour > 12 {
                return None;
            }
            hour = first_hour + hour % 12;
        }
    }
    Some(hour)
}

/// Parses all of `text`, such as `Z`, `+01`, `-0700` or `GMT+05:30`, as seconds east of UTC.
pub(crate) fn parse_utc_offset(text: &[u8]) -> Option<i32> {
    let mut cursor = TextCursor::new(text);
    let names_utc = cursor.take_word("z") || cursor.take_word("utc") || cursor.take_word("gmt");
    let seconds = match cursor.take_byte(b"+-") {
        Some(b'-') => -take_unsigned_offset(&mut cursor)?,
        Some(_) => take_unsigned_offset(&mut cursor)?,
        None if names_utc => 0,
        None => return None,
    };
    // Only the zone's name may follow its offset: `+02:00[Europe/Berlin]`, `+0000 UTC`.
    cursor.skip(b" ");
    let rest = cursor.rest();
    let is_name = rest.iter().all(u8::is_ascii_uppercase) || matches!(rest, [b'[' | b'(', ..]);
    is_name.then_some(seconds)
}

/// Takes `1`, `01`, `01:30` or `0130`, as seconds.
fn take_unsigned_offset(cursor: &mut TextCursor<'_>) -> Option<i32> {
    let digits = cursor.take_digits();
    let (hours, minutes) = match digits.len() {
        1 | 2 if cursor.take_byte(b":").is_some() => {
            (value_of(digits), cursor.take_small_number()?)
        }
        1 | 2 => (value_of(digits), 0),
        4 => (value_of(&digits[..2]), value_of(&digits[2..])),
        _ => return None,
    };
    (hours < 24 && minutes < 60).then_some((hours * 3600 + minutes * 60) as i32)
}
