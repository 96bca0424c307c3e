//! An *input*, which is a source in a known format, and the tasks that read it.

use std::iter;
use std::sync::Arc;

use encoding_rs::Encoding;
use ppq_error::Result;

use super::columnar::ColumnarFormat;
use super::line_blocks::{LineBlock, LineBlocks};
use super::table::TableSink;
use super::task::{ReadTask, ReadTasks};
use super::{delimited, geolife, gpx, json};
use crate::parse::delimited::CsvLayout;
use crate::source::{ByteStream, Pass, Source};

/// A file of lines up to this size is one task, so that many such files are opened in parallel.
const MAX_SINGLE_TASK_BYTES: u64 = 1 << 20;

pub(crate) enum InputFormat {
    Delimited(CsvLayout),
    /// A `.plt` file of the GeoLife data set.
    GeoLife(CsvLayout),
    /// A JSON object on each line.
    JsonLines,
    /// Any other JSON, which includes GeoJSON.
    JsonDocument,
    Gpx,
    Columnar(ColumnarFormat),
}

pub(crate) struct Input {
    pub(crate) source: Arc<Source>,
    pub(crate) format: InputFormat,
    /// The encoding that the user named.
    encoding: Option<&'static Encoding>,
}

impl Input {
    pub(super) fn new(
        source: Source,
        format: InputFormat,
        encoding: Option<&'static Encoding>,
    ) -> Self {
        Self { source: Arc::new(source), format, encoding }
    }

    /// The layout, if the input is delimited text of any kind.
    pub(crate) fn csv_layout(&self) -> Option<&CsvLayout> {
        match &self.format {
            InputFormat::Delimited(layout) | InputFormat::GeoLife(layout) => Some(layout),
            _ => None,
        }
    }

    pub(crate) fn is_geolife(&self) -> bool {
        matches!(self.format, InputFormat::GeoLife(_))
    }

    /// The id of fixes that have none: the file's stem, or the user's folder in a GeoLife tree.
    pub(crate) fn default_id(&self) -> String {
        let mut path = std::path::absolute(&self.source.name).unwrap_or_default();
        if self.is_geolife()
            && let Some(user) = geolife::user_of(&path)
        {
            return user.to_string_lossy().into();
        }
        if path.extension().is_some_and(|extension| extension == "gz" || extension == "zst") {
            path = path.with_extension("");
        }
        path.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    /// The tasks that read the input, in order. Parquet is read about `table_bytes` at a time.
    pub(super) fn tasks(self: Arc<Self>, pass: Pass, table_bytes: usize) -> Result<ReadTasks> {
        let is_small = self.source.size <= MAX_SINGLE_TASK_BYTES && !self.source.is_feed();
        match self.format {
            InputFormat::Columnar(format) => {
                let tasks = format.tasks(self.source.clone(), pass, table_bytes)?;
                Ok(Box::new(tasks.into_iter().map(Ok)))
            }
            InputFormat::JsonDocument | InputFormat::Gpx => Ok(self.single_task(pass)),
            _ if is_small => Ok(self.single_task(pass)),
            _ => self.task_for_each_block(&pass),
        }
    }

    fn single_task(self: Arc<Self>, pass: Pass) -> ReadTasks {
        let task: ReadTask = Box::new(move |sink| self.read_all_text(&pass, sink));
        Box::new(iter::once(Ok(task)))
    }

    /// Each block is read from the file when its task is taken, and parsed when the task is run.
    fn task_for_each_block(self: Arc<Self>, pass: &Pass) -> Result<ReadTasks> {
        let tasks = self.line_blocks(pass)?.map(move |block| {
            let block = block?;
            let input = self.clone();
            let task: ReadTask = Box::new(move |sink| input.read_block(&block, sink));
            Ok(task)
        });
        Ok(Box::new(tasks))
    }

    fn read_all_text(&self, pass: &Pass, sink: TableSink<'_>) -> Result<()> {
        match self.format {
            InputFormat::JsonDocument => {
                json::read_document(&self.source, self.open_text(pass)?, sink)
            }
            InputFormat::Gpx => gpx::read_document(&self.source, self.open_text(pass)?, sink),
            _ => {
                for block in self.line_blocks(pass)? {
                    self.read_block(&block?, sink)?;
                }
                Ok(())
            }
        }
    }

    fn read_block(&self, block: &LineBlock, sink: TableSink<'_>) -> Result<()> {
        match self.csv_layout() {
            Some(layout) => delimited::read_block(layout, block, sink),
            None => json::read_block(block, sink),
        }
    }

    fn line_blocks(&self, pass: &Pass) -> Result<LineBlocks> {
        LineBlocks::new(self.source.clone(), self.open_text(pass)?, self.csv_layout())
    }

    fn open_text(&self, pass: &Pass) -> Result<ByteStream> {
        self.source.open_text(pass, self.encoding)
    }
}
