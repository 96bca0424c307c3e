//! How new fixes fit among the segments that are already stored.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use ppq_codec::geometry::{Fix, TimeSpan};
use ppq_codec::segment::SegmentHeader;
use ppq_error::Result;

use super::rows::RowBatch;
use crate::format::{FileEntry, ObjectNumbers};
use crate::read::{Block, PositionKind, QueryStats, Snapshot};

/// Gives `each` the segments of `file` that meet `span` and are of one of `objects`, until it says stop.
fn each_segment(
    snapshot: &Snapshot,
    file: &Arc<FileEntry>,
    span: TimeSpan,
    objects: &ObjectNumbers,
    mut each: impl FnMut(u32, &Block, u32, &SegmentHeader) -> bool,
) -> Result<()> {
    for block in snapshot.blocks(file, span)? {
        for (index, segment) in (0..).zip(&block.headers(&QueryStats::default())?.segments) {
            let object =
                segment.span().meets(&span).then(|| objects.find(block.id(segment))).flatten();
            if object.is_some_and(|object| !each(object, &block, index, segment)) {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// The times at which a fix of its object cannot come or go without changing a segment: those that
/// it covers, and those at which a fix would become its lead.
pub(crate) fn sensitive_span(segment: &SegmentHeader, gap: i64) -> TimeSpan {
    segment.span().reaching_back(if segment.led { 0 } else { gap })
}

/// Adds to `stale` the files that must be rewritten if the fixes of `changed` come or go: those
/// with a segment that such a fix falls within, or is or would be the lead of.
pub(crate) fn mark_stale(
    snapshot: &Snapshot,
    objects: &ObjectNumbers,
    changed: &RowBatch,
    stale: &mut BTreeSet<String>,
) -> Result<()> {
    let gap = snapshot.settings().gap();
    let mut times: HashMap<u32, Vec<i64>> = HashMap::default();
    changed
        .objects()
        .iter()
        .zip(changed.times())
        .for_each(|(&object, &ts)| times.entry(object).or_default().push(ts));
    times.values_mut().for_each(|times| times.sort_unstable());
    let span = changed
        .times()
        .iter()
        .fold(TimeSpan::EMPTY, |span, &ts| span.union(&TimeSpan { first: ts, last: ts + gap }));
    for file in snapshot.files() {
        if stale.contains(&file.name) {
            continue;
        }
        each_segment(snapshot, file, span, objects, |object, _, _, segment| {
            let reach = sensitive_span(segment, gap);
            let next = times
                .get(&object)
                .and_then(|times| times.get(times.partition_point(|&ts| ts < reach.first)));
            !(next.is_some_and(|&ts| ts <= reach.last) && stale.insert(file.name.clone()))
        })?;
    }
    Ok(())
}

/// The end of a segment that stays where it is.
pub(crate) struct End {
    pub ts: i64,
    block: Block,
    segment: u32,
}

impl End {
    pub(crate) fn fix(&self) -> Result<Option<Fix>> {
        let stats = QueryStats::default();
        let tracks = self.block.tracks(
            &*self.block.headers(&stats)?,
            &[self.segment],
            PositionKind::Best,
            &stats,
        )?;
        Ok(tracks.first().and_then(|track| track.fixes().last()))
    }
}

/// For each object, in order, the ends of the segments of `kept` that come during `span`. A new
/// segment must not straddle one, and may have one for its lead.
pub(crate) fn ends(
    snapshot: &Snapshot,
    kept: &[Arc<FileEntry>],
    objects: &ObjectNumbers,
    span: TimeSpan,
) -> Result<HashMap<u32, Vec<End>>> {
    let mut ends: HashMap<u32, Vec<End>> = HashMap::default();
    for file in kept {
        each_segment(snapshot, file, span, objects, |object, block, index, segment| {
            ends.entry(object).or_default().push(End {
                ts: segment.last_ts,
                block: block.clone(),
                segment: index,
            });
            true
        })?;
    }
    ends.values_mut().for_each(|ends| ends.sort_by_key(|end| end.ts));
    Ok(ends)
}
