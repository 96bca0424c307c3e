//! The bytes of one source, wherever they are and however they are packed.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use encoding_rs::Encoding;
use parking_lot::Mutex;
use ppq_error::{Error, ErrorContext, Result};
use tempfile::{NamedTempFile, TempPath};

use super::feed::Feed;
use super::limits::{OVER_LIMIT, RecordLimits};
use super::progress::{CountingReader, Pass};
use super::unpack::{ByteStream, Compression, ZipMember, buffered, decompress};
use crate::parse::encoding::{EncodingGuess, Utf8Reader};

/// How a source was selected for an import.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum ChosenBy {
    /// The user named this very file, and so expects it to hold fixes.
    Name,
    /// It was found in a folder or an archive, or by a pattern.
    #[default]
    Search,
}

/// One file, member of a zip archive, or pipe.
#[derive(Default)]
pub(crate) struct Source {
    /// What messages call it.
    pub(crate) name: String,
    pub(crate) chosen_by: ChosenBy,
    /// The file that holds its bytes. For a member, that is the archive.
    pub(super) path: PathBuf,
    /// Keeps `path` from being removed, if it is a temporary file.
    pub(super) temporary: Option<Arc<TempPath>>,
    /// How many bytes it has in that file, before any unpacking.
    pub(crate) size: u64,
    pub(crate) limits: RecordLimits,
    pub(super) zip_member: Option<ZipMember>,
    /// For a pipe that is still open, the rest of the pipe, which follows the bytes in the file. It
    /// can be read only once, so the import pass takes it out of the `Mutex`.
    pub(super) feed: Option<Mutex<Option<Feed>>>,
    pub(super) encoding_guess: EncodingGuess,
    /// The encoding that the user named, from when the source is first opened as text.
    pub(super) named_encoding: OnceLock<Option<&'static Encoding>>,
}

impl Source {
    /// Whether it is a pipe that was still open after the first look, and so may never end.
    pub(crate) fn is_feed(&self) -> bool {
        self.feed.is_some()
    }

    /// The folder that its own file is in. That of a file from a bucket is the folder of its copy.
    pub(crate) fn folder_on_disk(&self) -> Option<&Path> {
        self.path.parent().filter(|_| !self.is_in_archive() && self.temporary.is_none())
    }

    pub(crate) fn is_in_archive(&self) -> bool {
        self.zip_member.is_some()
    }

    /// The encoding that had to be guessed, if the text read so far was not all valid UTF-8.
    pub(crate) fn guessed_encoding(&self) -> Option<&'static Encoding> {
        self.encoding_guess.get().copied()
    }

    /// Opens the file for a reader that must seek. See [`Self::into_plain_file`].
    pub(crate) fn open_file(&self) -> Result<File> {
        File::open(&self.path).map_err(|cause| self.read_error(cause))
    }

    /// The unpacked bytes, from their start.
    pub(crate) fn open_bytes(&self, pass: &Pass) -> Result<ByteStream> {
        self.open_and_unpack(pass).map_err(|cause| self.read_error(cause))
    }

    /// The unpacked bytes as UTF-8. `encoding` is the one that the user named, if any.
    pub(crate) fn open_text(
        &self,
        pass: &Pass,
        encoding: Option<&'static Encoding>,
    ) -> Result<ByteStream> {
        self.named_encoding.get_or_init(|| encoding);
        let bytes = self.open_bytes(pass)?;
        Ok(Box::new(Utf8Reader::new(bytes, encoding, self.encoding_guess.clone())))
    }

    /// The text that [`Self::open_text`] gave, once more from its start. This is for a reader that
    /// must look ahead, and does not count as progress.
    pub(crate) fn reopen_text(&self) -> Result<ByteStream> {
        self.open_text(&Pass::FirstLook, self.named_encoding.get().copied().flatten())
    }

    fn open_and_unpack(&self, pass: &Pass) -> io::Result<ByteStream> {
        let mut bytes = self.open_packed(pass)?;
        if let Some(member) = &self.zip_member {
            bytes = member.unpack(bytes, self.size);
        }
        decompress(bytes, self.size)
    }

    fn open_packed(&self, pass: &Pass) -> io::Result<ByteStream> {
        let mut file = File::open(&self.path)?;
        if let Some(member) = &self.zip_member {
            file.seek(SeekFrom::Start(member.start))?;
        }
        // Every pass sees the same bytes, even if a logger is still adding to the file.
        let stored = file.take(self.size);
        let Pass::Import(progress) = pass else { return Ok(buffered(stored)) };
        Ok(match self.feed.as_ref().and_then(|feed| feed.lock().take()) {
            Some(feed) => buffered(CountingReader::new(stored.chain(feed), progress)),
            None => buffered(CountingReader::new(stored, progress)),
        })
    }

    /// Returns the same source as a *plain file*: one that is neither compressed nor inside an
    /// archive. Readers that seek need that. If it is not one already, it is unpacked to a
    /// temporary file.
    pub(crate) fn into_plain_file(self) -> Result<Self> {
        let mut start = Vec::new();
        self.open_file()?
            .take(Compression::MAGIC_BYTES)
            .read_to_end(&mut start)
            .map_err(|cause| self.read_error(cause))?;
        if !self.is_in_archive() && Compression::of(&start).is_none() {
            return Ok(self);
        }
        let mut file = create_temporary_file()?;
        let mut bytes = self.open_bytes(&Pass::FirstLook)?;
        let size = io::copy(&mut bytes, &mut file).map_err(|cause| self.read_error(cause))?;
        let path = file.path().to_owned();
        let temporary = Some(Arc::new(file.into_temp_path()));
        Ok(Self { path, temporary, size, zip_member: None, ..self })
    }

    /// The error for something that is wrong with the source's contents.
    pub(crate) fn invalid(&self, what_is_wrong: impl Display) -> Error {
        ppq_error::invalid(format!("{}: {what_is_wrong}", self.name))
    }

    /// The error for contents that another library's decoder could not make sense of.
    pub(crate) fn damaged(&self, cause: impl std::error::Error + Send + Sync + 'static) -> Error {
        self.invalid(format!("is damaged or cut short ({cause})")).caused_by(cause)
    }

    /// The error for a failed read, which may come from the system, a limit or a decompressor.
    pub(crate) fn read_error(&self, cause: io::Error) -> Error {
        if cause.raw_os_error().is_some() {
            ppq_error::io(&self.name, cause)
        } else if cause.kind() == OVER_LIMIT {
            self.invalid(&cause).caused_by(cause)
        } else {
            self.damaged(cause)
        }
    }
}

pub(crate) fn create_temporary_file() -> Result<NamedTempFile> {
    NamedTempFile::new().map_err(|cause| ppq_error::io(std::env::temp_dir().display(), cause))
}
