//! `ppq verify` checks a store for damage and, given its inputs, checks its error bounds.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use ppq_formats::counted;
use ppq_store::format::StoreSchema;
use ppq_store::maintenance::check_files;
use ppq_store::query::{
    ColumnErrors, IndexFilter, PositionErrors, Pruner, StoreErrors, compare_stores,
};
use ppq_store::read::{PositionKind, QueryStats, Snapshot, read_extra_columns};

use super::shared::TemporaryStore;
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{MemoryFlag, ReadFlags, STORE_HELP};
use crate::cli::terminal::console::print_result;
use crate::{Repeats, Result, Store};

#[derive(clap::Args)]
pub(in crate::cli) struct VerifyCommand {
    #[arg(help = STORE_HELP)]
    store: PathBuf,
    /// Also check that the store has every fix of these inputs, within its bounds
    #[arg(long, value_name = "INPUT", num_args = 1..)]
    against: Vec<String>,
    /// What the import did with repeats: keep, skip, replace or spread [default: the store's]
    #[arg(long, value_name = "MODE", requires = "against")]
    repeats: Option<Repeats>,
    #[command(flatten)]
    read: ReadFlags,
}

impl VerifyCommand {
    pub(in crate::cli) fn run(self, memory: MemoryFlag) -> CommandResult {
        let store = Store::open_with(&self.store, &memory.store_options())?;
        let checked_bytes = check_files(store.handle())?;
        let snapshot = store.handle().cached_snapshot()?;
        decode_every_block(&snapshot)?;
        print_result(format_args!(
            "{} is whole: {} in {}",
            store.location(),
            counted(snapshot.fixes(), "fix"),
            ByteSize(checked_bytes).display().si()
        ))?;
        if !self.against.is_empty() {
            self.compare_with_inputs(&snapshot, memory)?;
        }
        Ok(())
    }

    /// Prints how far the stored fixes are from those of `--against`, and fails if that is too far.
    fn compare_with_inputs(&self, snapshot: &Snapshot, memory: MemoryFlag) -> CommandResult {
        // The inputs go into a lossless store, which sorts them within the memory limit.
        let settings = snapshot.settings();
        let mut options = memory.store_options();
        options.lossless = Some(true);
        options.planar = Some(settings.planar);
        options.max_error = Some(settings.max_error);
        options.max_gap = settings.max_gap_micros().try_into().ok().map(Duration::from_micros);
        options.repeats = Some(self.repeats.unwrap_or(settings.repeats));
        let originals = TemporaryStore::import("inputs", &self.against, &self.read, &options)?;

        let bound = if settings.lossless { 0.0 } else { settings.max_error };
        let StoreErrors { positions: errors, columns } =
            compare_stores(snapshot, &originals.store.handle().cached_snapshot()?, bound)?;
        if errors.matched > 0 {
            print_result(format_args!(
                "the error over {} of the inputs is {:.3} m on average and {:.3} m at most; \
                 the bound is {bound} m",
                counted(errors.matched, "fix"),
                errors.mean(),
                errors.greatest
            ))?;
            for column in &columns {
                print_result(describe_errors(column))?;
            }
        }
        if errors.matched < snapshot.fixes() {
            let other_fixes = counted(snapshot.fixes() - errors.matched, "other fix");
            print_result(format_args!("the store has {other_fixes}"))?;
        }
        require_all_within_bound(&errors, bound)?;
        Ok(columns.iter().try_for_each(require_values_within_bound)?)
    }
}

/// Decodes the headers, the lists, the segments and the extra columns of every block. A right
/// checksum shows only that a file is as it was written, and not that it can be read.
fn decode_every_block(snapshot: &Snapshot) -> Result<()> {
    let stats = QueryStats::default();
    let extra_columns: Vec<usize> =
        (0..snapshot.table().schema.fields().len() - StoreSchema::FIRST_EXTRA).collect();
    let pruner = Pruner::new(snapshot, &IndexFilter::all(), PositionKind::Best);
    for candidate in pruner.into_candidates() {
        let candidate = candidate?;
        let (headers, segment_indices) = candidate.choose_segments(&stats, |_| true)?;
        candidate.block.lists(&stats)?;
        candidate.block.decode_segments(&headers, &segment_indices, PositionKind::Best, &stats)?;
        read_extra_columns(&candidate.block, &headers, &segment_indices, &extra_columns, &stats)?;
    }
    Ok(())
}

/// Fails unless the store has every fix of the inputs, each within `bound` metres.
fn require_all_within_bound(errors: &PositionErrors, bound: f64) -> Result<()> {
    if errors.missing > 0 {
        return Err(ppq_error::invalid(format!(
            "the store lacks {} of the inputs; were they imported with the same flags?",
            counted(errors.missing, "fix")
        )));
    }
    if errors.greatest > bound {
        return Err(ppq_error::invalid(
            "a fix is further from the inputs' than the bound allows; are these the store's inputs?",
        ));
    }
    Ok(())
}

fn describe_errors(column: &ColumnErrors) -> String {
    let name = column.name.escape_debug();
    if !column.is_in_originals {
        return format!("the inputs have no column `{name}`, so it has no error to measure");
    }
    format!(
        "the error over {} of `{name}` is {:.places$} on average and {:.places$} at most; \
         the bound is {}",
        counted(column.measured, "value"),
        column.mean(),
        column.greatest,
        column.bound,
        places = column.decimal_places()
    )
}

/// Fails unless each number of a column is within its bound, and all else in it came back exactly.
fn require_values_within_bound(column: &ColumnErrors) -> Result<()> {
    let ColumnErrors { name, bound, greatest, .. } = column;
    let changed = counted(column.changed_specials, "fix");
    let problem = if column.changed_specials > 0 && !column.is_in_originals {
        format!(
            "the inputs have no column `{name}`, but the store has it for \
             {changed} of theirs"
        )
    } else if column.changed_specials > 0 {
        format!(
            "the store and the inputs disagree on a null, NaN or infinity of `{name}` in \
             {changed}"
        )
    } else if greatest > bound {
        format!("a value of `{name}` is {greatest} from the inputs', and the bound is {bound}")
    } else {
        return Ok(());
    };
    Err(ppq_error::invalid(format!("{problem}; are these the store's inputs?")))
}
