//! Parses numbers as people and programs write them: coordinates, and the cells of extra columns.

/// Doubles hold every integer up to this one.
pub(crate) const MAX_EXACT_IN_DOUBLE: u64 = 1 << 53;

/// The minus sign of typeset text, which is not the ASCII hyphen.
const UNICODE_MINUS: char = '\u{2212}';

/// The character between the whole part of a file's numbers and their fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

/// A finite number in plain or scientific notation.
fn parse_plain(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|value: &f64| value.is_finite())
}

/// A finite number whose decimal mark is a point or a comma.
fn parse_with_either_mark(text: &str) -> Option<f64> {
    parse_plain(text)
        .or_else(|| parse_plain(&text.replacen(',', ".", 1).replacen(UNICODE_MINUS, "-", 1)))
}

/// Whether `mark` may separate thousands in `text`, as it may in `1,234` but not in `0,234`.
pub(crate) fn may_separate_thousands(text: &str, mark: char) -> bool {
    text.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3
    })
}

/// Parses a longitude or a latitude: `-74.5`, `-74,5`, `74.5° W` or `74°30'00"W`.
pub fn parse_degrees(text: &str) -> Option<f64> {
    parse_plain(text)
        .or_else(|| parse_with_either_mark(text.trim()))
        .or_else(|| parse_sexagesimal(text.trim()))
}

/// Parses degrees, which minutes and seconds may follow.
fn parse_sexagesimal(text: &str) -> Option<f64> {
    const UNIT_MARKS: [char; 9] = ['°', 'º', '\'', '"', '′', '″', '’', '”', ' '];
    let (sign, unsigned) = split_sign_of_degrees(text)?;
    let mut numbers = unsigned.split(UNIT_MARKS).filter(|number| !number.is_empty());
    let mut degrees =
        parse_with_either_mark(numbers.next()?).filter(|degrees| degrees.is_sign_positive())?;
    for (number, units_per_degree) in numbers.by_ref().take(2).zip([60.0, 3600.0]) {
        let units = parse_with_either_mark(number).filter(|units| (0.0..=60.0).contains(units))?;
        degrees += units / units_per_degree;
    }
    numbers.next().is_none().then_some(sign * degrees)
}

/// The sign that a hemisphere's letter or a minus gives, and the rest of the text. Text with
/// neither such a letter nor a degree sign, such as `74 30`, is not taken for degrees.
fn split_sign_of_degrees(text: &str) -> Option<(f64, &str)> {
    let positive = strip_from_either_end(text, ['N', 'E', 'n', 'e']);
    let negative = strip_from_either_end(text, ['S', 'W', 's', 'w']);
    match (positive, negative) {
        (Some(rest), None) => Some((1.0, rest)),
        (None, Some(rest)) => Some((-1.0, rest)),
        (None, None) if text.contains(['°', 'º']) => {
            match text.strip_prefix(['-', UNICODE_MINUS]) {
                Some(rest) => Some((-1.0, rest)),
                None => Some((1.0, text)),
            }
        }
        _ => None,
    }
}

fn strip_from_either_end(text: &str, letters: [char; 4]) -> Option<&str> {
    text.strip_suffix(letters).or(text.strip_prefix(letters))
}

/// Parses a planar coordinate, whose thousands may be separated.
///
/// A number with a single mark that may separate thousands is refused: `1,234` if the decimal mark
/// is a point, and `1.234` if it is a comma. A wrong guess would move the position a thousandfold.
pub fn parse_metres(text: &str, decimal_mark: DecimalMark) -> Option<f64> {
    let text = text.trim();
    let (decimal, thousands) = match decimal_mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    if may_separate_thousands(text, thousands) {
        return None;
    }
    if let Some(metres) = parse_with_either_mark(text) {
        return Some(metres);
    }
    let whole = text.split(decimal).next()?;
    let fraction = &text[whole.len()..];
    let separators = [thousands, ' ', '\'', '\u{a0}', '\u{202f}'];
    if whole.split(separators).skip(1).any(|digits| digits.len() != 3) {
        return None;
    }
    parse_with_either_mark(&(whole.replace(separators, "") + fraction))
}

