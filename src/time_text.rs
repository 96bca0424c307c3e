//! Times that are written without seconds, such as `'2020-12-02 15:00'`, which Arrow cannot parse.
//!
//! SQL's casts and the arguments of table functions both take them.

/// The shape of a time to the minute. A `0` stands for any digit, and the space may also be a `T`.
const TIME_TO_THE_MINUTE: &str = "0000-00-00 00:00";

/// `text` with `:00` after its minutes, if it is a time whose minutes are followed by nothing or by
/// a zone.
pub(crate) fn add_missing_seconds(text: &str) -> Option<String> {
    let (time, rest) = text.split_at_checked(TIME_TO_THE_MINUTE.len())?;
    let has_shape =
        time.bytes().zip(TIME_TO_THE_MINUTE.bytes()).all(|(byte, wanted)| match wanted {
            b'0' => byte.is_ascii_digit(),
            b' ' => matches!(byte, b' ' | b'T' | b't'),
            _ => byte == wanted,
        });
    let lacks_seconds = rest.is_empty() || rest.starts_with(['Z', 'z', '+', '-', ' ']);
    if has_shape && lacks_seconds { Some(format!("{time}:00{rest}")) } else { None }
}
