//! Counts the bytes that an import has read, for its progress bar.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// How far an import has got through its input. The threads that read update it as they go.
#[derive(Debug, Default)]
pub struct ReadProgress {
    done: AtomicU64,
    total: Option<u64>,
}

impl ReadProgress {
    pub(crate) fn new(total: Option<u64>) -> Self {
        Self { done: AtomicU64::new(0), total }
    }

    fn advance(&self, bytes: u64) {
        self.done.fetch_add(bytes, Ordering::Relaxed);
    }

    /// The bytes read so far, counted before unpacking.
    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }

    /// The size of the input in bytes. A pipe that is still open has none.
    pub fn total(&self) -> Option<u64> {
        self.total
    }
}

/// Why a source is being read.
#[derive(Clone)]
pub(crate) enum Pass {
    /// To learn what it holds. For a pipe that is still open, this pass reads only the start that
    /// was copied to a temporary file.
    FirstLook,
    /// To import its rows, which happens once. Only this pass counts as progress.
    Import(Arc<ReadProgress>),
}

impl Pass {
    /// Counts bytes that a reader took from the file itself, and not through its source.
    pub(crate) fn count_bytes(&self, bytes: u64) {
        if let Self::Import(progress) = self {
            progress.advance(bytes);
        }
    }
}

/// A reader that adds all that it reads to an import's progress.
pub(super) struct CountingReader<R> {
    inner: R,
    progress: Arc<ReadProgress>,
}

impl<R> CountingReader<R> {
    pub(super) fn new(inner: R, progress: &Arc<ReadProgress>) -> Self {
        Self { inner, progress: progress.clone() }
    }
}

impl<R: Read> Read for CountingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.progress.advance(length as u64);
        Ok(length)
    }
}
