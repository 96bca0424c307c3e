//! An *input*, which is a source in a known format.

use std::sync::Arc;

use encoding_rs::Encoding;
use ppq_error::Result;

use super::columnar::ColumnarFormat;
use super::format::{Format, Reading};
use super::passed_over::OrPassedOver;
use super::task::ReadTasks;
use crate::parse::delimited::CsvLayout;
use crate::source::{ChosenBy, Pass, Source};

pub(crate) struct Input {
    pub(crate) source: Arc<Source>,
    format: Box<dyn Format>,
    /// The encoding that the user named.
    encoding: Option<&'static Encoding>,
}

impl Input {
    pub(super) fn new(
        source: Source,
        format: Box<dyn Format>,
        encoding: Option<&'static Encoding>,
    ) -> Self {
        Self { source: Arc::new(source), format, encoding }
    }

    /// The layout, if the input is delimited text of any kind.
    pub(crate) fn csv_layout(&self) -> Option<&CsvLayout> {
        self.format.csv_layout()
    }

    /// The format, if it is one whose columns have types.
    pub(crate) fn columnar(&self) -> Option<ColumnarFormat> {
        self.format.columnar()
    }

    /// See [`Format::is_track_log`].
    pub(crate) fn is_track_log(&self) -> bool {
        self.format.is_track_log()
    }

    /// See [`Format::without_times`].
    pub(crate) fn without_times(&self) -> &'static str {
        self.format.without_times()
    }

    /// See [`Format::gives_way`]. A file that the user named never does.
    pub(crate) fn gives_way(&self) -> Option<&'static str> {
        self.format.gives_way().filter(|_| self.source.chosen_by == ChosenBy::Search)
    }

    pub(crate) fn is_geolife(&self) -> bool {
        self.format.is_geolife()
    }

    /// The id of fixes that have none: the file's stem, unless its format knows better.
    pub(crate) fn default_id(&self) -> String {
        let path = std::path::absolute(&self.source.name).unwrap_or_default();
        self.format.default_id(&path).unwrap_or_else(|| self.source.stem())
    }

    /// The tasks that read the input, in order. Parquet is read about `table_bytes` at a time.
    pub(super) fn tasks(&self, pass: Pass, table_bytes: usize) -> Result<ReadTasks> {
        let source = self.source.clone();
        self.format.tasks(Reading { source, pass, encoding: self.encoding, table_bytes })
    }
}

/// Takes the sheets or layers of one file. If any is an input, the others are no mistake of the user's.
pub(super) fn forgive_other_parts(mut parts: Vec<OrPassedOver<Input>>) -> Vec<OrPassedOver<Input>> {
    if parts.iter().any(Result::is_ok) {
        for passed_over in parts.iter_mut().filter_map(|part| part.as_mut().err()) {
            passed_over.is_mistake = false;
        }
    }
    parts
}
