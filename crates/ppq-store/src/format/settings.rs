//! What a user may choose, and what a store remembers of it.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use ppq_codec::geometry::CoordinateSpace;
use ppq_codec::ppq::MAX_ORDER;
use ppq_codec::tpi::IndexGrid;
use ppq_error::{Error, Result};
use serde::{Deserialize, Serialize};

/// How segments are grouped to share a predictor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Partitioning {
    /// By how they move: the paper's PPQ-A.
    #[default]
    Autocorrelation,
    /// By where they are: PPQ-S.
    Spatial,
    /// All together: E-PQ.
    None,
}

impl fmt::Display for Partitioning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Autocorrelation => "autocorrelation",
            Self::Spatial => "spatial",
            Self::None => "none",
        })
    }
}

impl FromStr for Partitioning {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Autocorrelation, Self::Spatial, Self::None]
            .into_iter()
            .find(|kind| kind.to_string().eq_ignore_ascii_case(text));
        found.ok_or_else(|| {
            ppq_error::invalid(format!(
                "`{text}` is no way to partition; use autocorrelation, spatial or none"
            ))
        })
    }
}

/// How to create or open a store. Whatever is left `None` has its default in a new store, and is
/// inherited in an existing one. A value that differs from an existing store's is an error.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StoreOptions {
    /// How far a stored position may be from its original, in metres. The default is 10.
    pub max_error: Option<f64>,
    /// The longest time between two fixes that make a leg. The default is the larger of ten
    /// minutes and five median steps of the first import.
    pub max_gap: Option<Duration>,
    /// Also keep what restores the original coordinates bit for bit.
    pub lossless: Option<bool>,
    /// Positions are `x` and `y` in metres.
    pub planar: Option<bool>,
    /// How segments are grouped to share a predictor.
    pub partition: Option<Partitioning>,
    /// The bytes that writes and caches may take. It is not stored. The default is 4 GiB.
    pub memory_limit: Option<u64>,
    /// The paper's k: how many steps a prediction looks back, from 0 to 4. The default is 4.
    pub order: Option<usize>,
    /// The paper's ε_1: the radius of a codeword, in metres. The default is fitted to the data.
    pub epsilon_1: Option<f64>,
    /// The paper's ε_p: the radius of a partition. The default is 0.35 among coefficients, and
    /// 10,000 metres among places.
    pub epsilon_p: Option<f64>,
    /// The paper's ε_s: the radius of a region, in metres. The default is fitted to the data.
    pub epsilon_s: Option<f64>,
    /// The paper's ε_c: the drop in a region's density that counts. The default is 0.5.
    pub epsilon_c: Option<f64>,
    /// The paper's ε_d: the share of dropped regions that ends a period. The default is 0.5.
    pub epsilon_d: Option<f64>,
    /// The paper's g_c: the side of the index's finest cells, in metres. The default is 100.
    pub index_cell: Option<f64>,
}

/// Fixed when a store is created.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoreSettings {
    pub max_error: f64,
    /// In microseconds. A store that has never had a fix may not have settled on one.
    pub max_gap: Option<i64>,
    pub lossless: bool,
    pub planar: bool,
    pub partition: Partitioning,
    pub order: usize,
    pub epsilon_1: Option<f64>,
    pub epsilon_p: f64,
    pub epsilon_s: Option<f64>,
    pub epsilon_c: f64,
    pub epsilon_d: f64,
    pub index_cell: f64,
}

pub(crate) const MIN_DEFAULT_GAP: i64 = 600_000_000;
/// It can be added to any time without overflow.
pub(crate) const LONGEST_GAP: i64 = 1 << 60;

fn micros(duration: Duration) -> i64 {
    duration.as_micros().min(LONGEST_GAP as u128) as i64
}

/// The lowest memory limit that a store can work within, in bytes.
pub const MIN_MEMORY_LIMIT: u64 = 32 << 20;

/// The bytes that a user's memory `limit` allows, or the default if there is none.
pub fn memory_limit_bytes(limit: Option<u64>) -> Result<usize> {
    match limit.unwrap_or(4 << 30) {
        ..MIN_MEMORY_LIMIT => Err(ppq_error::invalid("the memory limit must be at least 32M")),
        limit => Ok(usize::try_from(limit).unwrap_or(usize::MAX)),
    }
}