/// Whether `text` is what a spreadsheet leaves of a long number: at most six digits, as in
/// `1.62012E+12`.
pub fn is_rounded_by_spreadsheet(text: &str) -> bool {
    text.split_once("E+").is_some_and(|(digits, exponent)| {
        matches!(digits.as_bytes(), [b'1'..=b'9'] | [b'1'..=b'9', b'.' | b',', ..])
            && digits.len() <= 7
            && exponent.parse::<u16>().is_ok()
    })
}

/// What a cell of an extra column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellValue {
    /// The mark that R, SQL or a database dump leaves for no value.
    Missing,
    /// `true` or `false`, which may be capitalised or in capitals.
    Boolean(bool),
    /// Digits alone, with or without a minus.
    Integer(i64),
    /// A number with a fraction or a signed exponent, an infinity, or not a number.
    Float(f64),
    /// Anything that would lose characters if it were stored as another type, such as `007` or
    /// `+4930123`.
    Text,
}

/// Reads `text` as the narrowest type that keeps it.
pub fn parse_cell(text: &str, decimal_mark: DecimalMark) -> CellValue {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match unsigned.as_bytes() {
        // A number would lose the leading zero.
        [b'0', b'0'..=b'9', ..] => CellValue::Text,
        digits @ [_, ..] if digits.iter().all(u8::is_ascii_digit) => {
            text.parse().map_or(CellValue::Text, CellValue::Integer)
        }
        // Without a decimal mark or a signed exponent, `4e12` is more likely a hexadecimal code.
        [b'0'..=b'9' | b'.', ..] if !unsigned.contains(['.', ',', '-', '+']) => CellValue::Text,
        [b'0'..=b'9' | b'.', ..] => {
            let number = match decimal_mark {
                DecimalMark::Point => parse_plain(text),
                DecimalMark::Comma if may_separate_thousands(text, '.') => None,
                DecimalMark::Comma => parse_with_either_mark(text),
            };
            number.map_or(CellValue::Text, CellValue::Float)
        }
        _ => match text {
            "NA" | "NULL" | "null" | "\\N" => CellValue::Missing,
            "true" | "True" | "TRUE" => CellValue::Boolean(true),
            "false" | "False" | "FALSE" => CellValue::Boolean(false),
            "NaN" | "nan" => CellValue::Float(f64::NAN),
            "inf" => CellValue::Float(f64::INFINITY),
            "-inf" => CellValue::Float(f64::NEG_INFINITY),
            _ => CellValue::Text,
        },
    }
}

/// The integer that `value` equals, if it is a whole number that a double cannot have rounded.
pub(crate) fn exact_integer(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && value.abs() <= MAX_EXACT_IN_DOUBLE as f64).then_some(value as i64)
}

/// Whether `text` says that there is no value, as opposed to holding one that cannot be read.
pub(crate) fn means_no_value(text: &str) -> bool {
    let marks = ["", "na", "n/a", "nan", "nat", "null", "none", "\\n", "point empty"];
    marks.iter().any(|mark| text.trim().eq_ignore_ascii_case(mark))
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn degrees_in_every_spelling() {
        for text in
            ["-74.5", " -74,5 ", "\u{2212}74.5", "74.5W", "W 74.5°", "74°30'00\"W", "-7.45E1"]
        {
            assert_eq!(parse_degrees(text), Some(-74.5), "{text}");
        }
        for text in ["", "NaN", "inf", "-74.5W", "74°61'", "1,2,3", "74 30", "N1S", "1°2'3\"4"] {
            assert_eq!(parse_degrees(text), None, "{text}");
        }
    }

    #[test]
    fn separated_thousands_are_read_only_when_unambiguous() {
        assert_eq!(parse_metres("4,635,472.5", Point), Some(4_635_472.5));
        assert_eq!(parse_metres("4.635.472,5", Comma), Some(4_635_472.5));
        assert_eq!(parse_metres("444,367", Comma), Some(444.367));
        assert_eq!(parse_metres("444,367", Point), None);
    }

    #[test]
    fn codes_stay_text() {
        for text in ["007", "+4930123", "4e12", "1,5", "99999999999999999999", "1.0e999", "-"] {
            assert_eq!(parse_cell(text, Point), CellValue::Text, "{text}");
        }
        assert_eq!(parse_cell("1,5", Comma), CellValue::Float(1.5));
        assert_eq!(parse_cell("1.234", Comma), CellValue::Text);
        assert_eq!(parse_cell("-12", Point), CellValue::Integer(-12));
    }
}
