//! Parses a cell that holds both coordinates of a point, or a list of points.
//!
//! WKT and WKB are the well-known text and the well-known binary of geometries. Each parser gives
//! the two coordinates in the order in which they are written.

use std::ops::RangeInclusive;

/// Parses `POINT(x y)`, with or without an SRID, Z and M, or the hexadecimal WKB that PostGIS
/// dumps.
pub fn parse_wkt_or_hex(text: &str) -> Option<[f64; 2]> {
    let text = text.trim();
    let Some((before_bracket, rest)) = text.split_once('(') else { return parse_hex_wkb(text) };
    let after_srid = before_bracket.rsplit(';').next()?.trim_start();
    let (word, dimensions) = after_srid.split_at_checked("point".len())?;
    if !word.eq_ignore_ascii_case("point") || !dimensions.chars().all(|c| " ZMzm".contains(c)) {
        return None;
    }
    let mut numbers = rest.strip_suffix(')')?.split_whitespace().map(fast_float2::parse);
    Some([numbers.next()?.ok()?, numbers.next()?.ok()?])
}

/// Parses `x,y`, bare or in brackets. Such a cell is never guessed to be a point, because it looks
/// like a number with a decimal comma.
pub fn parse_pair(text: &str) -> Option<[f64; 2]> {
    let (x, y) = text.trim().trim_matches(['(', ')', '[', ']']).split_once(',')?;
    Some([fast_float2::parse(x.trim()).ok()?, fast_float2::parse(y.trim()).ok()?])
}

fn parse_hex_wkb(text: &str) -> Option<[f64; 2]> {
    /// The number of hexadecimal digits in a point, from one with two coordinates to one with four
    /// and an SRID.
    const DIGITS_OF_A_POINT: RangeInclusive<usize> = 42..=82;
    if !DIGITS_OF_A_POINT.contains(&text.len()) {
        return None;
    }
    let bytes: Option<Vec<u8>> = (0..text.len())
        .step_by(2)
        .map(|start| u8::from_str_radix(text.get(start..start + 2)?, 16).ok())
        .collect();
    parse_wkb(&bytes?)
}

/// Parses a point in ISO WKB, or in the extended WKB of PostGIS.
pub fn parse_wkb(bytes: &[u8]) -> Option<[f64; 2]> {
    /// The bits of the type with which extended WKB announces Z, M and an SRID.
    const EXTENDED_FLAGS: u32 = 0xe000_0000;
    const HAS_SRID: u32 = 0x2000_0000;
    /// ISO's types for a plain point, and for one with Z, M or both.
    const POINT_TYPES: [u32; 4] = [1, 1001, 2001, 3001];

    let (is_little_endian, rest) = match bytes {
        [0, rest @ ..] => (false, rest),
        [1, rest @ ..] => (true, rest),
        _ => return None,
    };
    let read_u32 = if is_little_endian { u32::from_le_bytes } else { u32::from_be_bytes };
    let read_f64 = if is_little_endian { f64::from_le_bytes } else { f64::from_be_bytes };

    let (&geometry_type, rest) = rest.split_first_chunk()?;
    let geometry_type = read_u32(geometry_type);
    if !POINT_TYPES.contains(&(geometry_type & !EXTENDED_FLAGS)) {
        return None;
    }
    let coordinates = if geometry_type & HAS_SRID == 0 { rest } else { rest.get(4..)? };
    let (&x, rest) = coordinates.split_first_chunk()?;
    let &y = rest.first_chunk()?;
    Some([read_f64(x), read_f64(y)])
}

/// Splits `[[x,y],[x,y]]` into its points, whose coordinates stay text.
pub fn split_polyline(text: &str) -> Option<Vec<[&str; 2]>> {
    let inner = text.trim().strip_prefix('[')?.strip_suffix(']')?.trim();
    let points = inner.split_terminator(']').map(|point| {
        let (x, y) = point.trim_start_matches([',', ' ']).strip_prefix('[')?.split_once(',')?;
        Some([x.trim(), y.trim()])
    });
    points.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_in_every_spelling() {
        let hex = "0101000020E6100000000000000000F83F00000000000000C0";
        for text in ["POINT(1.5 -2)", "point z (1.5 -2 7)", "SRID=4326;POINT (1.5 -2)", hex] {
            assert_eq!(parse_wkt_or_hex(text), Some([1.5, -2.0]), "{text}");
        }
        for text in ["POINT EMPTY", "POINT(1)", "MULTIPOINT(1 2)", "LINESTRING(1 2,3 4)"] {
            assert_eq!(parse_wkt_or_hex(text), None, "{text}");
        }
    }
}
