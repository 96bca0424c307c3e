//! The one error of this crate's decoders.

/// Bytes that no encoder wrote. It holds no details, since only the store knows which file the
/// bytes came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

/// The result of decoding bytes that may be damaged.
pub type DecodeResult<T> = Result<T, Malformed>;

/// Fails unless `condition` holds, as it does in whatever an encoder wrote.
#[inline]
pub fn require(condition: bool) -> DecodeResult<()> {
    if condition { Ok(()) } else { Err(Malformed) }
}
