//! Splits points into groups of bounded radius (the paper's section 3.2.1, Equations 7 and 8), for
//! both the summary's partitions and the index's regions.
//!
//! The paper reruns k-means with a growing k. We run 2-means on each group that is too wide,
//! which reaches the same bound in less time.
//!
//! A point here has `D` coordinates, and a group is a list of indices into the points.

/// How often 2-means assigns the points to its two centres. The split need not be the best one,
/// since a half that is still too wide is split again.
const TWO_MEANS_ROUNDS: usize = 3;

/// The Euclidean distance.
pub(crate) fn distance<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// The mean of a group's points.
pub(crate) fn centroid<const D: usize>(points: &[[f64; D]], group: &[usize]) -> [f64; D] {
    std::array::from_fn(|axis| {
        group.iter().map(|&index| points[index][axis]).sum::<f64>() / group.len() as f64
    })
}

/// The greatest distance of a group's points from its centroid.
pub(crate) fn radius<const D: usize>(points: &[[f64; D]], group: &[usize]) -> f64 {
    farthest_from(&centroid(points, group), points, group).distance
}

/// Splits `group` so that each point is within `max_radius` of the centroid of its new group.
pub(crate) fn split_to_radius<const D: usize>(
    points: &[[f64; D]],
    group: Vec<usize>,
    max_radius: f64,
) -> Vec<Vec<usize>> {
    let mut finished = Vec::new();
    let mut pending = vec![group];
    while let Some(group) = pending.pop() {
        let outlier = farthest_from(&centroid(points, &group), points, &group);
        if outlier.distance > max_radius
            && let Some(halves) = two_means(points, &group, outlier.index)
        {
            pending.extend(halves);
        } else if !group.is_empty() {
            finished.push(group);
        }
    }
    finished
}

/// Halves a group, starting from its outlier and the point farthest from that. Returns `None` if a
/// half ends up empty.
fn two_means<const D: usize>(
    points: &[[f64; D]],
    group: &[usize],
    outlier_index: usize,
) -> Option<[Vec<usize>; 2]> {
    let mut first_centre = points[outlier_index];
    let mut second_centre = points[farthest_from(&first_centre, points, group).index];
    let mut first = Vec::new();
    let mut second = Vec::new();
    for _ in 0..TWO_MEANS_ROUNDS {
        (first, second) = group.iter().partition(|&&index| {
            distance(&points[index], &first_centre) <= distance(&points[index], &second_centre)
        });
        first_centre = centroid(points, &first);
        second_centre = centroid(points, &second);
    }
    if first.is_empty() || second.is_empty() { None } else { Some([first, second]) }
}

/// The point of a group that is farthest from some centre.
#[derive(Default)]
struct FarthestPoint {
    index: usize,
    distance: f64,
}

fn farthest_from<const D: usize>(
    centre: &[f64; D],
    points: &[[f64; D]],
    group: &[usize],
) -> FarthestPoint {
    group
        .iter()
        .map(|&index| FarthestPoint { index, distance: distance(&points[index], centre) })
        .max_by(|a, b| a.distance.total_cmp(&b.distance))
        .unwrap_or_default()
}
