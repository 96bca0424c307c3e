//! Goes down the index, from files to blocks to segments, leaving out what a filter rules out.

use std::hash::BuildHasher;
use std::sync::Arc;

use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_codec::segment::{BlockHeaders, SegmentHeader};
use ppq_error::Result;

use super::filter::IndexFilter;
use crate::format::{FileEntry, Id};
use crate::read::{Block, PositionKind, QueryStats, Snapshot};

/// One of several equal parts of a query's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkShare {
    pub part: usize,
    pub of: usize,
}

impl WorkShare {
    pub const WHOLE: Self = Self { part: 0, of: 1 };

    /// Whether an object falls to this share, when work is shared out by object.
    pub fn has(&self, id: &Id) -> bool {
        self.of == 1
            || foldhash::quality::FixedState::default().hash_one(id) as usize % self.of == self.part
    }
}

/// A window of the filter as it applies to one file.
pub struct FileWindow {
    pub span: TimeSpan,
    pub bounds: BoundingBox,
    /// Where the summary has whatever is truly within `bounds`.
    pub reach: Vec<BoundingBox>,
    /// Places among the file's ids, in order.
    objects: Option<Vec<u32>>,
}

impl FileWindow {
    pub fn admits(&self, segment: &SegmentHeader) -> bool {
        self.span.meets(&segment.span())
            && self
                .objects
                .as_ref()
                .is_none_or(|objects| objects.binary_search(&segment.object).is_ok())
    }

    fn reaches(&self, span: &TimeSpan, bounds: &BoundingBox) -> bool {
        self.span.meets(span) && self.reach.iter().any(|reach| reach.meets(bounds))
    }

    fn may_match(&self, block: &Block) -> bool {
        let (entry, [first, last]) = (block.entry(), block.entry().objects);
        let among = |objects: &Vec<u32>| {
            objects
                .get(objects.partition_point(|&object| object < first))
                .is_some_and(|&object| object <= last)
        };
        self.reaches(&entry.span, &entry.bounds) && self.objects.as_ref().is_none_or(among)
    }
}

/// A block that may have something for the filter.
#[derive(Clone)]
pub struct CandidateBlock {
    pub block: Block,
    pub probes: Arc<[FileWindow]>,
    /// Whether it is the first candidate of its period.
    opens_period: bool,
}

impl CandidateBlock {
    /// The block's headers, and the segments that may have a fix or a leg that passes the filter.
    /// `wanted` may rule out more.
    pub fn segments(
        &self,
        stats: &QueryStats,
        wanted: impl Fn(&SegmentHeader) -> bool,
    ) -> Result<(Arc<BlockHeaders>, Vec<u32>)> {
        let (block, ruler) = (&self.block, self.block.snapshot.settings().ruler());
        let headers = block.headers(stats)?;
        let (mut chosen, mut lists) = (Vec::new(), None);
        let admitted = |probe: &FileWindow, index: u32| {
            Some(&headers.segments[index as usize]).is_some_and(|s| probe.admits(s) && wanted(s))
        };
        let mut coarse = false;
        for probe in self.probes.iter().filter(|probe| probe.may_match(block)) {
            let anywhere = probe.reach.iter().any(|reach| reach.covers(&block.entry().bounds));
            if !anywhere && probe.span.first == probe.span.last {
                if let Some(slices) = block.slices() {
                    let found =
                        probe.reach.iter().flat_map(|reach| slices.search(probe.span.first, reach));
                    chosen.extend(found.filter(|&index| admitted(probe, index)));
                    continue;
                }
                coarse = true;
            }
            if !block.lists_pay(&probe.span) || anywhere {
                chosen.extend(
                    (0..headers.segments.len() as u32).filter(|&index| admitted(probe, index)),
                );
                continue;
            }
            let lists = match &mut lists {
                Some(lists) => lists,
                none => none.insert(block.lists(stats)?),
            };
            for reach in &probe.reach {
                let mut take = |listed: &[u16]| {
                    chosen.extend(
                        listed
                            .iter()
                            .map(|&index| u32::from(index))
                            .filter(|&index| admitted(probe, index)),
                    )
                };
                lists.search(&ruler.rect(reach), &mut take);
            }
        }
        chosen.sort_unstable();
        chosen.dedup();
        if coarse && !chosen.is_empty() {
            let fixes =
                chosen.iter().map(|&index| u64::from(headers.segments[index as usize].fixes));
            block.spend(fixes.sum(), &headers, stats)?;
        }
        stats.periods_read.add(self.opens_period.into());
        stats.segments_read.add(chosen.len() as u64);
        Ok((headers, chosen))
    }
}

