//! The limits that keep a small or damaged file from taking all memory.

use std::cell::Cell;
use std::io::{self, Read};

/// The longest line, or record with quoted line breaks.
pub(crate) const LONGEST_LINE: usize = 64 << 20;
/// The depth at which `serde_json` stops, and to which XML is held too.
pub(crate) const DEEPEST: usize = 128;
/// The most bytes in one JSON record or feature, or in one XML element.
const LARGEST_RECORD: usize = 256 << 20;
/// A packed file may unpack to this many bytes, and [`MAX_RATIO`] times its own size.
const FREE_UNPACKED: u64 = 256 << 20;
const MAX_RATIO: u64 = 500;

/// An error that is worded as a limit, not as damage.
fn over_limit(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::FileTooLarge, message)
}

pub(crate) fn too_long(line: u64) -> io::Error {
    let limit = LONGEST_LINE >> 20;
    over_limit(format!(
        "line {line} is over the limit of {limit} MiB, or has a quote that never closes"
    ))
}

pub(crate) fn too_deep() -> String {
    format!("nests deeper than the limit of {DEEPEST}")
}

/// Fails once too much has been read since the count was last set to zero.
pub(crate) struct Metered<'a, R>(pub(crate) R, pub(crate) &'a Cell<usize>);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.get() > LARGEST_RECORD {
            let limit = LARGEST_RECORD >> 20;
            return Err(over_limit(format!(
                "has a record over the limit of {limit} MiB; split it"
            )));
        }
        self.0.read(buffer).inspect(|length| self.1.set(self.1.get() + length))
    }
}

/// Fails once too much has been unpacked.
pub(crate) struct Limited<R> {
    inner: R,
    left: u64,
}

impl<R> Limited<R> {
    pub(crate) fn new(inner: R, packed_size: u64) -> Self {
        Self { inner, left: FREE_UNPACKED.saturating_add(packed_size.saturating_mul(MAX_RATIO)) }
    }
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.left = self.left.checked_sub(length as u64).ok_or_else(|| {
            over_limit(format!(
                "unpacks to over {MAX_RATIO} times its size; if that is right, unpack it first"
            ))
        })?;
        Ok(length)
    }
}
