//! `ppq verify`.

use std::path::PathBuf;

use bytesize::ByteSize;
use ppq_formats::counted;
use ppq_store::query::{IndexFilter, Pruner, compare};
use ppq_store::read::{PositionKind, QueryStats};

use super::Outcome;
use super::console::show;
use super::flags::{Memory, STORE};
use super::import::Temporary;
use super::read_flags::ReadFlags;
use crate::Store;

#[derive(clap::Args)]
pub(super) struct Verify {
    #[arg(help = STORE)]
    store: PathBuf,
    /// Also check that the store has every fix of these inputs, within its bound
    #[arg(long, value_name = "INPUT", num_args = 1..)]
    against: Vec<String>,
    #[command(flatten)]
    read: ReadFlags,
}

impl Verify {
    pub(super) fn run(self, memory: Memory) -> Outcome {
        let store = Store::open_with(&self.store, &memory.options())?;
        let (bytes, snapshot, stats) = (
            ppq_store::maintenance::check_files(store.handle())?,
            store.handle().known()?,
            QueryStats::default(),
        );
        for candidate in
            Pruner::new(&snapshot, &IndexFilter::all(), PositionKind::Best).into_candidates()
        {
            let candidate = candidate?;
            let (headers, all) = candidate.segments(&stats, |_| true)?;
            candidate.block.lists(&stats)?;
            candidate.block.tracks(&headers, &all, PositionKind::Best, &stats)?;
        }
        show(format_args!(
            "{} is whole: {} in {}",
            store.location(),
            counted(snapshot.fixes(), "fix"),
            ByteSize(bytes).display().si()
        ))?;
        if self.against.is_empty() {
            return Ok(());
        }

        // A lossless store of the inputs sorts them within the memory limit.
        let settings = snapshot.settings();
        let options = {
            let mut options = memory.options();
            options.lossless = Some(true);
            options.planar = Some(settings.planar);
            options.max_error = Some(settings.max_error);
            options
        };
        let originals = Temporary::import("inputs", &self.against, &self.read, &options)?;
        let bound = if settings.lossless { 0.0 } else { settings.max_error };
        let found = compare(&snapshot, &originals.store.handle().known()?, bound)?;
        if found.matched > 0 {
            show(format_args!(
                "the error over {} of the inputs is {:.3} m on average and {:.3} m at most; the bound is {bound} m",
                counted(found.matched, "fix"),
                found.mean(),
                found.greatest
            ))?;
        }
        if found.matched < snapshot.fixes() {
            let others = counted(snapshot.fixes() - found.matched, "other fix");
            show(format_args!("the store has {others}"))?;
        }
        let fault = match (found.missing, found.greatest > bound) {
            (0, false) => return Ok(()),
            (0, true) => "a fix is further from the inputs' than the bound allows; are these the \
                          store's inputs?"
                .into(),
            (missing, _) => format!(
                "the store lacks {} of the inputs; were they imported with the same flags?",
                counted(missing, "fix")
            ),
        };
        Err(ppq_error::invalid(fault).into())
    }
}
