//! `ppq import`.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ppq_formats::counted;

use super::console::note;
use super::flags::{Memory, STORE, StoreFlags, duration};
use super::read_flags::ReadFlags;
use super::{Outcome, scratch};
use crate::import::ImportProgress;
use crate::{ReadOptions, ReadReport, Result, Store, StoreOptions};

#[derive(clap::Args)]
pub(super) struct Import {
    #[arg(help = STORE)]
    store: PathBuf,
    /// Files, folders or globs; - alone reads standard input, which may be endless
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<String>,
    /// How long a row from standard input may wait for its commit
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = duration)]
    commit_every: Duration,
    /// Repeat an import whose outcome was unknown, and add its rows only if it did not
    #[arg(long, value_name = "COMMIT")]
    retry: Option<String>,
    #[command(flatten)]
    settings: StoreFlags,
    #[command(flatten)]
    read: ReadFlags,
}

/// Imports with a progress bar, which only a terminal shows.
fn with_progress(
    store: &Store,
    inputs: &[String],
    options: &ReadOptions,
    commit_every: Option<Duration>,
) -> Result<ReadReport> {
    let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}%  {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(1).with_style(style).with_finish(ProgressFinish::AndClear);
    let show = |stage: &'static str, done: u64, total: u64| {
        bar.set_message(stage);
        bar.update(|state| (state.set_len(total), state.set_pos(done)).1);
    };
    let is_feed = commit_every.is_some() && inputs == ["-"];
    let commit_every = commit_every.unwrap_or(Duration::MAX);
    store.import_watched(inputs, options, commit_every, &|progress| match progress {
        ImportProgress::Reading { done, total } => show("reading", done, total.unwrap_or(u64::MAX)),
        ImportProgress::Compressing { done, total } => show("compressing", done, total),
        ImportProgress::Committed { fixes } if is_feed && fixes > 0 => {
            bar.suspend(|| note(format_args!("committed {}", counted(fixes, "fix"))))
        }
        ImportProgress::Committed { .. } => (),
    })
}

/// A store of some inputs, which goes when this is dropped.
pub(super) struct Temporary {
    pub store: Store,
    pub report: ReadReport,
    _folder: tempfile::TempDir,
}

impl Temporary {
    pub(super) fn import(
        name: &str,
        inputs: &[String],
        read: &ReadFlags,
        options: &StoreOptions,
    ) -> Result<Self> {
        let folder = scratch::folder()?;
        let store = Store::open_or_create(folder.path().join(format!("{name}.ppq")), options)?;
        let mut report = with_progress(&store, inputs, &read.options(), None)?;
        // That file goes with the folder.
        report.rejects_path = None;
        Ok(Self { store, report, _folder: folder })
    }
}

impl Import {
    pub(super) fn run(self, memory: Memory) -> Outcome {
        scratch::prepare();
        let store = Store::open_or_create(&self.store, &self.settings.options(memory))?;
        let options = {
            let mut options = self.read.options();
            options.retry = self.retry;
            options
        };
        let report = with_progress(&store, &self.inputs, &options, Some(self.commit_every))?;
        note(report.to_string().trim_end());
        let snapshot = store.handle().known()?;
        let (fixes, bytes) =
            (snapshot.fixes(), snapshot.files().iter().map(|file| file.bytes()).sum::<u64>());
        let error = if snapshot.settings().lossless {
            "exactly".into()
        } else {
            format!("within {} m", snapshot.settings().max_error)
        };
        let (size, bits) =
            (ByteSize(bytes).display().si(), bytes as f64 * 8.0 / fixes.max(1) as f64);
        note(format_args!(
            "{} holds {} {error} in {size}, {bits:.1} bits a fix",
            store.location(),
            counted(fixes, "fix")
        ));
        Ok(())
    }
}
