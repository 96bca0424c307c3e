//! Dates and times of day, read without being told their format.

use chrono::NaiveDate;

/// Which comes first in a date such as `04/05/2021`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    DayFirst,
    MonthFirst,
}

/// What one date that ends in its year says about the [`Order`] of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hint {
    /// One of its numbers is over 12.
    Proves(Order),
    /// It can be read without proof: its numbers are equal, or it has the dots of a day-first date.
    Harmless,
    Ambiguous,
}

/// A date and time as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Written {
    /// Microseconds from 1970 on the writer's clock.
    pub wall: i64,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
    /// Digits below a microsecond were dropped.
    pub truncated: bool,
    /// It has no time of day.
    pub is_bare_date: bool,
    /// How the date was spelled, for the import summary.
    pub spelling: &'static str,
}

/// Microseconds in a day.
pub(crate) const DAY: i64 = 86_400_000_000;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn run(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (run, rest) = self.0.split_at(self.0.iter().take_while(|byte| wanted(byte)).count());
        self.0 = rest;
        run
    }

    fn digits(&mut self) -> &'a [u8] {
        self.run(u8::is_ascii_digit)
    }

    /// A number of one or two digits.
    fn small(&mut self) -> Option<u32> {
        Some(self.digits()).filter(|digits| matches!(digits.len(), 1 | 2)).map(number)
    }

    fn eat(&mut self, any_of: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first().filter(|(first, _)| any_of.contains(first))?;
        self.0 = rest;
        Some(first)
    }

    fn skip(&mut self, any_of: &[u8]) {
        self.run(|byte| any_of.contains(byte));
    }

    fn word(&mut self, word: &str) -> bool {
        let split = self.0.split_at_checked(word.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(word.as_bytes()));
        found.inspect(|(_, rest)| self.0 = rest).is_some()
    }

    /// The place from 1 in `names` of the name that comes next, in full or cut short.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let mut ahead = *self;
        let word = Some(ahead.run(u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
        let matches = |name: &str| {
            name.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let (_, place) = names.iter().zip(1..).find(|(name, _)| matches(name))?;
        *self = ahead;
        Some(place)
    }

    /// A year of four digits, or of two for 1970 to 2069.
    fn year(&mut self) -> Option<u32> {
        match self.digits() {
            digits @ [_, _, _, _] => Some(number(digits)),
            digits @ [_, _] => Some(1970 + (number(digits) + 30) % 100),
            _ => None,
        }
    }
}

/// The value of at most nine digits.
fn number(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0'))
}

/// Reads the two numbers before the year of `04/05/2021`.
fn day_and_month(text: &mut Cursor<'_>) -> Option<(u32, u32, Hint)> {
    let first = text.small()?;
    let mark = text.eat(b"/.-")?;
    text.skip(b" ");
    let second = text.small()?;
    text.eat(&[mark])?;
    text.skip(b" ");
    let hint = match (first, second) {
        (13..=31, 1..=12) => Hint::Proves(Order::DayFirst),
        (1..=12, 13..=31) => Hint::Proves(Order::MonthFirst),
        (1..=12, 1..=12) if first == second || mark == b'.' => Hint::Harmless,
        (1..=12, 1..=12) => Hint::Ambiguous,
        _ => return None,
    };
    Some((first, second, hint))
}

fn after_weekday(text: &str) -> Cursor<'_> {
    let mut text = Cursor(text.as_bytes().trim_ascii());
    if text.name(&WEEKDAYS).is_some() {
        text.skip(b"., ");
    }
    text
}

/// What `text` says about the order of day and month, if it has them before its year.
pub(crate) fn hint(text: &str) -> Option<Hint> {
    let mut text = after_weekday(text);
    let (_, _, hint) = day_and_month(&mut text)?;
    text.year().map(|_| hint)
}

/// Reads year, month and day, and says how they were spelled.
fn date(text: &mut Cursor<'_>, order: Option<Order>) -> Option<([u32; 3], &'static str)> {
    const NAMED: &str = "dates with month names";
    let start = *text;
    let digits = text.digits();
    match digits.len() {
        4 => {
            let mark = text.eat(b"-/.")?;
            let month = text.name(&MONTHS).or_else(|| text.small())?;
            text.eat(&[mark])?;
            Some(([number(digits), month, text.small()?], "year-month-day"))
        }
        8 | 12 | 14 if matches!(&digits[..2], b"19" | b"20") => {
            text.0 = &start.0[8..];
            Some(([&digits[..4], &digits[4..6], &digits[6..8]].map(number), "YYYYMMDD"))
        }
        0 => {
            let month = text.name(&MONTHS)?;
            text.skip(b".-/ ");
            let day = text.small()?;
            text.skip(b",-/ ");
            Some(([text.year().filter(|_| !text.0.starts_with(b":"))?, month, day], NAMED))
        }
        1 | 2 => {
            text.skip(b".-/ ");
            if let Some(month) = text.name(&MONTHS) {
                text.skip(b".,-/ ");
                return Some(([text.year()?, month, number(digits)], NAMED));
            }
            *text = start;
            let (first, second, hint) = day_and_month(text)?;
            match (order, hint) {
                (None, Hint::Ambiguous) => None,
                (Some(Order::MonthFirst), _) | (None, Hint::Proves(Order::MonthFirst)) => {
                    Some(([text.year()?, first, second], "month/day/year"))
                }
                _ => Some(([text.year()?, second, first], "day/month/year")),
            }
        }
        _ => None,
    }
}

