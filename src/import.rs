//! Takes users' files and Arrow batches into a store.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use ppq_error::ErrorContext;
use ppq_formats::{self, BatchAdapter, Destination, FixReader};
use ppq_store::change::{BatchWriter, PendingAppend};

use crate::{Error, ReadOptions, ReadReport, Result, Store};

const COMMIT_EVERY: Duration = Duration::from_secs(60);

/// How far an import has come.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command shows progress"))]
pub(crate) enum ImportProgress {
    /// In bytes.
    Reading { done: u64, total: Option<u64> },
    /// In fixes.
    Compressing { done: u64, total: u64 },
    /// The fixes of one commit.
    Committed { fixes: u64 },
}

type Watch<'a> = &'a (dyn Fn(ImportProgress) + Sync);

/// Adds how to retry to an error of unknown outcome, for a caller that has to read its rows again.
fn with_retry_flag(error: Error) -> Error {
    let commit = error.commit().unwrap_or_default().to_owned();
    error.with_cure_if_unknown(format_args!(
        "write the same rows again with --retry {commit}, which adds them only if it was not"
    ))
}

fn commit(mut append: PendingAppend, watch: Watch) -> Result<()> {
    let fixes = append.commit(&|done, total| watch(ImportProgress::Compressing { done, total }))?;
    watch(ImportProgress::Committed { fixes });
    Ok(())
}

impl Store {
    fn destination(&self, rejects: Option<PathBuf>) -> Result<Destination> {
        let schema = self.handle().current()?.map(|snapshot| snapshot.table().schema.clone());
        Ok(Destination {
            planar: self.handle().settings()?.planar,
            schema,
            rejects,
            memory: self.handle().memory_limit(),
        })
    }

    fn start_append(&self, schema: &Schema, options: &ReadOptions) -> Result<PendingAppend> {
        let mut append = PendingAppend::new(self.handle(), schema)?;
        if let Some(commit) = &options.retry {
            append.retry(commit)?;
        }
        Ok(append)
    }

    /// Appends files, folders and globs in one commit, and creates the store if need be. If it
    /// fails, the store is as it was, unless the error is [`ErrorKind::CommitUnknown`]. Rows without
    /// a valid time or position are counted in the report and written to a rejects file beside the
    /// store.
    pub fn import(&self, inputs: &[impl AsRef<Path>], options: &ReadOptions) -> Result<ReadReport> {
        let name = |input: &Path| {
            input.to_str().map(String::from).ok_or_else(|| {
                ppq_error::invalid(format!(
                    "{} is not a UTF-8 path; import its folder",
                    input.display()
                ))
            })
        };
        let inputs = inputs.iter().map(|input| name(input.as_ref())).collect::<Result<Vec<_>>>()?;
        self.import_watched(&inputs, options, COMMIT_EVERY, &|_| ())
    }

    /// As [`Self::import`]. Standard input alone may be endless, and is committed at intervals.
    pub(crate) fn import_watched(
        &self,
        inputs: &[String],
        options: &ReadOptions,
        commit_every: Duration,
        watch: Watch,
    ) -> Result<ReadReport> {
        let beside = self.handle().folder().and_then(Path::parent).unwrap_or(Path::new(""));
        let mut reader = ppq_formats::read(
            inputs,
            options,
            self.destination(Some(beside.join(format!("{}.rejects.csv", self.name()))))?,
            |path| path.is_dir() && ppq_store::read::StoreHandle::exists(path),
        )?;
        if inputs == ["-"] && options.retry.is_none() {
            let cure =
                "look for the rows since the last `committed` line before sending them again";
            return (self.follow(reader, commit_every, watch))
                .map_err(|error| error.with_cure_if_unknown(cure));
        }
        let (mut append, progress) =
            (self.start_append(&reader.schema(), options)?, reader.progress());
        for batch in &mut reader {
            append.push(&batch?)?;
            watch(ImportProgress::Reading { done: progress.done(), total: progress.total() });
        }
        let report = reader.finish()?;
        commit(append, watch).map(|()| report).map_err(with_retry_flag)
    }

