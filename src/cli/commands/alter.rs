//! `ppq alter` changes those of a store's settings that can change.

use std::path::PathBuf;
use std::time::Duration;

use clap::ArgGroup;

use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{MemoryFlag, STORE_HELP, parse_duration};
use crate::cli::process::temp_files;
use crate::cli::terminal::console::print_note;
use crate::{Alteration, Repeats, Store};

const SETTINGS: &str = "settings";

#[derive(clap::Args)]
#[command(group = ArgGroup::new(SETTINGS).required(true).multiple(true))]
pub(in crate::cli) struct AlterCommand {
    #[arg(help = STORE_HELP)]
    store: PathBuf,
    /// The longest silence across which an object is taken to move in a straight line; changing it rewrites every file
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, group = SETTINGS)]
    max_gap: Option<Duration>,
    /// What writes do with a fix whose id and time are taken: keep, skip, replace or spread
    #[arg(long, value_name = "MODE", group = SETTINGS)]
    repeats: Option<Repeats>,
    /// How long automatic vacuums keep a version after it is replaced
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, group = SETTINGS)]
    keep_history: Option<Duration>,
}

impl AlterCommand {
    pub(in crate::cli) fn run(self, memory: MemoryFlag) -> CommandResult {
        temp_files::prepare();
        let mut alteration = Alteration::default();
        alteration.max_gap = self.max_gap;
        alteration.repeats = self.repeats;
        alteration.keep_history = self.keep_history;
        print_note(Store::open_with(&self.store, &memory.store_options())?.alter(&alteration)?);
        Ok(())
    }
}
