//! `ppq info` describes a store's latest version, as text or as JSON.

use std::path::PathBuf;

use ppq_error::ErrorContext;

use crate::Store;
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{MemoryFlag, STORE_HELP};
use crate::cli::terminal::console::print_result;

#[derive(clap::Args)]
pub(in crate::cli) struct InfoCommand {
    #[arg(help = STORE_HELP)]
    store: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl InfoCommand {
    pub(in crate::cli) fn run(self, memory: MemoryFlag) -> CommandResult {
        let info = Store::open_with(&self.store, &memory.store_options())?.info()?;
        if !self.json {
            return print_result(info);
        }
        let json = serde_json::to_string_pretty(&info)
            .map_err(|cause| ppq_error::internal(&cause).caused_by(cause))?;
        print_result(json)
    }
}
