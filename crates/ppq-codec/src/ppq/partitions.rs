//! Partitions for grouped modelling, kept up incrementally (the paper's sections 3.2.1 and 3.2.2).
//!
//! The paper partitions points at every tick. We partition segments in every period, since a
//! label for each point costs more than it saves. A merge that would break ε_p is not made.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::predictor::MAX_ORDER;
use crate::kmeans::{centroid, distance, farthest, split};

/// What segments are grouped by: AR(k) coefficients, or a place in metres.
pub type Feature = [f64; MAX_ORDER];

/// Which partition each object was last in.
#[derive(Default)]
pub struct Partitioner {
    pub last: HashMap<u32, u32>,
}

impl Partitioner {
    /// Groups one period's segments, given the object and the feature of each.
    pub fn advance(
        &mut self,
        objects: &[u32],
        features: &[Feature],
        epsilon_p: f64,
    ) -> Vec<Vec<usize>> {
        // First, each segment stays where its object was. Newcomers start out together.
        let mut carried: BTreeMap<Option<u32>, Vec<usize>> = BTreeMap::new();
        for (segment, object) in objects.iter().enumerate() {
            carried.entry(self.last.get(object).copied()).or_default().push(segment);
        }
        // Second, a partition that has outgrown ε_p is split.
        let mut groups: Vec<_> =
            carried.into_values().flat_map(|group| split(features, group, epsilon_p)).collect();
        // Third, partitions with close centroids are merged, each taking in at most one other.
        let centres: Vec<_> = groups.iter().map(|group| centroid(features, group)).collect();
        for i in 0..groups.len() {
            if groups[i].is_empty() {
                continue;
            }
            let apart = |j: &usize| distance(&centres[i], &centres[*j]);
            let near =
                (i + 1..groups.len()).filter(|j| !groups[*j].is_empty() && apart(j) <= epsilon_p);
            if let Some(j) = near.min_by(|a, b| apart(a).total_cmp(&apart(b))) {
                let both = [&groups[i][..], &groups[j][..]].concat();
                if farthest(features, &both, &centroid(features, &both)).1 <= epsilon_p {
                    (groups[i], groups[j]) = (both, Vec::new());
                }
            }
        }
        groups.retain(|group| !group.is_empty());
        // The largest partitions get the shortest labels.
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        let mut labels = vec![0; objects.len()];
        (0..)
            .zip(&groups)
            .for_each(|(label, group)| group.iter().for_each(|&segment| labels[segment] = label));
        self.last = objects.iter().copied().zip(labels).collect();
        groups
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(partitioner: &mut Partitioner, places: &[f64]) -> Vec<usize> {
        let features: Vec<Feature> = places.iter().map(|&x| [x, 0.0, 0.0, 0.0]).collect();
        let groups =
            partitioner.advance(&(0..places.len() as u32).collect::<Vec<_>>(), &features, 1.0);
        for group in &groups {
            assert!(farthest(&features, group, &centroid(&features, group)).1 <= 1.0);
        }
        groups.iter().map(Vec::len).collect()
    }

    #[test]
    fn partitions_are_carried_over_split_and_merged_once() {
        let mut partitioner = Partitioner::default();
        assert_eq!(sizes(&mut partitioner, &[0.0, 0.1, 0.2, 0.3]), [4]);
        assert_eq!(sizes(&mut partitioner, &[0.0, 10.0, 20.0, 30.0]), [1, 1, 1, 1]);
        assert_eq!(sizes(&mut partitioner, &[0.0, 0.1, 0.2, 0.3]), [2, 2]);
        assert_eq!(sizes(&mut partitioner, &[0.0, 0.1, 0.2, 0.3]), [4]);
    }
}
