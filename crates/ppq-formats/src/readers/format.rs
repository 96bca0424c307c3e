//! The interface behind which each file format has its reader.

use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;
use ppq_error::Result;

use super::columnar::ColumnarFormat;
use super::task::{ReadTask, ReadTasks};
use crate::parse::delimited::CsvLayout;
use crate::source::{ByteStream, Pass, Source};

/// The reader of one format, with whatever it learned from the start of one source.
///
/// Only [`Self::tasks`] is required. The other methods tell later steps what they can know without
/// looking at the rows.
pub(super) trait Format: Send + Sync {
    /// The tasks that read the source, in the order of its rows. Most formats have just one.
    fn tasks(&self, reading: Reading) -> Result<ReadTasks>;

    /// Whether the format is made for tracks, as GPX is. Its reader then calls the columns of a fix
    /// `time`, `lon` and `lat`, and a row needs no id.
    fn is_track_log(&self) -> bool {
        false
    }

    /// Why a source whose points have no times is passed over.
    fn without_times(&self) -> &'static str {
        "has no times on its points, as in a planned route"
    }

    /// Why the source is passed over if a search found it and other inputs have fixes, if it is.
    fn gives_way(&self) -> Option<&'static str> {
        None
    }

    /// The layout, if the source is delimited text.
    fn csv_layout(&self) -> Option<&CsvLayout> {
        None
    }

    /// Which columnar format this is, if it is one. All others give columns of text.
    fn columnar(&self) -> Option<ColumnarFormat> {
        None
    }

    /// Whether this is the format of the GeoLife data set, whose columns are all known.
    fn is_geolife(&self) -> bool {
        false
    }

    /// The id of fixes that have none, if that is not the stem of the source's absolute `path`.
    fn default_id(&self, _path: &Path) -> Option<String> {
        None
    }
}

/// One pass over one source.
pub(super) struct Reading {
    pub(super) source: Arc<Source>,
    pub(super) pass: Pass,
    /// The encoding that the user named.
    pub(super) encoding: Option<&'static Encoding>,
    /// About the most that a table of typed columns may take.
    pub(super) table_bytes: usize,
}

impl Reading {
    /// The source's unpacked bytes, as UTF-8.
    pub(super) fn open_text(&self) -> Result<ByteStream> {
        self.source.open_text(&self.pass, self.encoding)
    }
}

impl Format for ColumnarFormat {
    fn tasks(&self, reading: Reading) -> Result<ReadTasks> {
        let tasks: Vec<ReadTask> =
            ColumnarFormat::tasks(*self, reading.source, reading.pass, reading.table_bytes)?;
        Ok(Box::new(tasks.into_iter().map(Ok)))
    }

    fn columnar(&self) -> Option<ColumnarFormat> {
        Some(*self)
    }
}
