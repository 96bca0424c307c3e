//! Reads several segments' entropy-coded streams in step, so that their table look-ups overlap and
//! the arithmetic around them becomes vector instructions. All the crate's `unsafe` code is here.
//!
//! A *lane* is one slot of a vector, and decodes one segment.
//!
//! - `lanes` has the arrays that stand for vectors. Most of the work is plain code over those,
//!   which the compiler vectorises.
//! - `dispatch` compiles such code twice, and picks the copy that suits the processor.
//! - `symbol_reader` is the entropy decoder. It keeps a `cursors` value, and advances it by one
//!   symbol in either of two ways that give the same result: `portable` and `avx2`.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod cursors;
mod dispatch;
mod lanes;
mod portable;
mod symbol_reader;

#[cfg(test)]
pub(crate) use self::dispatch::ONLY_PORTABLE;
pub use self::dispatch::{HasAvx2, vectorised};
pub(crate) use self::lanes::{LANES, Lanes, per_lane};
pub(crate) use self::symbol_reader::SymbolReader;
