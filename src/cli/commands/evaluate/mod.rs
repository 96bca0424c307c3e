//! `ppq evaluate` shows what each error bound and each of the paper's variants costs on some data.
//!
//! It builds a temporary store for each, and measures that against a lossless store of the inputs.
//!
//! - `variants` lists the ways to build a store.
//! - `ground_truth` measures a store's errors, and how well it answers queries.
//! - `without_cqc` codes a store's positions again for the `-basic` variants.
//! - `report` prints the table.
//! - `column_savings` measures and prints what the bounds of columns save.

mod column_savings;
mod ground_truth;
mod report;
mod variants;
mod without_cqc;

use std::time::{Duration, Instant};

use ppq_store::format::StoreSettings;
use ppq_store::read::Snapshot;

use self::column_savings::{ColumnSaving, measure_savings, print_savings};
use self::ground_truth::GroundTruth;
use self::report::{StoreCost, print_header, print_row};
use self::variants::Variant;
use self::without_cqc::recode_without_cqc;
use super::shared::TemporaryStore;
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{MemoryFlag, ReadFlags, StoreFlags};
use crate::cli::process::temp_files;
use crate::cli::terminal::console::print_note;
use crate::{Mode, Result, Store, StoreOptions};

/// The error bounds to try when the user names none, in metres.
const DEFAULT_BOUNDS: [f64; 5] = [1.0, 5.0, 10.0, 50.0, 100.0];

#[derive(clap::Args)]
pub(in crate::cli) struct EvaluateCommand {
    /// Files, folders or globs
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<String>,
    /// The bounds to try, in metres [default: --max-error, or else 1,5,10,50,100]
    #[arg(long, value_name = "METRES,...", value_delimiter = ',', allow_hyphen_values = true)]
    #[arg(conflicts_with = "max_error")]
    bounds: Vec<f64>,
    /// Also run the paper's other variants
    #[arg(long)]
    variants: bool,
    /// The size of STRQ's cells
    #[arg(long, value_name = "METRES", default_value = "100")]
    cell: f64,
    #[command(flatten)]
    settings: StoreFlags,
    #[command(flatten)]
    read: ReadFlags,
}

impl EvaluateCommand {
    pub(in crate::cli) fn run(self, memory: MemoryFlag) -> CommandResult {
        if self.inputs.iter().any(|input| input == "-") {
            let message =
                "evaluate reads its input several times; save standard input to a file first";
            return Err(ppq_error::invalid(message).into());
        }
        let user_options = self.settings.to_options(memory);
        let options_by_bound = self.options_for_each_bound(&user_options)?;
        let variants = if self.variants {
            Variant::all()
        } else {
            Variant::chosen_by(user_options.partition.unwrap_or_default())
        };

        let exact_options = options_for_originals(&user_options, memory);
        let originals =
            TemporaryStore::import("originals", &self.inputs, &self.read, &exact_options)?;
        print_note(originals.report.to_string().trim_end());
        // This comes first, so that a bound for a column that can have none fails before any row.
        let savings = self.column_savings(&originals.store, &exact_options, &user_options)?;
        let truth = GroundTruth::new(&originals.store, self.cell)?;

        print_header()?;
        for options in &options_by_bound {
            for variant in &variants {
                self.evaluate_variant(variant, options, &truth)?;
            }
        }
        print_savings(&savings)
    }

    /// The user's options with each error bound in turn. They are all checked here, so that a bad
    /// one fails before any long build.
    fn options_for_each_bound(&self, user_options: &StoreOptions) -> Result<Vec<StoreOptions>> {
        let bounds = match user_options.max_error {
            Some(bound) => vec![bound],
            None if self.bounds.is_empty() => DEFAULT_BOUNDS.to_vec(),
            None => self.bounds.clone(),
        };
        let mut options_by_bound = Vec::new();
        for bound in bounds {
            let mut options = user_options.clone();
            options.max_error = Some(bound);
            StoreSettings::new(&options)?;
            options_by_bound.push(options);
        }
        Ok(options_by_bound)
    }

