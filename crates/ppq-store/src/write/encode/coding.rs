//! Takes a period's segments through the codec and the index, a block at a time.

use ppq_codec::bits::BitWriter;
use ppq_codec::geometry::{LatticeNode, METRES_PER_DEGREE, Point, TimeSpan};
use ppq_codec::ppq::{Coefficients, Feature, Fit, Partitioner};
use ppq_codec::segment::{
    BlockHeaders, MAX_BLOCK_FIXES, SegmentDraft, SegmentEncoder, SegmentHeader, remainder,
};
use ppq_codec::tpi::{MAX_SEGMENTS, Period, SegmentFootprint};
use ppq_error::Result;
use rayon::prelude::*;

use super::cutting::Cut;
use crate::format::{BlockEntry, CodedBlock, Partitioning, StoreSettings};
use crate::read::Snapshot;
use crate::write::rows::RowBatch;

/// A block is the unit of reading, so a large period is dealt out to several.
const BLOCK_FIXES: usize = 98_304;
/// About the most memory that the rows of a block take, which limits blocks of wide rows.
const BLOCK_BYTES: usize = 16 << 20;
/// The index may take this share of the bits of the times and codes that it saves decoding.
const INDEX_SHARE: f64 = 0.15;

pub(crate) struct DraftBlock<'a> {
    pub cuts: &'a [Cut<'a>],
    pub drafts: Vec<SegmentDraft>,
    unit: i64,
    /// Where each segment starts.
    starts: Vec<Point>,
    partitions: Vec<Coefficients>,
    labels: Vec<u32>,
}

/// One segment's points, with its lead, and where they snap to.
#[derive(Default)]
struct Snapped {
    times: Vec<i64>,
    originals: Vec<Point>,
    nodes: Vec<LatticeNode>,
    stored: Vec<Point>,
}

impl Snapped {
    fn fill(&mut self, snapshot: &Snapshot, rows: &RowBatch, cut: &Cut) {
        let (times, points, lattice) = (rows.times(), rows.points(), snapshot.lattice());
        self.times.clear();
        self.times.extend(
            cut.lead
                .map(|lead| lead.ts)
                .into_iter()
                .chain(cut.rows.iter().map(|&row| times[row as usize])),
        );
        self.originals.clear();
        self.originals.extend(
            cut.lead
                .map(|lead| lead.at)
                .into_iter()
                .chain(cut.rows.iter().map(|&row| points(row as usize))),
        );
        self.nodes.clear();
        self.stored.clear();
        let mut band = lattice.band(0);
        for &point in &self.originals {
            let node = lattice.snap(point, &mut band);
            self.nodes.push(node);
            self.stored.push(band.point(node));
        }
    }
}

/// The greatest unit by whose multiples all of `times` differ.
fn time_unit(mut times: impl Iterator<Item = i64>) -> i64 {
    let first = times.next().unwrap_or(0);
    let divisor = |mut unit: i64, ts: i64| {
        let mut rest = (ts - first).abs();
        // A constant divisor is far cheaper, and most feeds count in whole seconds.
        if unit == 1_000_000 && rest % 1_000_000 == 0 {
            return unit;
        }
        while unit != 0 {
            (rest, unit) = (unit, rest % unit);
        }
        rest
    };
    times.fold(0, divisor).max(1)
}

/// Deals a period's segments out to blocks of about equal size, and fits each segment.
pub(crate) fn draft<'a>(
    snapshot: &Snapshot,
    rows: &RowBatch,
    cuts: &'a [Cut<'a>],
) -> Result<Vec<DraftBlock<'a>>> {
    let total: usize = cuts.iter().map(|cut| cut.rows.len()).sum();
    if cuts.iter().any(|cut| cut.rows.len() > MAX_BLOCK_FIXES / 2) {
        return Err(ppq_error::invalid(
            "one object has more than 8 million fixes at a single time; check --id and --time",
        ));
    }
    let row_bytes = rows.size().bytes.div_ceil(rows.len());
    let block_fixes = (BLOCK_BYTES / row_bytes).clamp(1, BLOCK_FIXES);
    let (share, mut shares, mut rest) =
        (total.div_ceil(total.div_ceil(block_fixes)), Vec::new(), cuts);
    while !rest.is_empty() {
        let mut fixes = 0;
        let room = |cut: &&Cut| {
            fixes += cut.rows.len();
            fixes - cut.rows.len() < share
        };
        let (block, later) = rest.split_at(rest.iter().take(MAX_SEGMENTS).take_while(room).count());
        shares.push(block);
        rest = later;
    }
    let times = rows.times();
    let block = |cuts: &'a [Cut<'a>]| {
        let unit = time_unit(cuts.iter().flat_map(|cut| {
            cut.lead
                .map(|lead| lead.ts)
                .into_iter()
                .chain(cut.rows.iter().map(|&row| times[row as usize]))
        }));
        let mut segment = Snapped::default();
        let fit = |cut| {
            segment.fill(snapshot, rows, cut);
            (
                SegmentDraft::new(snapshot.lattice(), &segment.times, unit, &segment.nodes),
                segment.stored[0],
            )
        };
        let (drafts, starts) = cuts.iter().map(fit).unzip();
        DraftBlock { cuts, drafts, unit, starts, partitions: Vec::new(), labels: Vec::new() }
    };
    Ok(shares.into_par_iter().map(block).collect())
}

