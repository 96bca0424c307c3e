//! `ppq evaluate`: builds a temporary store for each setting, and measures it against the originals.

mod basic;
mod truth;

use std::time::{Duration, Instant};

use ppq_store::format::StoreSettings;
use ppq_store::query::PositionErrors;

use self::truth::Truth;
use super::console::{note, show};
use super::flags::{Memory, StoreFlags};
use super::import::Temporary;
use super::read_flags::ReadFlags;
use super::{Outcome, scratch};
use crate::{Mode, Partitioning, Store, StoreOptions};

const USUAL_BOUNDS: [f64; 5] = [1.0, 5.0, 10.0, 50.0, 100.0];

#[derive(clap::Args)]
pub(super) struct Evaluate {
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

/// One line of the table.
struct Cost {
    bound: f64,
    bytes: u64,
    position_bytes: u64,
    codewords: usize,
    took: Duration,
}

impl Evaluate {
    /// Prints the line of one variant, and of the same without CQC if that is `basic`.
    fn variant(&self, name: &str, options: &StoreOptions, basic: bool, truth: &Truth) -> Outcome {
        let start = Instant::now();
        let Temporary { store, .. } =
            &Temporary::import("full", &self.inputs, &self.read, options)?;
        let (took, snapshot) = (start.elapsed(), store.handle().known()?);
        let (files, bound) = (snapshot.files(), snapshot.settings().max_error);
        let codebook = files
            .last()
            .map(|file| snapshot.open(file))
            .transpose()?
            .map(|file| file.model.codebook.clone());
        let full = Cost {
            bound,
            bytes: files.iter().map(|file| file.bytes()).sum(),
            position_bytes: files.iter().map(|file| file.sizes.positions).sum(),
            codewords: codebook.as_ref().map_or(0, |book| book.words.len()),
            took,
        };
        let line = |name: &str,
                    cost: &Cost,
                    (errors, precision, recall): (PositionErrors, f64, f64)| {
            let [all, positions] = [cost.bytes, cost.position_bytes]
                .map(|bytes| bytes as f64 * 8.0 / snapshot.fixes() as f64);
            let (mean, greatest, codewords, seconds) =
                (errors.mean(), errors.greatest, cost.codewords, cost.took.as_secs_f64());
            // A product of the bound may have stray last digits.
            let bound = (cost.bound * 1e6).round() / 1e6;
            show(format_args!(
                "{name:<13}{bound:>8}{:>12}{all:>9.2}{positions:>10.2}{mean:>9.2}{greatest:>9.2}{codewords:>10}{seconds:>9.2}{precision:>10.3}{recall:>8.3}",
                cost.bytes
            ))
        };
        line(name, &full, truth.measure(store, Mode::Approximate, bound)?)?;
        if basic {
            // Snapping its points to the lattice again would add to their error.
            let exact = {
                let mut options = options.clone();
                options.lossless = Some(true);
                options
            };
            let folder = scratch::folder()?;
            let (points, start) =
                (Store::open_or_create(folder.path().join("basic.ppq"), &exact)?, Instant::now());
            let basic::Basic { bound, position_bytes, codewords } =
                basic::recode(&snapshot, &points)?;
            let cost = Cost {
                bound,
                bytes: full.bytes - full.position_bytes + position_bytes,
                position_bytes,
                codewords,
                took: start.elapsed(),
            };
            line(
                &format!("{name}-basic"),
                &cost,
                truth.measure(&points, Mode::Exact, f64::INFINITY)?,
            )?;
        }
        Ok(())
    }

    pub(super) fn run(self, memory: Memory) -> Outcome {
        if self.inputs.iter().any(|input| input == "-") {
            return Err(ppq_error::invalid(
                "evaluate reads its input several times; save standard input to a file first",
            )
            .into());
        }
        let given = self.settings.options(memory);
        let bounds = match given.max_error {
            Some(bound) => vec![bound],
            None if self.bounds.is_empty() => USUAL_BOUNDS.to_vec(),
            None => self.bounds.clone(),
        };
        for &bound in &bounds {
            StoreSettings::new(&{
                let mut options = given.clone();
                options.max_error = Some(bound);
                options
            })?;
        }
        let exact = {
            let mut options = memory.options();
            options.lossless = Some(true);
            options.planar = given.planar;
            options.max_gap = given.max_gap;
            options
        };
        let originals = Temporary::import("originals", &self.inputs, &self.read, &exact)?;
        note(originals.report.to_string().trim_end());
        let truth = Truth::new(&originals.store, self.cell)?;
        show(
            "variant       bound m       bytes bits/fix positions   mean m    max m codewords  build s precision  recall",
        )?;
        for bound in bounds {
            let options = |partition, order| {
                let mut options = given.clone();
                options.max_error = Some(bound);
                options.partition = Some(partition);
                options.order = order;
                options
            };
            let variants = [
                ("PPQ-A", Partitioning::Autocorrelation),
                ("PPQ-S", Partitioning::Spatial),
                ("E-PQ", Partitioning::None),
            ];
            for (name, partition) in variants.into_iter().filter(|(_, partition)| {
                self.variants || *partition == given.partition.unwrap_or_default()
            }) {
                self.variant(
                    name,
                    &options(partition, given.order),
                    self.variants && partition != Partitioning::None,
                    &truth,
                )?;
            }
            if self.variants {
                self.variant("Q-trajectory", &options(Partitioning::None, Some(0)), false, &truth)?;
            }
        }
        Ok(())
    }
}
