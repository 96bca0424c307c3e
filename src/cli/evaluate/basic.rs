//! The paper's variants without CQC. Their error is up to ε_1, so no store is ever written so.

use std::collections::HashSet;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use ppq_codec::bits::BitWriter;
use ppq_codec::geometry::{LatticeNode, TimeSpan};
use ppq_codec::ppq::Codebook;
use ppq_codec::segment::{SegmentDraft, SegmentEncoder};
use ppq_store::change::PendingAppend;
use ppq_store::format::StoreSchema;
use ppq_store::read::{DecodedSegment, PositionKind, QueryStats, Snapshot};

use crate::{Result, Store};

/// What the positions take without CQC.
pub(super) struct Basic {
    /// The radius of a codeword, in metres.
    pub bound: f64,
    pub position_bytes: u64,
    pub codewords: usize,
}

/// Codes the segments of `full` again, in the same partitions, with codewords alone. The points
/// that come of it go into the empty store `out`, where they can be measured like any others.
pub(super) fn recode(full: &Snapshot, out: &Store) -> Result<Basic> {
    let (stats, lattice) = (QueryStats::default(), full.lattice());
    let schema =
        std::sync::Arc::new(Schema::new(&full.table().schema.fields()[..StoreSchema::EXTRAS]));
    let (mut append, mut position_bytes, mut codewords) =
        (PendingAppend::new(out.handle(), &schema)?, 0, HashSet::new());
    let mut widest = 1;
    for file in full.files() {
        // Only a square of an odd side has a lattice point at its centre.
        let (side, mut drafts) = ((full.open(file)?.model.codebook.side - 1) | 1, Vec::new());
        widest = widest.max(side);
        for block in full.blocks(file, TimeSpan::ALL)? {
            let headers = block.headers(&stats)?;
            let mut tracks = block.tracks(
                &headers,
                &(0..block.entry().segments).collect::<Vec<_>>(),
                PositionKind::Summary,
                &stats,
            )?;
            for (track, segment) in tracks.iter_mut().zip(&headers.segments) {
                let mut band = lattice.band(0);
                let nodes: Vec<LatticeNode> =
                    track.points.iter().map(|&point| lattice.snap(point, &mut band)).collect();
                let mut draft = SegmentDraft::new(lattice, &track.times, headers.unit, &nodes);
                let shortfalls =
                    draft.predict_without_cqc(headers.partitions[segment.partition as usize], side);
                for ((point, node), [x, y]) in track.points.iter_mut().zip(nodes).zip(shortfalls) {
                    *point = lattice.band(node.y).point(LatticeNode {
                        x: node.x.wrapping_sub(x),
                        y: node.y.wrapping_sub(y),
                    });
                }
                codewords.extend(draft.errors().map(|(_, word)| word));
                drafts.push(draft);
            }
            append.push(&RecordBatch::try_new(
                schema.clone(),
                DecodedSegment::columns(full.table(), &tracks),
            )?)?;
        }
        let (coder, mut codes) = (
            SegmentEncoder::fit(&drafts.iter().collect::<Vec<_>>(), Some(Codebook::new(16))),
            BitWriter::default(),
        );
        drafts.iter().for_each(|draft| coder.write_codes(draft, &mut codes));
        position_bytes += (codes.len().div_ceil(8) + coder.model_bytes().1) as u64;
    }
    append.commit(&|_, _| ())?;
    let bound = f64::from(widest) * full.settings().max_error;
    Ok(Basic { bound, position_bytes, codewords: codewords.len() })
}