    /// Commits whatever has arrived each time that the oldest of it has waited for `interval`.
    fn follow(
        &self,
        mut reader: FixReader,
        interval: Duration,
        watch: Watch,
    ) -> Result<ReadReport> {
        let (schema, progress) = (reader.schema(), reader.progress());
        let (sender, arrivals) = mpsc::sync_channel(8);
        // Not scoped: a failed commit must not wait for a feed that may never send another line.
        let reading = std::thread::spawn(move || {
            reader.by_ref().try_for_each(|batch| sender.send(batch).ok());
            drop(sender);
            reader.finish()
        });
        let (mut append, mut oldest) =
            (PendingAppend::new(self.handle(), &schema)?, None::<Instant>);
        loop {
            match arrivals.recv_timeout(
                oldest
                    .map_or(interval, |oldest| interval.saturating_sub(oldest.elapsed()))
                    .max(Duration::from_millis(10)),
            ) {
                Ok(batch) => append.push(&batch?)?,
                Err(RecvTimeoutError::Timeout) => (),
                Err(RecvTimeoutError::Disconnected) => break,
            }
            watch(ImportProgress::Reading { done: progress.done(), total: None });
            if append.fixes() > 0 && oldest.get_or_insert_with(Instant::now).elapsed() >= interval {
                commit(append, watch)?;
                (append, oldest) = (PendingAppend::new(self.handle(), &schema)?, None);
            }
        }
        let report =
            reading.join().map_err(|_| ppq_error::invalid("reading standard input failed"))??;
        commit(append, watch).map(|()| report)
    }

    /// A writer for Arrow batches of `schema`, whose columns are recognised by name as a file's
    /// are. A row without a valid time or position is an error.
    pub fn writer(&self, schema: SchemaRef) -> Result<Writer> {
        self.writer_with(schema, &{
            let mut options = ReadOptions::default();
            options.strict = true;
            options
        })
    }

    /// As [`Store::writer`], with the columns named in `options`. Unless those are strict, rows
    /// without a valid time or position are left out.
    pub fn writer_with(&self, schema: SchemaRef, options: &ReadOptions) -> Result<Writer> {
        let adapter = ppq_formats::from_arrow(schema, options, self.destination(None)?)?;
        let batches = BatchWriter::new(self.handle(), adapter.schema(), options.retry.as_deref())?;
        Ok(Writer { store: self.clone(), adapter, batches })
    }
}

/// Appends Arrow batches to a store, in any order of time and within its memory limit. Rows become
/// visible and durable at each [`Writer::commit`]; those not committed are dropped with the writer.
pub struct Writer {
    store: Store,
    adapter: BatchAdapter,
    batches: BatchWriter,
}

impl std::fmt::Debug for Writer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Writer").field("store", &self.store).finish_non_exhaustive()
    }
}

impl Writer {
    /// Adds rows to the next commit: all of them, or none if it fails.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let batch = self.adapter.adapt(batch.clone())?;
        self.batches.write(&batch)
    }

    /// Records that the next commit's positions are already up to `metres` from their originals.
    pub(crate) fn set_source_error(&mut self, metres: f64) -> Result<()> {
        self.batches.pending()?.set_source_error(metres);
        Ok(())
    }

    /// Commits the rows written since the last commit, all or none, and returns their number.
    ///
    /// After a failure they are still pending, and it is safe to call this again. If the error was
    /// [`ErrorKind::CommitUnknown`], that call first finds out what became of them and commits them
    /// only if need be. Rows that were written in between go in a commit of their own.
    pub fn commit(&mut self) -> Result<u64> {
        self.commit_pending().map_err(|error| {
            error.with_cure_if_unknown("commit again, which adds the rows only if it was not")
        })
    }

    /// As [`Self::commit`], with no advice in its errors.
    pub(crate) fn commit_pending(&mut self) -> Result<u64> {
        self.batches.commit()
    }

    /// Commits what is pending, and reports on all the rows that were written or left out. If
    /// none was valid, or most were out of range, it fails and commits nothing more.
    pub fn finish(mut self) -> Result<ReadReport> {
        let report = self.adapter.finish()?;
        self.batches.commit().map_err(with_retry_flag)?;
        Ok(report)
    }
}
