//! The limits that keep a small or damaged file from taking all memory.
//!
//! Users find them in docs/import.md, "Limits".

use std::io::{self, Read};

/// The longest line, or record with quoted line breaks.
pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;
/// The depth of nesting at which `serde_json` stops, and to which XML is held too.
pub(crate) const MAX_DEPTH: usize = 128;
/// The most bytes in one JSON record or feature, and the most to which a [`RecordLimits`] grows.
const MAX_RECORD_BYTES: usize = 256 << 20;
/// A packed file may unpack to this many bytes, plus [`MAX_UNPACKED_RATIO`] times its own size.
const UNPACKED_ALLOWANCE: u64 = 256 << 20;
const MAX_UNPACKED_RATIO: u64 = 500;

/// The kind of I/O error that stands for one of these limits. `Source::read_error` reports any
/// other I/O error as a damaged file, unless it comes from the operating system.
pub(super) const OVER_LIMIT: io::ErrorKind = io::ErrorKind::FileTooLarge;

/// The error for a line, numbered from 1, that is over [`MAX_LINE_BYTES`].
pub(crate) fn line_too_long(line: u64) -> io::Error {
    let mebibytes = MAX_LINE_BYTES >> 20;
    let message = format!(
        "line {line} is over the limit of {mebibytes} MiB, or has a quote that never closes"
    );
    io::Error::new(OVER_LIMIT, message)
}

/// What is wrong with a file that exceeds [`MAX_DEPTH`]. The caller puts the file's name before
/// this text.
pub(crate) fn nested_too_deeply() -> String {
    format!("nests deeper than the limit of {MAX_DEPTH}")
}

/// The limits on what must be held of one record at once, which grow with the memory limit. Under one
/// of 4 GiB, any JSON record or XML text of up to [`MAX_RECORD_BYTES`] is within them.
#[derive(Clone, Copy, Default)]
pub(crate) struct RecordLimits {
    pub(crate) memory_limit: usize,
}

impl RecordLimits {
    /// The longest string in a JSON document.
    pub(crate) fn json_string_bytes(self) -> usize {
        self.bytes_from(64 << 20)
    }

    /// The most bytes in one XML tag, or in the text between two tags.
    pub(crate) fn xml_text_bytes(self) -> usize {
        self.bytes_from(32 << 20)
    }

    /// The most bytes that a reader of XML may keep of one point or placemark.
    pub(crate) fn xml_held_bytes(self) -> usize {
        self.bytes_from(128 << 20)
    }

    fn bytes_from(self, least: usize) -> usize {
        (self.memory_limit / 16).clamp(least, MAX_RECORD_BYTES)
    }

    /// The most values in one JSON record or feature. A value may take two bytes as text, but takes
    /// about 32 in memory.
    fn json_values(self) -> u64 {
        (self.memory_limit as u64 / 32).max(8_000_000)
    }

    /// What is wrong with a file that has a JSON record of this size, if anything is. The caller puts
    /// the file's name before this text.
    pub(crate) fn json_record_too_large(self, bytes: u64, values: u64) -> Option<String> {
        let limit_and_cure = if bytes > MAX_RECORD_BYTES as u64 {
            format!("{} MiB;", MAX_RECORD_BYTES >> 20)
        } else if values > self.json_values() {
            let millions = self.json_values() / 1_000_000;
            format!("{millions} million values; raise {},", ppq_error::option("memory_limit"))
        } else {
            return None;
        };
        Some(format!(
            "has a record over the limit of {limit_and_cure} split it, or remove its longest list"
        ))
    }
}

/// What to do about a file that exceeds one of the [`RecordLimits`], which stood at `limit_bytes`.
pub(crate) fn cure_for_record_over(limit_bytes: usize) -> String {
    if limit_bytes < MAX_RECORD_BYTES {
        format!("raise {}, or split it", ppq_error::option("memory_limit"))
    } else {
        "split it".to_owned()
    }
}

/// The most bytes that `packed_size` bytes may unpack to.
pub(crate) fn max_unpacked_size(packed_size: u64) -> u64 {
    UNPACKED_ALLOWANCE.saturating_add(packed_size.saturating_mul(MAX_UNPACKED_RATIO))
}

/// What is wrong with a file that exceeds [`max_unpacked_size`].
pub(crate) fn unpacks_too_far() -> String {
    format!(
        "unpacks to over {MAX_UNPACKED_RATIO} times its size; if that is right, unpack it first"
    )
}

/// A reader that fails once a decompressor has given too much for the size of its input.
pub(super) struct UnpackedSizeLimit<R> {
    decompressor: R,
    bytes_left: u64,
}

impl<R> UnpackedSizeLimit<R> {
    pub(super) fn new(decompressor: R, packed_size: u64) -> Self {
        Self { decompressor, bytes_left: max_unpacked_size(packed_size) }
    }
}

impl<R: Read> Read for UnpackedSizeLimit<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.decompressor.read(buffer)?;
        let Some(bytes_left) = self.bytes_left.checked_sub(length as u64) else {
            return Err(io::Error::new(OVER_LIMIT, unpacks_too_far()));
        };
        self.bytes_left = bytes_left;
        Ok(length)
    }
}
