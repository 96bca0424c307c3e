//! The bytes of one input, wherever they are and however they are packed.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use encoding_rs::Encoding;
use flate2::CrcReader;
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use parking_lot::Mutex;
use ppq_error::{Error, Result};
use tempfile::{NamedTempFile, TempPath};

use super::feed::Feed;
use super::limits::Limited;
use crate::parse::decode::{Decoded, Guess};

const BUFFER: usize = 64 << 10;

pub(crate) type Bytes = Box<dyn BufRead + Send>;

/// How far an import has got through its input.
#[derive(Debug, Default)]
pub struct Progress {
    done: AtomicU64,
    total: Option<u64>,
}

impl Progress {
    pub(crate) fn new(total: Option<u64>) -> Self {
        Self { done: AtomicU64::new(0), total }
    }

    pub(crate) fn advance(&self, bytes: u64) {
        self.done.fetch_add(bytes, Relaxed);
    }

    /// The bytes read so far, counted before unpacking.
    pub fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }

    /// The size of the input. A feed that is still open has none.
    pub fn total(&self) -> Option<u64> {
        self.total
    }
}

/// Why an input is being read.
#[derive(Clone)]
pub(crate) enum Pass {
    /// To learn about it. Of a feed, this reads only what had arrived at the start.
    Look,
    /// To import it, which happens once.
    Import(Arc<Progress>),
}

/// A file within a zip archive.
pub(crate) struct Member {
    pub(crate) start: u64,
    pub(crate) deflated: bool,
    pub(crate) crc: u32,
}

/// One file, member of an archive, or feed.
#[derive(Default)]
pub(crate) struct Source {
    /// What messages call it.
    pub(crate) name: String,
    /// The file that holds its bytes.
    pub(crate) path: PathBuf,
    /// Keeps `path` in being, if it is a temporary file.
    pub(crate) temporary: Option<Arc<TempPath>>,
    pub(crate) size: u64,
    pub(crate) member: Option<Member>,
    /// What follows `path`, for a feed that is still open.
    pub(crate) feed: Option<Mutex<Option<Feed>>>,
    /// The user named this very file, and not a folder or a pattern.
    pub(crate) named: bool,
    pub(crate) guess: Guess,
}

impl Source {
    pub(crate) fn invalid(&self, cause: impl Display) -> Error {
        ppq_error::invalid(format!("{}: {cause}", self.name))
    }

    pub(crate) fn damaged(&self, cause: impl Display) -> Error {
        self.invalid(format!("is damaged or cut short ({cause})"))
    }

    pub(crate) fn failed(&self, cause: io::Error) -> Error {
        match cause.raw_os_error() {
            Some(_) => ppq_error::io(&self.name, cause),
            None if cause.kind() == io::ErrorKind::FileTooLarge => self.invalid(cause),
            None => self.damaged(cause),
        }
    }

    pub(crate) fn file(&self) -> Result<File> {
        File::open(&self.path).map_err(|cause| self.failed(cause))
    }

    /// The unpacked bytes.
    pub(crate) fn bytes(&self, pass: &Pass) -> Result<Bytes> {
        self.unpack(pass).map_err(|cause| self.failed(cause))
    }

    /// The unpacked bytes as UTF-8.
    pub(crate) fn text(&self, pass: &Pass, encoding: Option<&'static Encoding>) -> Result<Bytes> {
        Ok(Box::new(Decoded::new(self.bytes(pass)?, encoding, self.guess.clone())))
    }

    fn unpack(&self, pass: &Pass) -> io::Result<Bytes> {
        let mut file = File::open(&self.path)?;
        if let Some(member) = &self.member {
            file.seek(SeekFrom::Start(member.start))?;
        }
        // Every pass sees the same bytes, even if a logger is still adding to the file.
        let stored = file.take(self.size);
        let mut bytes = match pass {
            Pass::Look => buffered(stored),
            Pass::Import(progress) => {
                match self.feed.as_ref().and_then(|feed| feed.lock().take()) {
                    Some(feed) => buffered(Counted(stored.chain(feed), progress.clone())),
                    None => buffered(Counted(stored, progress.clone())),
                }
            }
        };
        if let Some(member) = &self.member {
            if member.deflated {
                bytes = buffered(Limited::new(DeflateDecoder::new(bytes), self.size));
            }
            bytes = buffered(Checked(CrcReader::new(bytes), member.crc));
        }
        Ok(match Packing::of(bytes.fill_buf()?) {
            Some(Packing::Gzip) => buffered(Limited::new(MultiGzDecoder::new(bytes), self.size)),
            Some(Packing::Zstd) => {
                buffered(Limited::new(zstd::Decoder::with_buffer(bytes)?, self.size))
            }
            None => bytes,
        })
    }

    /// The same source as a plain file, for formats that must seek.
    pub(crate) fn unpacked(self) -> Result<Self> {
        let mut start = Vec::new();
        self.file()?.take(4).read_to_end(&mut start).map_err(|cause| self.failed(cause))?;
        if self.member.is_none() && Packing::of(&start).is_none() {
            return Ok(self);
        }
        let mut file = temporary_file()?;
        let size = io::copy(&mut self.bytes(&Pass::Look)?, &mut file);
        let size = size.map_err(|cause| self.failed(cause))?;
        let path = file.path().to_owned();
        let temporary = Some(Arc::new(file.into_temp_path()));
        Ok(Self { path, temporary, size, member: None, ..self })
    }
}

pub(crate) fn temporary_file() -> Result<NamedTempFile> {
    NamedTempFile::new().map_err(|cause| ppq_error::io(std::env::temp_dir().display(), cause))
}

enum Packing {
    Gzip,
    Zstd,
}

impl Packing {
    fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }
}

fn buffered(reader: impl Read + Send + 'static) -> Bytes {
    Box::new(BufReader::with_capacity(BUFFER, reader))
}

struct Counted<R>(R, Arc<Progress>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.advance(length as u64))
    }
}

/// Compares a member of an archive with its checksum.
struct Checked<R>(CrcReader<R>, u32);

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() && self.0.crc().sum() != self.1 => {
                Err(io::Error::other("its checksum is wrong"))
            }
            length => Ok(length),
        }
    }
}
