//! `ppq evaluate`: builds a temporary store for each setting, and measures it against the originals.

mod basic;

use std::time::{Duration, Instant};

use super::flags::{Memory, StoreFlags};
use super::import::Temporary;
use super::read_flags::ReadFlags;
use super::{Outcome, note, scratch, show};
use crate::geo::Span;
use crate::query::{Errors, compare};
use crate::store::{Coordinates, Settings, Snapshot, Stats};
use crate::{Error, Id, Partitioning, Query, Result, Store, StoreOptions};

const PROBES: usize = 500;

#[derive(clap::Args)]
pub(super) struct Evaluate {
    /// Files, folders or globs
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<String>,
    /// The bounds to try, in metres [default: --max-error, or else 1,5,10,50,100]
    #[arg(long, value_name = "METRES,...", value_delimiter = ',', allow_hyphen_values = true)]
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

/// The originals, and what they answer to some queries.
struct Truth {
    originals: Snapshot,
    answers: Vec<(Query, Vec<Id>)>,
}

impl Truth {
    /// Asks about the places and times of fixes that are spread evenly through the data.
    fn new(store: &Store, cell: f64) -> Result<Self> {
        let (originals, stats, mut answers) = (store.known()?, Stats::default(), Vec::new());
        let (stride, mut next) = (originals.fixes() as usize / PROBES + 1, 0);
        for file in originals.files() {
            for block in originals.blocks(file, Span::ALL)? {
                let headers = block.headers(&stats)?;
                while next < block.entry().fixes as usize {
                    let segment =
                        headers.segments.partition_point(|segment| segment.row as usize <= next)
                            - 1;
                    let tracks =
                        block.tracks(&headers, &[segment as u32], Coordinates::Best, &stats)?;
                    if let Some(fix) = tracks
                        .iter()
                        .flat_map(|track| track.fixes())
                        .nth(next - headers.segments[segment].row as usize)
                    {
                        let query = Query::new(fix.at.x, fix.at.y, fix.ts).cell(cell);
                        answers.push((
                            query.clone(),
                            store.strq(&query)?.into_iter().map(|position| position.id).collect(),
                        ));
                    }
                    next += stride;
                }
                next -= block.entry().fixes as usize;
            }
        }
        Ok(Self { originals, answers })
    }

    /// The errors of `store`, and the precision and recall of its approximate STRQ.
    fn measure(&self, store: &Store, bound: f64) -> Result<(Errors, f64, f64)> {
        let (mut right, mut given, mut wanted) = (0, 0, 0);
        for (query, truly) in &self.answers {
            let found = store.strq(&query.clone().mode(crate::Mode::Approximate))?;
            right += found.iter().filter(|position| truly.contains(&position.id)).count();
            (given, wanted) = (given + found.len(), wanted + truly.len());
        }
        let share = |of: usize| if of == 0 { 1.0 } else { right as f64 / of as f64 };
        Ok((compare(&store.known()?, &self.originals, bound)?, share(given), share(wanted)))
    }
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
        let (took, snapshot) = (start.elapsed(), store.known()?);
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
        let line = |name: &str, cost: &Cost, (errors, precision, recall): (Errors, f64, f64)| {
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
        line(name, &full, truth.measure(store, bound)?)?;
        if basic {
            let folder = scratch::folder()?;
            let (points, start) =
                (Store::open_or_create(folder.path().join("basic.ppq"), options)?, Instant::now());
            let basic::Basic { bound, position_bytes, codewords } =
                basic::recode(&snapshot, &points)?;
            let cost = Cost {
                bound,
                bytes: full.bytes - full.position_bytes + position_bytes,
                position_bytes,
                codewords,
                took: start.elapsed(),
            };
            line(&format!("{name}-basic"), &cost, truth.measure(&points, f64::INFINITY)?)?;
        }
        Ok(())
    }

    pub(super) fn run(self, memory: Memory) -> Outcome {
        if self.inputs.iter().any(|input| input == "-") {
            return Err(Error::invalid(
                "evaluate reads its input several times; save standard input to a file first",
            )
            .into());
        }
        let given = self.settings.options(memory);
        for &bound in &self.bounds {
            Settings::new(&StoreOptions { max_error: Some(bound), ..given.clone() })?;
        }
        Settings::new(&given)?;
        let exact = StoreOptions {
            lossless: Some(true),
            planar: given.planar,
            max_gap: given.max_gap,
            ..memory.options()
        };
        let originals = Temporary::import("originals", &self.inputs, &self.read, &exact)?;
        note(originals.report.to_string().trim_end());
        let truth = Truth::new(&originals.store, self.cell)?;
        let usual =
            || given.max_error.map_or(vec![1.0, 5.0, 10.0, 50.0, 100.0], |bound| vec![bound]);
        show(
            "variant       bound m       bytes bits/fix positions   mean m    max m codewords  build s precision  recall",
        )?;
        for bound in if self.bounds.is_empty() { usual() } else { self.bounds.clone() } {
            let options = |partition, order| StoreOptions {
                max_error: Some(bound),
                partition: Some(partition),
                order,
                ..given.clone()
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