/// A filter applied to a snapshot.
#[derive(Clone, Debug)]
pub struct Pruner {
    pub snapshot: Snapshot,
    filter: IndexFilter,
    /// How far from the filter's boxes the summary may have a match, in metres.
    margin: f64,
}

impl Pruner {
    /// For a filter on the positions that `coordinates` gives.
    pub fn new(snapshot: &Snapshot, filter: &IndexFilter, coordinates: PositionKind) -> Self {
        Self::with_margin(snapshot, filter, coordinates.margin(snapshot.settings()))
    }

    pub fn with_margin(snapshot: &Snapshot, filter: &IndexFilter, margin: f64) -> Self {
        Self { snapshot: snapshot.clone(), filter: filter.clone(), margin }
    }

    fn probes(&self, ids: Option<&[Id]>) -> Vec<FileWindow> {
        let space = self.snapshot.settings().space();
        let probe = |window: &super::filter::FilterWindow| {
            let places = |(wanted, ids): (&Arc<std::collections::BTreeSet<Id>>, &[Id])| {
                wanted.iter().filter_map(|id| Some(ids.binary_search(id).ok()? as u32)).collect()
            };
            // The leg's own magnification of the error is in the index, but for a short one's trifle.
            let reach = if self.margin > 0.0 {
                space.widened(&window.bounds, self.margin * 1.001)
            } else {
                vec![window.bounds]
            };
            FileWindow {
                span: window.span,
                bounds: window.bounds,
                reach,
                objects: window.ids.as_ref().zip(ids).map(places),
            }
        };
        self.filter.windows.iter().map(probe).collect()
    }

    /// The files that may have something, in order of their spans' starts. None is opened.
    pub fn files(&self) -> Vec<Arc<FileEntry>> {
        let probes = self.probes(None);
        self.snapshot
            .files()
            .iter()
            .filter(|file| probes.iter().any(|probe| probe.reaches(&file.span, &file.bounds)))
            .cloned()
            .collect()
    }

    /// The blocks of one file that may have something, by period and then object.
    pub fn candidates(&self, file: &Arc<FileEntry>) -> Result<Vec<CandidateBlock>> {
        let mut blocks = self.snapshot.blocks(file, self.filter.span())?;
        let probes: Arc<[FileWindow]> =
            self.probes(blocks.first().map(|block| &block.file.ids[..])).into();
        let mut period = None;
        let candidate = |block: Block| {
            let opens_period = period.replace(block.entry().period) != Some(block.entry().period);
            CandidateBlock { block, probes: probes.clone(), opens_period }
        };
        blocks.retain(|block| probes.iter().any(|probe| probe.may_match(block)));
        Ok(Block::read_together(blocks).into_iter().map(candidate).collect())
    }

    /// Every candidate, opening each file when its turn comes.
    pub fn into_candidates(self) -> impl Iterator<Item = Result<CandidateBlock>> + Send {
        use itertools::Itertools;
        self.files().into_iter().map(move |file| self.candidates(&file)).flatten_ok()
    }

    /// About how many fixes the query will go through, judging by time and ids, with no reading.
    pub fn estimate(&self) -> u64 {
        let of_file = |file: &Arc<FileEntry>| {
            let length = |span: TimeSpan| (span.last as f64 - span.first as f64 + 1.0).max(0.0);
            let share = |window: &super::filter::FilterWindow| {
                let objects = window.ids.as_ref().map_or(1.0, |ids| {
                    (ids.len() as f64 * file.periods as f64 / file.segments as f64).min(1.0)
                });
                objects * length(window.span.intersection(&file.span)) / length(file.span)
            };
            (self.filter.windows.iter().map(share).sum::<f64>().min(1.0) * file.fixes as f64) as u64
        };
        self.files().iter().map(of_file).sum()
    }
}
