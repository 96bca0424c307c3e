//! `ppq import` appends files or standard input to a store, and creates the store if need be.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use ppq_formats::counted;

use super::shared::import_with_progress;
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{MemoryFlag, ReadFlags, STORE_HELP, StoreFlags, parse_duration};
use crate::cli::process::temp_files;
use crate::cli::terminal::console::print_note;
use crate::{Result, Store};

#[derive(clap::Args)]
pub(in crate::cli) struct ImportCommand {
    #[arg(help = STORE_HELP)]
    store: PathBuf,
    /// Files, folders or globs; - alone reads standard input, which may be endless
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<String>,
    /// How long a row from standard input may wait for its commit
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = parse_duration)]
    commit_every: Duration,
    /// Repeat an import whose outcome was unknown, and add its rows only if it did not
    #[arg(long, value_name = "COMMIT")]
    retry: Option<String>,
    #[command(flatten)]
    settings: StoreFlags,
    #[command(flatten)]
    read: ReadFlags,
}

impl ImportCommand {
    pub(in crate::cli) fn run(self, memory: MemoryFlag) -> CommandResult {
        temp_files::prepare();
        let store = Store::open_or_create(&self.store, &self.settings.to_options(memory))?;
        let mut options = self.read.to_options();
        options.retry = self.retry;
        let report = import_with_progress(&store, &self.inputs, &options, Some(self.commit_every))?;
        print_note(report.to_string().trim_end());
        print_note(describe_contents(&store)?);
        Ok(())
    }
}

/// Says how many fixes the store holds after the import, how exactly, and in how much space.
fn describe_contents(store: &Store) -> Result<String> {
    let snapshot = store.handle().cached_snapshot()?;
    let settings = snapshot.settings();
    let accuracy = if settings.lossless {
        "exactly".into()
    } else {
        format!("within {} m", settings.max_error)
    };
    let column_bounds: String = settings
        .column_error
        .iter()
        .map(|(name, bound)| format!(" and `{name}` within {bound}"))
        .collect();
    let fixes = snapshot.fixes();
    let bytes = snapshot.totals().bytes + snapshot.manifest_bytes()?;
    let bits_per_fix = bytes as f64 * 8.0 / fixes.max(1) as f64;
    Ok(format!(
        "{} holds {} {accuracy}{column_bounds} in {}, {bits_per_fix:.1} bits a fix",
        store.location(),
        counted(fixes, "fix"),
        ByteSize(bytes).display().si()
    ))
}
