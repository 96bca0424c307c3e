//! Points in one cell: well-known text, and well-known binary as bytes or hexadecimal digits.

/// Reads `POINT(x y)`, with or without an SRID, Z and M, or the hexadecimal form that PostGIS dumps.
pub(crate) fn from_text(text: &str) -> Option<[f64; 2]> {
    let text = text.trim();
    let Some((tag, rest)) = text.split_once('(') else { return from_hex(text) };
    let tag = tag.rsplit(';').next()?.trim_start();
    let (word, dimensions) = tag.split_at_checked(5)?;
    if !word.eq_ignore_ascii_case("point") || !dimensions.chars().all(|c| " ZMzm".contains(c)) {
        return None;
    }
    let mut numbers = rest.strip_suffix(')')?.split_whitespace().map(fast_float2::parse);
    Some([numbers.next()?.ok()?, numbers.next()?.ok()?])
}

/// Reads `x,y`, bare or in brackets. Only a user's word tells it from a number with a decimal comma.
pub(crate) fn from_pair(text: &str) -> Option<[f64; 2]> {
    let (x, y) = text.trim().trim_matches(['(', ')', '[', ']']).split_once(',')?;
    Some([fast_float2::parse(x.trim()).ok()?, fast_float2::parse(y.trim()).ok()?])
}

fn from_hex(text: &str) -> Option<[f64; 2]> {
    if !(42..=82).contains(&text.len()) {
        return None;
    }
    let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
    from_binary(&(0..text.len()).step_by(2).map(byte).collect::<Option<Vec<u8>>>()?)
}

/// Reads a point in ISO or extended well-known binary.
pub(crate) fn from_binary(bytes: &[u8]) -> Option<[f64; 2]> {
    const HAS_SRID: u32 = 0x2000_0000;
    const FLAGS: u32 = 0xe000_0000;
    let (&order, rest) = bytes.split_first().filter(|(order, _)| **order <= 1)?;
    let (&kind, rest) = rest.split_first_chunk()?;
    let kind = if order == 1 { u32::from_le_bytes(kind) } else { u32::from_be_bytes(kind) };
    if !matches!(kind & !FLAGS, 1 | 1001 | 2001 | 3001) {
        return None;
    }
    let rest = if kind & HAS_SRID == 0 { rest } else { rest.get(4..)? };
    let (&x, rest) = rest.split_first_chunk()?;
    let read = if order == 1 { f64::from_le_bytes } else { f64::from_be_bytes };
    Some([read(x), read(*rest.first_chunk()?)])
}

/// The pairs of `[[x,y],[x,y]]`, as text.
pub(crate) fn pairs(text: &str) -> Option<Vec<(&str, &str)>> {
    let inner = text.trim().strip_prefix('[')?.strip_suffix(']')?.trim();
    let pairs = inner.split_terminator(']').map(|pair| {
        let (x, y) = pair.trim_start_matches([',', ' ']).strip_prefix('[')?.split_once(',')?;
        Some((x.trim(), y.trim()))
    });
    pairs.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_in_every_spelling() {
        let hex = "0101000020E6100000000000000000F83F00000000000000C0";
        for text in ["POINT(1.5 -2)", "point z (1.5 -2 7)", "SRID=4326;POINT (1.5 -2)", hex] {
            assert_eq!(from_text(text), Some([1.5, -2.0]), "{text}");
        }
        for text in ["POINT EMPTY", "POINT(1)", "MULTIPOINT(1 2)", "LINESTRING(1 2,3 4)"] {
            assert_eq!(from_text(text), None, "{text}");
        }
    }
}