impl StoreSettings {
    pub fn new(options: &StoreOptions) -> Result<Self> {
        let partition = options.partition.unwrap_or_default();
        let settings = Self {
            max_error: options.max_error.unwrap_or(10.0),
            max_gap: options.max_gap.map(micros),
            lossless: options.lossless.unwrap_or(false),
            planar: options.planar.unwrap_or(false),
            partition,
            order: options.order.unwrap_or(MAX_ORDER),
            epsilon_1: options.epsilon_1,
            epsilon_p: options.epsilon_p.unwrap_or(if partition == Partitioning::Spatial {
                10_000.0
            } else {
                0.35
            }),
            epsilon_s: options.epsilon_s,
            epsilon_c: options.epsilon_c.unwrap_or(0.5),
            epsilon_d: options.epsilon_d.unwrap_or(0.5),
            index_cell: options.index_cell.unwrap_or(100.0),
        };
        settings.validate()?;
        Ok(settings)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let ranges = [
            ("max-error", Some(self.max_error), 0.01, 100_000.0),
            ("order", Some(self.order as f64), 0.0, MAX_ORDER as f64),
            ("epsilon-1", self.epsilon_1, self.max_error, self.max_error * 2048.0),
            ("epsilon-p", Some(self.epsilon_p), 0.0, 1e8),
            ("epsilon-s", self.epsilon_s, self.index_cell, 1e8),
            ("epsilon-c", Some(self.epsilon_c), 0.0, 1.0),
            ("epsilon-d", Some(self.epsilon_d), 0.0, 1.0),
            ("index-cell", Some(self.index_cell), 0.1, 1e6),
        ];
        for (name, value, least, most) in ranges {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                let hint = if name == "max-error" && value < least {
                    "; --lossless keeps exact positions"
                } else {
                    ""
                };
                return Err(ppq_error::invalid(format!(
                    "--{name} must be from {least} to {most}, not {value}{hint}"
                )));
            }
        }
        Ok(())
    }

    /// Fails if `options` ask for something else than these settings.
    pub(crate) fn admit(&self, options: &StoreOptions) -> Result<()> {
        fn same<T: PartialEq + fmt::Display>(
            name: &str,
            asked: Option<T>,
            stored: Option<T>,
        ) -> Result<()> {
            let Some(asked) = asked.filter(|asked| Some(asked) != stored.as_ref()) else {
                return Ok(());
            };
            let stored = stored.map_or("its default".to_string(), |stored| stored.to_string());
            Err(ppq_error::invalid(format!(
                "--{name} is {stored} in this store and cannot become {asked}; leave it out to inherit it, or import into a new store"
            )))
        }
        let shown = |micros: i64| {
            humantime::format_duration(Duration::from_micros(micros as u64)).to_string()
        };
        same("max-error", options.max_error, Some(self.max_error))?;
        if self.max_gap.is_some() {
            same("max-gap", options.max_gap.map(micros).map(shown), self.max_gap.map(shown))?;
        }
        same("lossless", options.lossless, Some(self.lossless))?;
        same("planar", options.planar, Some(self.planar))?;
        same("partition", options.partition, Some(self.partition))?;
        same("order", options.order, Some(self.order))?;
        same("epsilon-1", options.epsilon_1, self.epsilon_1)?;
        same("epsilon-p", options.epsilon_p, Some(self.epsilon_p))?;
        same("epsilon-s", options.epsilon_s, self.epsilon_s)?;
        same("epsilon-c", options.epsilon_c, Some(self.epsilon_c))?;
        same("epsilon-d", options.epsilon_d, Some(self.epsilon_d))?;
        same("index-cell", options.index_cell, Some(self.index_cell))
    }

    pub fn space(&self) -> CoordinateSpace {
        if self.planar { CoordinateSpace::Plane } else { CoordinateSpace::Globe }
    }

    /// The longest leg, in microseconds.
    pub fn gap(&self) -> i64 {
        self.max_gap.unwrap_or(MIN_DEFAULT_GAP)
    }

    pub fn ruler(&self) -> IndexGrid {
        IndexGrid::new(self.space(), self.index_cell)
    }
}
