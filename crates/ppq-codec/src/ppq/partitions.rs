//! Groups segments into partitions, each of which shares one predictor, and updates the partitions
//! from one period to the next (the paper's sections 3.2.1 and 3.2.2).
//!
//! The paper partitions points at every timestamp. We partition segments in every period, since a
//! label for each point costs more than it saves. The paper's ε_p is the greatest distance of a
//! segment's feature from its partition's centroid, and we never merge partitions if the result
//! would exceed it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;

use super::predictor::MAX_ORDER;
use crate::kmeans::{centroid, distance, radius, split_to_radius};

/// What segments are grouped by: their own predictor's coefficients, or a position in metres.
pub type PartitionFeature = [f64; MAX_ORDER];

/// Partitions one period after another, starting each from the partitions of the last.
#[derive(Default)]
pub struct Partitioner {
    /// By object number, the partition that each object was in during the last period.
    pub partition_of_object: HashMap<u32, u32>,
}

impl Partitioner {
    /// Partitions one period's segments, given the object number and the feature of each. Returns
    /// the indices of each partition's segments, with the largest partition first.
    pub fn partition_period(
        &mut self,
        objects: &[u32],
        features: &[PartitionFeature],
        epsilon_p: f64,
    ) -> Vec<Vec<usize>> {
        let mut partitions: Vec<Vec<usize>> = self
            .carry_over(objects)
            .flat_map(|partition| split_to_radius(features, partition, epsilon_p))
            .collect();
        merge_close_pairs(&mut partitions, features, epsilon_p);
        // The largest partitions get the lowest numbers, which are the shortest to store.
        partitions.sort_by_key(|partition| Reverse(partition.len()));
        self.remember(objects, &partitions);
        partitions
    }

    /// Groups the segments by the partition that their object was in during the last period. The
    /// segments of objects that were absent then form one further group.
    fn carry_over(&self, objects: &[u32]) -> impl Iterator<Item = Vec<usize>> {
        let mut by_last_partition: BTreeMap<Option<u32>, Vec<usize>> = BTreeMap::new();
        for (segment_index, object) in objects.iter().enumerate() {
            let last_partition = self.partition_of_object.get(object).copied();
            by_last_partition.entry(last_partition).or_default().push(segment_index);
        }
        by_last_partition.into_values()
    }

    /// Notes each object's partition for the next period. If an object's segments are in several
    /// partitions, the partition of its last segment is recorded.
    fn remember(&mut self, objects: &[u32], partitions: &[Vec<usize>]) {
        let mut partition_of_segment = vec![0; objects.len()];
        for (number, partition) in (0..).zip(partitions) {
            for &segment_index in partition {
                partition_of_segment[segment_index] = number;
            }
        }
        self.partition_of_object = objects.iter().copied().zip(partition_of_segment).collect();
    }
}

/// Merges partitions whose centroids are within `epsilon_p`, unless the result would be too wide.
/// Each partition absorbs at most one other: the nearest of those that come after it in the list.
fn merge_close_pairs(
    partitions: &mut Vec<Vec<usize>>,
    features: &[PartitionFeature],
    epsilon_p: f64,
) {
    let centroids: Vec<PartitionFeature> =
        partitions.iter().map(|partition| centroid(features, partition)).collect();
    for index in 0..partitions.len() {
        // A partition that has been absorbed is left empty until the end.
        if partitions[index].is_empty() {
            continue;
        }
        let distance_to = |other: usize| distance(&centroids[index], &centroids[other]);
        let nearest = (index + 1..partitions.len())
            .filter(|&other| !partitions[other].is_empty() && distance_to(other) <= epsilon_p)
            .min_by(|&a, &b| distance_to(a).total_cmp(&distance_to(b)));
        let Some(nearest) = nearest else { continue };
        let merged = [&partitions[index][..], &partitions[nearest][..]].concat();
        if radius(features, &merged) <= epsilon_p {
            partitions[index] = merged;
            partitions[nearest] = Vec::new();
        }
    }
    partitions.retain(|partition| !partition.is_empty());
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Partitions a period that has one segment at each of `xs`, with an ε_p of 1.
    fn partition_sizes(partitioner: &mut Partitioner, xs: &[f64]) -> Vec<usize> {
        let objects: Vec<u32> = (0..xs.len() as u32).collect();
        let features: Vec<PartitionFeature> = xs.iter().map(|&x| [x, 0.0, 0.0, 0.0]).collect();
        let partitions = partitioner.partition_period(&objects, &features, 1.0);
        for partition in &partitions {
            assert!(radius(&features, partition) <= 1.0);
        }
        partitions.iter().map(Vec::len).collect()
    }

    #[test]
    fn partitions_are_carried_over_split_and_merged_once() {
        let mut partitioner = Partitioner::default();
        assert_eq!(partition_sizes(&mut partitioner, &[0.0, 0.1, 0.2, 0.3]), [4]);
        assert_eq!(partition_sizes(&mut partitioner, &[0.0, 10.0, 20.0, 30.0]), [1, 1, 1, 1]);
        assert_eq!(partition_sizes(&mut partitioner, &[0.0, 0.1, 0.2, 0.3]), [2, 2]);
        assert_eq!(partition_sizes(&mut partitioner, &[0.0, 0.1, 0.2, 0.3]), [4]);
    }
}
