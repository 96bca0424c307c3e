//! What goes on from one file to the next, and from the stored files to an append: the codebook,
//! each object's partition, and the last period's regions.

use std::sync::Arc;

use ppq_codec::geometry::TimeSpan;
use ppq_codec::ppq::{Codebook, Partitioner};
use ppq_codec::tpi::{CellRect, Regions};
use ppq_error::Result;

use crate::format::{FileEntry, ObjectNumbers, StoreSettings};
use crate::read::{QueryStats, Snapshot};

/// Codewords that were sized to fewer fixes than this are sized afresh.
const FIXES_TO_SETTLE: u64 = 50_000;

#[derive(Default)]
pub(crate) struct Carry {
    pub partitioner: Partitioner,
    /// With the number of fixes in the file that it came from.
    codebook: Option<(Codebook, u64)>,
    regions: Vec<CellRect>,
}

impl Carry {
    /// The state at the end of the last of `files` to start before `start`.
    pub(crate) fn from_stored(
        snapshot: &Snapshot,
        files: &[Arc<FileEntry>],
        objects: &ObjectNumbers,
        start: i64,
    ) -> Result<Self> {
        let (mut carry, stats) = (Self::default(), QueryStats::default());
        let Some(file) =
            files.iter().filter(|file| file.first_ts <= start).max_by_key(|file| file.span.last)
        else {
            return Ok(carry);
        };
        carry.keep(snapshot.open(file)?.model.codebook.clone(), file.fixes);
        let blocks = snapshot.blocks(file, TimeSpan::ALL)?;
        for block in
            blocks.iter().filter(|block| u64::from(block.entry().period) + 1 == file.periods)
        {
            carry.regions.extend(block.lists(&stats)?.regions.iter().map(|region| region.rect));
            for segment in &block.headers(&stats)?.segments {
                carry.partitioner.last.extend(
                    objects.find(block.id(segment)).map(|object| (object, segment.partition)),
                );
            }
        }
        Ok(carry)
    }

    pub(crate) fn keep(&mut self, codebook: Codebook, fixes: u64) {
        self.codebook = Some((codebook, fixes));
    }

    /// The codebook to grow, unless one should be fitted.
    pub(crate) fn codebook(&mut self, settings: &StoreSettings) -> Option<Codebook> {
        let grown = self
            .codebook
            .take()
            .filter(|(_, fixes)| settings.epsilon_1.is_some() || *fixes >= FIXES_TO_SETTLE);
        let asked =
            || settings.epsilon_1.map(|metres| Codebook::new((metres / settings.max_error) as i32));
        grown.map(|(codebook, _)| codebook).or_else(asked)
    }

    /// The stored regions, for the first new period alone.
    pub(crate) fn take_regions(&mut self, epsilon_s: f64) -> Option<Regions> {
        let stored = std::mem::take(&mut self.regions);
        let mut regions = Regions::new(epsilon_s);
        // Regions that were made under a far larger ε_s would be cut into too many.
        for rect in stored
            .iter()
            .filter(|rect| rect.size(0).max(rect.size(1)) <= 2 * Regions::new(epsilon_s).widest())
        {
            regions.insert(regions.tiles(rect));
        }
        (!stored.is_empty()).then_some(regions)
    }
}
