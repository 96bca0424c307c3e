//! Groups a period's segments into partitions, and fits a predictor to each.
//!
//! Segments are grouped by a *feature*, which the setting `partition` chooses: how they move, or
//! where they are. The codec's [`Partitioner`] does the grouping.

use ppq_codec::geometry::{METRES_PER_DEGREE, Point};
use ppq_codec::ppq::{Coefficients, PartitionFeature, Partitioner, PredictorFit};

use super::block_draft::{BlockDraft, DraftedSegment};
use crate::format::{Partitioning, StoreSettings};

/// Gives each segment of one period's `blocks` its partition, and each block all the predictors.
pub(super) fn partition_period(
    settings: &StoreSettings,
    partitioner: &mut Partitioner,
    blocks: &mut [BlockDraft],
) {
    let mut segments: Vec<&mut DraftedSegment> =
        blocks.iter_mut().flat_map(|block| &mut block.segments).collect();
    let objects: Vec<u32> = segments.iter().map(|segment| segment.cut.object).collect();
    let features: Vec<PartitionFeature> =
        segments.iter().map(|segment| feature_of(settings, segment)).collect();

    let mut predictors = Vec::new();
    for segment_indices in partitioner.partition_period(&objects, &features, settings.epsilon_p) {
        let mut fit = PredictorFit::default();
        for index in segment_indices {
            fit.add(&segments[index].draft.fit);
            segments[index].partition = predictors.len() as u32;
        }
        predictors.push(Coefficients::from_values(fit.solve(settings.order)));
    }
    for block in blocks {
        block.predictors = predictors.clone();
    }
}

fn feature_of(settings: &StoreSettings, segment: &DraftedSegment) -> PartitionFeature {
    match settings.partition {
        // The coefficients that would suit this segment alone.
        Partitioning::Autocorrelation => segment.draft.fit.solve(settings.order),
        Partitioning::Spatial if settings.planar => [segment.start.x, segment.start.y, 0.0, 0.0],
        Partitioning::Spatial => metres_from_earth_centre(segment.start),
        Partitioning::None => PartitionFeature::default(),
    }
}

/// A position on the globe in three dimensions, where distances are in metres and nothing wraps.
fn metres_from_earth_centre(position: Point) -> PartitionFeature {
    let lon = position.x.to_radians();
    let lat = position.y.to_radians();
    // The radius is the metres in a radian.
    let radius = METRES_PER_DEGREE.to_degrees();
    [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin(), 0.0].map(|axis| axis * radius)
}
