//! Numbers as people and programs write them.

/// A finite number in plain or scientific notation.
fn plain(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|value: &f64| value.is_finite())
}

/// A finite number whose decimal mark is a point or a comma.
fn either_mark(text: &str) -> Option<f64> {
    plain(text).or_else(|| plain(&text.replacen(',', ".", 1).replacen('\u{2212}', "-", 1)))
}

/// Whether `mark` may separate thousands in `text`, as it may in `1,234` but not in `0,234`.
pub(crate) fn may_group(text: &str, mark: char) -> bool {
    text.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3
    })
}

/// A longitude or a latitude: `-74.5`, `-74,5`, `74.5° W` or `74°30'00"W`.
pub(crate) fn degrees(text: &str) -> Option<f64> {
    plain(text).or_else(|| either_mark(text.trim())).or_else(|| sexagesimal(text.trim()))
}

fn sexagesimal(text: &str) -> Option<f64> {
    let side = |letters: [char; 4]| text.strip_suffix(letters).or(text.strip_prefix(letters));
    let (text, sign) = match (side(['N', 'E', 'n', 'e']), side(['S', 'W', 's', 'w'])) {
        (Some(rest), None) => (rest, 1.0),
        (None, Some(rest)) => (rest, -1.0),
        (None, None) if text.contains(['°', 'º']) => match text.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => (rest, -1.0),
            None => (text, 1.0),
        },
        _ => return None,
    };
    let marks = ['°', 'º', '\'', '"', '′', '″', '’', '”', ' '];
    let mut parts = text.split(marks).filter(|part| !part.is_empty());
    let mut value = either_mark(parts.next()?).filter(|value| value.is_sign_positive())?;
    for (part, in_degree) in parts.by_ref().take(2).zip([60.0, 3600.0]) {
        value += either_mark(part).filter(|part| (0.0..=60.0).contains(part))? / in_degree;
    }
    parts.next().is_none().then_some(sign * value)
}

/// A planar coordinate, whose thousands may be grouped. `1,234` alone is refused unless the
/// comma is known to be the decimal mark, and `1.234` if it is.
pub(crate) fn metres(text: &str, decimal_comma: bool) -> Option<f64> {
    let text = text.trim();
    let (decimal, group) = if decimal_comma { (',', '.') } else { ('.', ',') };
    if may_group(text, group) {
        return None;
    }
    either_mark(text).or_else(|| {
        let whole = text.split(decimal).next()?;
        let marks = [group, ' ', '\'', '\u{a0}', '\u{202f}'];
        let in_threes = whole.split(marks).skip(1).all(|digits| digits.len() == 3);
        in_threes.then(|| either_mark(&(whole.replace(marks, "") + &text[whole.len()..])))?
    })
}

/// Whether `text` is what a spreadsheet leaves of a long number: at most six digits, as in
/// `1.62012E+12`.
pub(crate) fn is_rounded(text: &str) -> bool {
    text.split_once("E+").is_some_and(|(digits, exponent)| {
        matches!(digits.as_bytes(), [b'1'..=b'9'] | [b'1'..=b'9', b'.' | b',', ..])
            && digits.len() <= 7
            && exponent.parse::<u16>().is_ok()
    })
}

/// What a cell of an extra column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    /// The mark that R, SQL or a database dump leaves for no value.
    Missing,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    /// Anything that another type would not give back, such as `007` or `+4930123`.
    Text,
}

/// Finds the narrowest type that keeps `text`.
pub(crate) fn value(text: &str, decimal_comma: bool) -> Value {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match unsigned.as_bytes() {
        [b'0', b'0'..=b'9', ..] => Value::Text,
        digits @ [_, ..] if digits.iter().all(u8::is_ascii_digit) => {
            text.parse().map_or(Value::Text, Value::Integer)
        }
        [b'0'..=b'9' | b'.', ..] => {
            // Without a point or a signed exponent, `4e12` is more likely a hexadecimal code.
            let number = match decimal_comma {
                _ if !unsigned.contains(['.', ',', '-', '+']) => None,
                true if may_group(text, '.') => None,
                true => either_mark(text),
                false => plain(text),
            };
            number.map_or(Value::Text, Value::Float)
        }
        _ => match text {
            "NA" | "NULL" | "null" | "\\N" => Value::Missing,
            "true" | "True" | "TRUE" => Value::Boolean(true),
            "false" | "False" | "FALSE" => Value::Boolean(false),
            "NaN" | "nan" => Value::Float(f64::NAN),
            "inf" => Value::Float(f64::INFINITY),
            "-inf" => Value::Float(f64::NEG_INFINITY),
            _ => Value::Text,
        },
    }
}

/// Whether `text` says that there is no value, as opposed to holding one that cannot be read.
pub(crate) fn is_blank(text: &str) -> bool {
    let marks = ["", "na", "n/a", "nan", "nat", "null", "none", "\\n", "point empty"];
    marks.iter().any(|mark| text.trim().eq_ignore_ascii_case(mark))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degrees_in_every_spelling() {
        for text in
            ["-74.5", " -74,5 ", "\u{2212}74.5", "74.5W", "W 74.5°", "74°30'00\"W", "-7.45E1"]
        {
            assert_eq!(degrees(text), Some(-74.5), "{text}");
        }
        for text in ["", "NaN", "inf", "-74.5W", "74°61'", "1,2,3", "74 30", "N1S", "1°2'3\"4"] {
            assert_eq!(degrees(text), None, "{text}");
        }
    }

    #[test]
    fn grouped_metres_are_read_only_when_plain() {
        assert_eq!(metres("4,635,472.5", false), Some(4_635_472.5));
        assert_eq!(metres("4.635.472,5", true), Some(4_635_472.5));
        assert_eq!(metres("444,367", true), Some(444.367));
        assert_eq!(metres("444,367", false), None);
    }

    #[test]
    fn codes_stay_text() {
        for text in ["007", "+4930123", "4e12", "1,5", "99999999999999999999", "1.0e999", "-"] {
            assert_eq!(value(text, false), Value::Text, "{text}");
        }
        assert_eq!(value("1,5", true), Value::Float(1.5));
        assert_eq!(value("1.234", true), Value::Text);
        assert_eq!(value("-12", false), Value::Integer(-12));
    }
}
