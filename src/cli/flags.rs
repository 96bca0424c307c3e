//! Flags that several commands share.

use std::time::Duration;

use super::scratch;
use crate::{Partitioning, Result, Session, StoreOptions};

pub(super) const STORE: &str = "The store's folder, such as fleet.ppq, or its s3:// URL";

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .map_err(|_| "give a number and a unit, such as 30s, 10m or 2h".into())
}

/// A size such as `512M`, where K, M and G are powers of 1024.
fn size(text: &str) -> Result<u64, String> {
    let binary = if text.ends_with(['K', 'M', 'G', 'T', 'k', 'm', 'g', 't']) {
        format!("{text}iB")
    } else {
        text.into()
    };
    binary
        .parse::<bytesize::ByteSize>()
        .map(|size| size.0)
        .map_err(|_| "give a size such as 512M or 2G".into())
}

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Memory {
    /// Keep to this much memory, such as 512M, by spilling to disk [default: 4G, and none for SQL]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, display_order = 100)]
    memory_limit: Option<u64>,
}

impl Memory {
    pub(super) fn options(self) -> StoreOptions {
        {
            let mut options = StoreOptions::default();
            options.memory_limit = self.memory_limit;
            options
        }
    }

    /// Half of the limit, or the least that there can be.
    pub(super) fn halved(self) -> Result<Self> {
        let half = ppq_store::format::memory_limit_bytes(self.memory_limit)? as u64 / 2;
        Ok(Self { memory_limit: Some(half.max(ppq_store::format::MIN_MEMORY_LIMIT)) })
    }

    pub(super) fn session(self) -> Result<Session> {
        if self.memory_limit.is_some() { self.bounded_session() } else { Session::new() }
    }

    /// For sorting a whole store, which must spill even when no limit was given.
    pub(super) fn bounded_session(self) -> Result<Session> {
        scratch::prepare();
        Session::with_memory_limit(ppq_store::format::memory_limit_bytes(self.memory_limit)? as u64)
    }
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Settings of a new store")]
pub(super) struct StoreFlags {
    /// How far a stored position may be from its original [default: 10]
    #[arg(long, value_name = "METRES", allow_negative_numbers = true)]
    max_error: Option<f64>,
    /// Also keep what restores the original coordinates bit for bit
    #[arg(long)]
    lossless: bool,
    /// The longest time between two fixes that make a leg [default: the larger of 10m and 5 median steps]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    max_gap: Option<Duration>,
    /// Positions are x and y in metres
    #[arg(long)]
    planar: bool,
    /// How segments share predictors: autocorrelation, spatial or none [default: autocorrelation]
    #[arg(long, value_name = "HOW")]
    partition: Option<Partitioning>,
    /// k: how many steps a prediction looks back, from 0 to 4 [default: 4]
    #[arg(long, value_name = "K", help_heading = PAPER, hide_short_help = true)]
    order: Option<usize>,
    /// ε_1: the radius of a codeword [default: fitted to the data]
    #[arg(long = "epsilon-1", value_name = "METRES", help_heading = PAPER, hide_short_help = true)]
    epsilon_1: Option<f64>,
    /// ε_p: the radius of a partition [default: 0.35 among coefficients, 10000 metres among places]
    #[arg(long, value_name = "RADIUS", help_heading = PAPER, hide_short_help = true)]
    epsilon_p: Option<f64>,
    /// ε_s: the radius of a region [default: fitted to the data]
    #[arg(long, value_name = "METRES", help_heading = PAPER, hide_short_help = true)]
    epsilon_s: Option<f64>,
    /// ε_c: the drop in a region's density that counts [default: 0.5]
    #[arg(long, value_name = "SHARE", help_heading = PAPER, hide_short_help = true)]
    epsilon_c: Option<f64>,
    /// ε_d: the share of dropped regions that ends a period [default: 0.5]
    #[arg(long, value_name = "SHARE", help_heading = PAPER, hide_short_help = true)]
    epsilon_d: Option<f64>,
    /// g_c: the side of the index's finest cells [default: 100]
    #[arg(long, value_name = "METRES", help_heading = PAPER, hide_short_help = true)]
    index_cell: Option<f64>,
}

const PAPER: &str = "The paper's parameters";

impl StoreFlags {
    pub(super) fn options(&self, memory: Memory) -> StoreOptions {
        {
            let mut options = StoreOptions::default();
            options.max_error = self.max_error;
            options.max_gap = self.max_gap;
            options.lossless = self.lossless.then_some(true);
            options.planar = self.planar.then_some(true);
            options.partition = self.partition;
            options.order = self.order;
            options.epsilon_1 = self.epsilon_1;
            options.epsilon_p = self.epsilon_p;
            options.epsilon_s = self.epsilon_s;
            options.epsilon_c = self.epsilon_c;
            options.epsilon_d = self.epsilon_d;
            options.index_cell = self.index_cell;
            options.memory_limit = memory.memory_limit;
            options
        }
    }
}
