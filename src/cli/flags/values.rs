//! Parses the values of flags. Clap's own message already names the flag and the bad value, so an
//! error here says only what to give instead.

use std::time::Duration;

use bytesize::ByteSize;

/// A duration such as `30s` or `2h`.
pub(in crate::cli) fn parse_duration(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .map_err(|_| "give a number and a unit, such as 30s, 10m or 2h".into())
}

/// The bytes of a size such as `512M`, where K, M, G and T are powers of 1024.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    // `ByteSize` would read a bare `M` as a power of 1000, so `M` is rewritten as `MiB`.
    let has_bare_prefix = text.ends_with(['K', 'M', 'G', 'T', 'k', 'm', 'g', 't']);
    let text = if has_bare_prefix { format!("{text}iB") } else { text.into() };
    match text.parse() {
        Ok(ByteSize(bytes)) => Ok(bytes),
        Err(_) => Err("give a size such as 512M or 2G".into()),
    }
}

/// Reads `NAME=BOUND`. It splits at the last `=`, since a name may contain one and a bound cannot.
pub(super) fn parse_column_bound(text: &str) -> Result<(String, f64), String> {
    if let Some((name, bound)) = text.rsplit_once('=')
        && let Ok(bound) = bound.trim().parse::<f64>()
        && !bound.is_nan()
    {
        return Ok((name.to_owned(), bound));
    }
    Err("give a column's name and a number, as in altitude=5".into())
}
