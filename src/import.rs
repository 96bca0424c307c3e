//! Appends users' files to a store. `Store::import` and `ppq import` both come here.
//!
//! `ppq-formats` reads the files as batches of valid fixes, and `ppq-store` encodes and commits
//! those. Neither crate knows the other, so this file joins them. Files go in one commit. Standard
//! input is a *feed*: it may never end, so it is committed at intervals.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use ppq_error::{Error, ErrorContext, Result};
use ppq_formats::{Destination, FixReader, ReadOptions, ReadReport};
use ppq_store::change::{AppendReport, PendingAppend};
use ppq_store::format::{StoreSchema, Typing};
use ppq_store::io::BucketUrl;
use ppq_store::read::StoreHandle;
use tempfile::TempDir;

use crate::append_summary;

/// How long a feed's rows wait for their commit, unless the caller chooses.
pub(crate) const DEFAULT_COMMIT_INTERVAL: Duration = Duration::from_secs(60);

/// The shortest wait for a feed's next batch, so that a tiny commit interval does not cause a busy
/// loop.
const MIN_FEED_WAIT: Duration = Duration::from_millis(10);

/// How many batches of a feed can queue up, as they do while a commit is under way.
const MAX_QUEUED_BATCHES: usize = 8;

/// What the store's log calls an import.
const OPERATION: &str = "import";

/// How far an import has come.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command shows progress"))]
pub(crate) enum ImportProgress {
    /// The inputs are being read. The numbers are bytes, and a feed has no total.
    Reading { done: u64, total: Option<u64> },
    /// A commit is being encoded. The numbers are fixes.
    Compressing { done: u64, total: u64 },
    /// One commit has added this many fixes.
    Committed { fixes: u64 },
    /// A commit of a feed has changed a column, or is the first to give cause for a kind of warning.
    /// The report has that too, but a feed may never come to its report.
    Noticed(String),
}

/// A callback that receives an import's progress. It may be called from several threads.
pub(crate) type ImportCallback<'a> = &'a (dyn Fn(ImportProgress) + Sync);

/// Appends `inputs`, each of which is a file, a folder or a glob, here or at `s3://`, or `-` for
/// standard input.
pub(crate) fn import(
    store: &StoreHandle,
    inputs: &[String],
    options: &ReadOptions,
    commit_interval: Duration,
    on_progress: ImportCallback,
) -> Result<ReadReport> {
    let mut destination = destination(store, Some(rejects_path(store)))?;
    let downloads = download(inputs)?;
    destination.downloads = downloads.as_ref().map(|folder| folder.path().to_owned());
    let reader = ppq_formats::read_files(inputs, options, destination, is_store_folder)?;
    // A retry repeats exactly one commit, so it cannot be cut into several.
    let is_feed = inputs == ["-"] && options.retry.is_none();
    let (mut report, append) = if is_feed {
        let cure = "look for the rows since the last `committed` line before sending them again";
        import_feed(store, reader, commit_interval, on_progress)
            .map_err(|error| error.with_cure_if_unknown(cure))?
    } else {
        import_in_one_commit(store, reader, inputs, options.retry.as_deref(), on_progress)?
    };
    append_summary::add_to_report(&mut report, &append);
    report.warnings.extend(store.take_format_notice());
    Ok(report)
}

/// Copies those `inputs` that are in buckets to a temporary folder, if there are any. Most inputs are
/// read twice, and some by seeking.
pub(crate) fn download(inputs: &[String]) -> Result<Option<TempDir>> {
    let mut downloads = None;
    for input in inputs {
        let Some(url) = BucketUrl::parse(input)? else { continue };
        if StoreHandle::exists(input) {
            return Err(ppq_formats::store_is_no_input(input));
        }
        let folder = downloads.take().map_or_else(temporary_folder, Ok)?;
        url.download(downloads.insert(folder).path())?;
    }
    Ok(downloads)
}