/// Reads a time of day as microseconds, and says whether finer digits were dropped.
fn time_of_day(text: &mut Cursor<'_>) -> Option<(i64, bool)> {
    let digits = text.digits();
    let (mut hour, minute, second) = match digits.len() {
        1 | 2 => {
            let mark = text.eat(b":.")?;
            let minute = text.small()?;
            let second = if text.eat(&[mark]).is_some() { Some(text.small()?) } else { None };
            (number(digits), minute, second)
        }
        4 => (number(&digits[..2]), number(&digits[2..]), None),
        6 => (number(&digits[..2]), number(&digits[2..4]), Some(number(&digits[4..]))),
        _ => return None,
    };
    let (mut micros, mut truncated) = (0, false);
    if second.is_some() && text.eat(b".,").is_some() {
        let digits = text.digits();
        let (kept, dropped) = digits.split_at(digits.len().min(6));
        micros = number(kept) * 10u32.pow(6 - kept.len() as u32);
        truncated = dropped.iter().any(|&digit| digit != b'0');
    }
    if !text.0.is_empty() {
        text.skip(b" ");
        // Recent Apple and Java libraries put a narrow no-break space before AM and PM.
        let _ = text.word("\u{202f}") || text.word("\u{a0}");
        for (word, add) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
            if text.word(word) {
                hour = (hour <= 12).then_some(hour % 12 + add)?;
            }
        }
    }
    let second = second.unwrap_or(0);
    let valid = (hour < 24 && minute < 60 && second <= 60) || (hour, minute + second) == (24, 0);
    let seconds = i64::from(hour * 3600 + minute * 60 + second);
    valid.then_some((seconds * 1_000_000 + i64::from(micros), truncated))
}

/// Reads all of `text`, such as `Z`, `+01`, `-0700` or `GMT+05:30`, as seconds east of UTC.
pub(crate) fn offset(text: &[u8]) -> Option<i32> {
    let mut text = Cursor(text.trim_ascii());
    let named = text.word("z") || text.word("utc") || text.word("gmt");
    let mut seconds = 0;
    if let Some(sign) = text.eat(b"+-") {
        let digits = text.digits();
        let (hours, minutes) = match digits.len() {
            1 | 2 if text.eat(b":").is_some() => (number(digits), text.small()?),
            1 | 2 => (number(digits), 0),
            4 => (number(&digits[..2]), number(&digits[2..])),
            _ => return None,
        };
        let east = (hours < 24 && minutes < 60).then_some(hours * 3600 + minutes * 60)? as i32;
        seconds = if sign == b'-' { -east } else { east };
    } else if !named {
        return None;
    }
    // The zone's name may follow its offset: `+02:00[Europe/Berlin]`, `+0000 UTC`.
    text.skip(b" ");
    let is_name = text.0.iter().all(u8::is_ascii_uppercase) || matches!(text.0, [b'[' | b'(', ..]);
    is_name.then_some(seconds)
}

/// Puts `May 25 16:00:00 UTC 2021`, as C, Java and the `date` command write it, in the usual order.
fn with_year_before_time(text: &[u8]) -> Option<String> {
    let words: Vec<&str> = str::from_utf8(text).ok()?.split_ascii_whitespace().collect();
    let [month, day, time, zone @ .., year] = &words[..] else { return None };
    (time.contains(':') && year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| format!("{month} {day} {year} {time} {}", zone.join(" ")))
}

/// Reads a date, with or without a time of day and an offset. A date whose order is ambiguous
/// needs `order`.
pub(crate) fn read(text: &str, order: Option<Order>) -> Option<Written> {
    let text = after_weekday(text);
    read_in_order(text, order).or_else(|| {
        let mut start = text;
        start.name(&MONTHS)?;
        read_in_order(after_weekday(&with_year_before_time(text.0)?), order)
    })
}

fn read_in_order(mut text: Cursor<'_>, order: Option<Order>) -> Option<Written> {
    let ([year, month, day], spelling) = date(&mut text, order)?;
    let days = NaiveDate::from_ymd_opt(year as i32, month, day)?.to_epoch_days();
    text.skip(b"Tt_, ");
    let is_bare_date = text.0.is_empty();
    let (micros, truncated) = if is_bare_date { (0, false) } else { time_of_day(&mut text)? };
    let offset = if text.0.is_empty() { None } else { Some(offset(text.0)?) };
    Some(Written {
        wall: i64::from(days) * DAY + micros,
        offset,
        truncated,
        is_bare_date,
        spelling,
    })
}

/// Whether `text` is a time of day alone, such as `10:15:00`.
pub(crate) fn is_time_of_day(text: &str) -> bool {
    let mut rest = Cursor(text.as_bytes().trim_ascii());
    text.contains(':')
        && time_of_day(&mut rest).is_some()
        && (rest.0.is_empty() || offset(rest.0).is_some())
}
