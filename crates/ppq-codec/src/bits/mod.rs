//! Bit streams, and the codes for integers that are built on them (docs/format.md, "Bit streams").
//!
//! A stream's bits go from the least significant bit of each byte to the most significant, and
//! nothing within it is aligned. Each `write_…` method of [`BitWriter`] describes a code, and the
//! `read_…` method of the same name in [`BitReader`] undoes it. `integers` has the arithmetic that
//! they share.

mod integers;
mod reader;
mod writer;

pub(crate) use self::integers::{bit_width, low_bits, unzigzag, zigzag};
pub use self::reader::BitReader;
pub(crate) use self::reader::{MAX_PEEK_BITS, peek};
pub use self::writer::BitWriter;