pub(crate) fn temporary_folder() -> Result<TempDir> {
    TempDir::with_prefix("ppq-")
        .map_err(|cause| ppq_error::io(std::env::temp_dir().display(), cause))
}

/// The paths as text, which is how [`import`] takes them.
pub(crate) fn utf8_paths(paths: &[impl AsRef<Path>]) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for path in paths {
        let path = path.as_ref();
        let Some(text) = path.to_str() else {
            let message = format!("{} is not a UTF-8 path; import its folder", path.display());
            return Err(ppq_error::invalid(message));
        };
        texts.push(text.to_owned());
    }
    Ok(texts)
}

/// What `ppq-formats` has to know of the store that it prepares rows for. Rows that it leaves out
/// are listed in the file `rejects`, if there is one.
pub(crate) fn destination(store: &StoreHandle, rejects: Option<PathBuf>) -> Result<Destination> {
    let mut destination = Destination {
        planar: store.options().planar.unwrap_or(false),
        has_fixed_columns: store.options().fixed_columns,
        rejects_path: rejects,
        memory_limit: store.memory_limit(),
        ..Destination::default()
    };
    let Some(snapshot) = store.snapshot_if_any()? else { return Ok(destination) };
    destination.planar = snapshot.settings().planar;
    let table = snapshot.table();
    let mut fields = table.schema.fields().to_vec();
    for (index, field) in fields[StoreSchema::FIRST_EXTRA..].iter_mut().enumerate() {
        match table.typing(index) {
            Typing::Declared => (),
            Typing::Unset => *field = untyped(field.name()).into(),
            Typing::Guessed => destination.guessed_columns.push(field.name().clone()),
        }
    }
    destination.schema = Some(Schema::new(fields).into());
    Ok(destination)
}

fn untyped(name: &str) -> Field {
    Field::new(name, DataType::Null, true)
}

/// If it is unknown whether a commit took effect, adds to its error how to retry it safely. This
/// advice is for a caller that no longer holds the rows, and so has to read them again.
pub(crate) fn with_retry_advice(error: Error) -> Error {
    let retry = ppq_error::option("retry");
    let commit = error.commit().unwrap_or_default().to_owned();
    error.with_cure_if_unknown(format_args!(
        "write the same rows again with {retry} {commit}, which adds them only if it was not"
    ))
}

/// The rejects file is beside a local store, and in the current folder for a store in a bucket.
fn rejects_path(store: &StoreHandle) -> PathBuf {
    let parent = store.folder().and_then(Path::parent).unwrap_or(Path::new(""));
    parent.join(format!("{}.rejects.csv", store.name()))
}

/// Lets the reader recognise a store among its inputs, whose files are not tables of fixes.
fn is_store_folder(path: &Path) -> bool {
    path.is_dir() && StoreHandle::exists(path)
}

/// Reads everything and then commits it. `retry` names an earlier commit of the same rows, whose
/// outcome is unknown.
fn import_in_one_commit(
    store: &StoreHandle,
    mut reader: FixReader,
    inputs: &[String],
    retry: Option<&str>,
    on_progress: ImportCallback,
) -> Result<(ReadReport, AppendReport)> {
    let mut append = PendingAppend::new(store, &reader.schema())?;
    append.set_origin(OPERATION, inputs);
    if let Some(earlier_commit) = retry {
        append.set_retry(earlier_commit)?;
    }
    let bytes_read = reader.progress();
    for batch in &mut reader {
        append.push(&batch?)?;
        on_progress(ImportProgress::Reading { done: bytes_read.done(), total: bytes_read.total() });
    }
    let report = reader.finish()?;
    Ok((report, commit(append, on_progress).map_err(with_retry_advice)?))
}

