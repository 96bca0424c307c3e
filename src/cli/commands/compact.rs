//! `ppq compact` merges a store's files that are small or overlap in time.

use std::path::PathBuf;

use crate::Store;
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{MemoryFlag, STORE_HELP};
use crate::cli::process::temp_files;
use crate::cli::terminal::console::print_note;

#[derive(clap::Args)]
pub(in crate::cli) struct CompactCommand {
    #[arg(help = STORE_HELP)]
    store: PathBuf,
    /// Rewrite every file, in the newest format
    #[arg(long)]
    all: bool,
}

impl CompactCommand {
    pub(in crate::cli) fn run(self, memory: MemoryFlag) -> CommandResult {
        temp_files::prepare();
        let store = Store::open_with(&self.store, &memory.store_options())?;
        print_note(if self.all { store.compact_all()? } else { store.compact()? });
        Ok(())
    }
}