fn place(settings: &StoreSettings, point: Point) -> Feature {
    if settings.planar {
        return [point.x, point.y, 0.0, 0.0];
    }
    let (lon, lat, radius) =
        (point.x.to_radians(), point.y.to_radians(), METRES_PER_DEGREE.to_degrees());
    [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin(), 0.0].map(|axis| axis * radius)
}

/// Partitions the segments of one period's blocks, and fits each partition's predictor.
pub(crate) fn partition(
    settings: &StoreSettings,
    partitioner: &mut Partitioner,
    blocks: &mut [DraftBlock],
) {
    let segments = || blocks.iter().flat_map(|block| block.drafts.iter().zip(&block.starts));
    let feature = |(draft, start): (&SegmentDraft, &Point)| match settings.partition {
        Partitioning::Autocorrelation => draft.fit.solve(settings.order),
        Partitioning::Spatial => place(settings, *start),
        Partitioning::None => Feature::default(),
    };
    let objects: Vec<u32> =
        blocks.iter().flat_map(|block| block.cuts).map(|cut| cut.object).collect();
    let fits: Vec<&Fit> = segments().map(|(draft, _)| &draft.fit).collect();
    let groups = partitioner.advance(
        &objects,
        &segments().map(feature).collect::<Vec<_>>(),
        settings.epsilon_p,
    );
    let mut labels = vec![0; objects.len()];
    let mut partitions = Vec::new();
    for (label, group) in (0..).zip(groups) {
        let mut fit = Fit::default();
        for segment in group {
            fit.add(fits[segment]);
            labels[segment] = label;
        }
        partitions.push(Coefficients::from_values(fit.solve(settings.order)));
    }
    for block in blocks {
        block.labels = labels.drain(..block.cuts.len()).collect();
        block.partitions = partitions.clone();
    }
}

impl DraftBlock<'_> {
    pub(crate) fn predict(&mut self) {
        self.drafts
            .iter_mut()
            .zip(&self.labels)
            .for_each(|(draft, &label)| draft.predict(self.partitions[label as usize]));
    }

    /// `places` has each object's place among the file's ids, and `number` is the period's.
    pub(crate) fn code(
        &self,
        snapshot: &Snapshot,
        rows: &RowBatch,
        places: &[u32],
        coder: &SegmentEncoder,
        number: u32,
        period: &Period,
    ) -> CodedBlock {
        let settings = snapshot.settings();
        let [mut head, mut lists, mut times, mut codes, mut remainders]: [BitWriter; 5] =
            Default::default();
        let mut footprint = SegmentFootprint::new(
            settings.space(),
            settings.ruler(),
            settings.max_error,
            settings.gap(),
        );
        let mut headers = BlockHeaders {
            unit: self.unit,
            partitions: self.partitions.clone(),
            segments: Vec::new(),
        };
        let (mut snapped, mut span, mut row) = (Snapped::default(), TimeSpan::EMPTY, 0);
        for (index, (cut, draft)) in self.cuts.iter().zip(&self.drafts).enumerate() {
            snapped.fill(snapshot, rows, cut);
            let segment = SegmentHeader {
                first_ts: snapped.times[0],
                last_ts: snapped.times[snapped.times.len() - 1],
                object: places[cut.object as usize],
                fixes: cut.rows.len() as u32,
                row,
                partition: self.labels[index],
                first_node: snapped.nodes[0],
                offsets: ppq_codec::segment::BitOffsets {
                    times: times.len() as u32,
                    codes: codes.len() as u32,
                    remainders: remainders.len() as u32,
                },
                led: cut.lead.is_some(),
            };
            coder.write_times(draft, &mut times);
            coder.write_codes(draft, &mut codes);
            if settings.lossless {
                remainder::write(&mut remainders, &snapped.originals, &snapped.stored);
            }
            footprint.add(index as u16, &snapped.times, &snapped.stored);
            (span, row) = (span.union(&segment.span()), row + segment.fixes);
            headers.segments.push(segment);
        }
        headers.write(span, &mut head);
        let entry = BlockEntry {
            period: number,
            insertions: period.insertions,
            span,
            objects: [0, self.cuts.len() - 1].map(|index| headers.segments[index].object),
            segments: self.cuts.len() as u32,
            fixes: row,
            bounds: footprint.bounds,
            checks: Vec::new(),
        };
        footprint.write(
            period.regions.clone(),
            ((times.len() + codes.len()) as f64 * INDEX_SHARE) as usize,
            &mut lists,
        );
        CodedBlock { entry, parts: [head, lists, times, codes, remainders].map(BitWriter::finish) }
    }
}