/// Commits all the rows that have arrived whenever the oldest has waited for `commit_interval`,
/// and once more when the feed ends.
fn import_feed(
    store: &StoreHandle,
    reader: FixReader,
    commit_interval: Duration,
    on_progress: ImportCallback,
) -> Result<(ReadReport, AppendReport)> {
    let schema = reader.schema();
    let bytes_read = reader.progress();
    let (sender, batches) = mpsc::sync_channel(MAX_QUEUED_BATCHES);
    // The thread is not scoped, since a failed commit must not wait for a feed that may never send
    // another line.
    let reading_thread = thread::spawn(move || send_batches(reader, sender));

    let new_append = || -> Result<PendingAppend> {
        let mut append = PendingAppend::new(store, &schema)?;
        append.set_origin(OPERATION, &["-".into()]);
        Ok(append)
    };
    let mut append = new_append()?;
    let mut so_far = AppendReport::default();
    let mut oldest_arrival: Option<Instant> = None;
    loop {
        let waited = oldest_arrival.map_or(Duration::ZERO, |arrival| arrival.elapsed());
        let until_commit = commit_interval.saturating_sub(waited);
        match batches.recv_timeout(until_commit.max(MIN_FEED_WAIT)) {
            Ok(batch) => push_from_feed(&mut append, &batch?, &schema)?,
            Err(RecvTimeoutError::Timeout) => (),
            Err(RecvTimeoutError::Disconnected) => break,
        }
        on_progress(ImportProgress::Reading { done: bytes_read.done(), total: None });
        if append.fix_count() == 0 {
            continue;
        }
        let arrival = oldest_arrival.get_or_insert_with(Instant::now);
        if arrival.elapsed() >= commit_interval {
            let committed = commit(append, on_progress)?;
            announce_news(&committed, &so_far, on_progress);
            so_far.merge(committed);
            append = new_append()?;
            oldest_arrival = None;
        }
    }

    let Ok(report) = reading_thread.join() else {
        return Err(ppq_error::internal("the thread that reads standard input panicked"));
    };
    let report = report?;
    so_far.merge(commit(append, on_progress)?);
    Ok((report, so_far))
}

/// Pushes a `batch` of a feed whose first rows had the columns of `first_schema`. Any later column is
/// added without a type, so that the store takes its first values for no more than a guess.
fn push_from_feed(
    append: &mut PendingAppend,
    batch: &RecordBatch,
    first_schema: &Schema,
) -> Result<()> {
    let (known, later) = batch.schema_ref().fields().split_at(first_schema.fields().len());
    if !later.is_empty() {
        let later = later.iter().map(|field| untyped(field.name()).into());
        let fields: Vec<_> = known.iter().cloned().chain(later).collect();
        append.push(&RecordBatch::new_empty(Schema::new(fields).into()))?;
    }
    append.push(batch)
}

/// Tells of what a feed's last commit has done or noticed, and the `earlier` ones have not.
fn announce_news(committed: &AppendReport, earlier: &AppendReport, on_progress: ImportCallback) {
    for change in &committed.column_changes {
        on_progress(ImportProgress::Noticed(change.clone()));
    }
    for pair in
        append_summary::warnings(committed).into_iter().zip(append_summary::warnings(earlier))
    {
        if let (Some(warning), None) = pair {
            on_progress(ImportProgress::Noticed(format!("warning: {warning}")));
        }
    }
}

/// Sends a feed's batches until it ends or nobody receives them, and then reports on them.
fn send_batches(
    mut reader: FixReader,
    sender: SyncSender<Result<RecordBatch>>,
) -> Result<ReadReport> {
    for batch in &mut reader {
        if sender.send(batch).is_err() {
            break;
        }
    }
    drop(sender);
    reader.finish()
}

fn commit(mut append: PendingAppend, on_progress: ImportCallback) -> Result<AppendReport> {
    let report =
        append.commit(&|done, total| on_progress(ImportProgress::Compressing { done, total }))?;
    on_progress(ImportProgress::Committed { fixes: report.added });
    Ok(report)
}