    /// What the user's bounds for columns save, if there are any. The store that has them is
    /// otherwise built as the `originals` were, so that nothing else changes a column's size.
    fn column_savings(
        &self,
        originals: &Store,
        exact_options: &StoreOptions,
        user_options: &StoreOptions,
    ) -> Result<Vec<ColumnSaving>> {
        if user_options.column_error.is_empty() {
            return Ok(Vec::new());
        }
        let mut options = exact_options.clone();
        options.column_error = user_options.column_error.clone();
        let bounded = TemporaryStore::import("bounded", &self.inputs, &self.read, &options)?;
        measure_savings(originals, &bounded.store)
    }

    /// Builds a store in one variant and prints its row, then that of its `-basic` form, if any.
    fn evaluate_variant(
        &self,
        variant: &Variant,
        options: &StoreOptions,
        truth: &GroundTruth,
    ) -> CommandResult {
        let options = variant.applied_to(options);
        let start = Instant::now();
        let built = TemporaryStore::import("full", &self.inputs, &self.read, &options)?;
        let build_time = start.elapsed();

        let snapshot = built.store.handle().cached_snapshot()?;
        let cost = cost_of_store(&snapshot, build_time)?;
        let accuracy = truth.measure(&built.store, Mode::Approximate, cost.error_bound)?;
        print_row(variant.name, &cost, &accuracy)?;
        if self.variants && variant.has_basic_form() {
            let name = format!("{}-basic", variant.name);
            evaluate_basic_form(&name, &snapshot, &cost, &options, truth)?;
        }
        Ok(())
    }
}

/// The options of an exact store of the inputs. It takes only the settings that change a query's
/// answer.
fn options_for_originals(user_options: &StoreOptions, memory: MemoryFlag) -> StoreOptions {
    let mut options = memory.store_options();
    options.lossless = Some(true);
    options.planar = user_options.planar;
    options.max_gap = user_options.max_gap;
    options.repeats = user_options.repeats;
    options
}

fn cost_of_store(snapshot: &Snapshot, build_time: Duration) -> Result<StoreCost> {
    let files = snapshot.files()?;
    // A codebook is carried on from file to file and grows, so the last file's is counted.
    let codewords = match files.last() {
        Some(file) => snapshot.open_summary(file)?.model.codebook.words.len(),
        None => 0,
    };
    Ok(StoreCost {
        error_bound: snapshot.settings().max_error,
        fixes: snapshot.fixes(),
        total_bytes: files.iter().map(|file| file.bytes()).sum(),
        position_bytes: files.iter().map(|file| file.sizes.positions).sum(),
        codewords,
        build_time,
    })
}

/// Prints the row for the store `full` as it would be without CQC.
fn evaluate_basic_form(
    name: &str,
    full: &Snapshot,
    full_cost: &StoreCost,
    options: &StoreOptions,
    truth: &GroundTruth,
) -> CommandResult {
    // The recoded points are measured in a lossless store. Snapping them to the lattice again would
    // add to their error.
    let mut options = options.clone();
    options.lossless = Some(true);
    // That store has no extra columns to bound.
    options.column_error.clear();
    let folder = temp_files::create_folder()?;
    let recoded_store = Store::open_or_create(folder.path().join("basic.ppq"), &options)?;

    let start = Instant::now();
    let recoded = recode_without_cqc(full, &recoded_store)?;
    let cost = StoreCost {
        error_bound: recoded.error_bound,
        fixes: full_cost.fixes,
        // Everything but the positions would be stored as it is in the full store.
        total_bytes: full_cost.total_bytes - full_cost.position_bytes + recoded.position_bytes,
        position_bytes: recoded.position_bytes,
        codewords: recoded.codewords,
        build_time: start.elapsed(),
    };
    // An exact query sees the recoded points themselves, and so their own error and no other.
    let accuracy = truth.measure(&recoded_store, Mode::Exact, f64::INFINITY)?;
    print_row(name, &cost, &accuracy)
}
