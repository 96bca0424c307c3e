//! Files, folders and feeds as one stream of fixes.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use encoding_rs::UTF_8;
use itertools::Itertools;
use ppq_error::{Error, Result};

use super::convert::Converted;
use super::input::{Input, Layout};
use super::ledger::{Ledger, describe};
use super::list;
use super::options::{Destination, ReadOptions, Settings};
use super::plan::Plan;
use super::report::ReadReport;
use super::scan::{Scan, scan};
use super::source::{Pass, Progress, Source};
use crate::wording::some_of;

/// Batches of valid fixes, in order of arrival. None is empty.
pub struct FixReader {
    schema: SchemaRef,
    progress: Arc<Progress>,
    inputs: Vec<Arc<Input>>,
    scan: Scan<(usize, Converted)>,
    ledger: Ledger,
    failure: Option<Error>,
}

/// Looks at every input, fixes the schema, and starts to read ahead. An input is a file, a folder,
/// a pattern or `-`.
pub fn read(
    inputs: &[String],
    options: &ReadOptions,
    to: Destination,
    is_store: fn(&std::path::Path) -> bool,
) -> Result<FixReader> {
    let settings = Arc::new(Settings::new(options, to)?);
    let sources =
        inputs.iter().map(|input| list::sources(input, is_store)).flatten_ok().try_collect()?;
    FixReader::new(sources, &settings)
}

impl FixReader {
    fn new(sources: Vec<Source>, settings: &Arc<Settings>) -> Result<Self> {
        let Plan { schema, inputs, converters, unused, mut warnings } =
            Plan::new(sources, settings)?;
        let mut columns = Vec::new();
        let mut stems = HashMap::new();
        let mut shared_stem = None;
        for (input, converter) in inputs.iter().zip(&converters) {
            let is_plt = matches!(input.layout, Layout::Plt(_));
            let default_id = if is_plt { "the user's folder" } else { "the file's name" };
            columns.push(describe(&converter.roles, default_id, settings));
            if converter.roles.id.is_none() && !is_plt {
                let earlier = stems.insert(&converter.default_id, &input.source.name);
                shared_stem = shared_stem.or(earlier.zip(Some(&input.source.name)));
            }
        }
        warnings.extend(shared_stem.map(|(first, second)| {
            format!("files with the same stem, such as {first} and {second}, are one object")
        }));
        let report = ReadReport {
            files_read: inputs.len(),
            columns: columns.into_iter().unique().collect(),
            passed_over: unused.into_iter().map(|file| (file.name, file.reason)).collect(),
            warnings,
            ..ReadReport::default()
        };
        let mut ledger = Ledger::new(settings, report);
        ledger.is_feed = inputs.iter().any(|input| input.source.feed.is_some());
        let total = (!ledger.is_feed).then(|| inputs.iter().map(|input| input.source.size).sum());
        let progress = Arc::new(Progress::new(total));
        let scan = scan(
            inputs.clone(),
            Pass::Import(progress.clone()),
            settings.to.memory,
            move |place, table| Ok((place, converters[place].convert(table)?)),
        );
        Ok(Self { schema, progress, inputs, scan, ledger, failure: None })
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    pub fn progress(&self) -> Arc<Progress> {
        self.progress.clone()
    }

    /// The account of the batches taken. Fails if none held a fix, or most rows were out of range.
    pub fn finish(self) -> Result<ReadReport> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        let mut report = self.ledger.close()?;
        if report.fixes_kept == 0 {
            return Err(ppq_error::invalid("the input has no rows, so there is no fix to import"));
        }
        let sources = self.inputs.iter().map(|input| &input.source);
        let guessed =
            sources.filter_map(|source| Some((*source.guess.get()?, source.name.as_str())));
        for encoding in guessed.clone().map(|(encoding, _)| encoding).unique() {
            let files = guessed.clone().filter(|file| file.0 == encoding).map(|file| file.1);
            let files = some_of(files);
            report.warnings.push(match encoding {
                _ if encoding == UTF_8 => {
                    format!("stray bytes in the UTF-8 of {files} were read as windows-1252")
                }
                _ => format!(
                    "{files}: not UTF-8, so read as {}; --encoding changes that",
                    encoding.name()
                ),
            });
        }
        Ok(report)
    }
}

impl Iterator for FixReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.failure.is_none() {
            let entered = self.scan.next()?.and_then(|(place, converted)| {
                self.ledger.enter(&self.inputs[place].source.name, converted)
            });
            match entered {
                Ok(fixes) if fixes.num_rows() == 0 => {}
                Ok(fixes) => return Some(Ok(fixes)),
                Err(failure) => return Some(Err(self.failure.insert(failure).clone())),
            }
        }
        None
    }
}
