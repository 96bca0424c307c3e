//! Splits points into groups of bounded radius (the paper's Equations 7 and 8), for both the
//! summary's partitions and the index's regions.
//!
//! The paper reruns k-means with a growing k. We run 2-means on each group that is too wide,
//! which reaches the same bound in less time.

pub(crate) fn distance<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

pub(crate) fn centroid<const D: usize>(points: &[[f64; D]], members: &[usize]) -> [f64; D] {
    std::array::from_fn(|axis| {
        members.iter().map(|&i| points[i][axis]).sum::<f64>() / members.len() as f64
    })
}

/// The member farthest from `centre`, and its distance.
pub(crate) fn farthest<const D: usize>(
    points: &[[f64; D]],
    members: &[usize],
    centre: &[f64; D],
) -> (usize, f64) {
    members
        .iter()
        .map(|&i| (i, distance(&points[i], centre)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or((0, 0.0))
}

/// Groups `members` so that each is within `radius` of its group's centroid.
pub(crate) fn split<const D: usize>(
    points: &[[f64; D]],
    members: Vec<usize>,
    radius: f64,
) -> Vec<Vec<usize>> {
    let (mut done, mut pending) = (Vec::new(), vec![members]);
    while let Some(group) = pending.pop() {
        let (outlier, reach) = farthest(points, &group, &centroid(points, &group));
        let mut halves = (Vec::new(), Vec::new());
        if reach > radius {
            let mut centres =
                [points[outlier], points[farthest(points, &group, &points[outlier]).0]];
            for _ in 0..3 {
                halves = group.iter().partition(|&&i| {
                    distance(&points[i], &centres[0]) <= distance(&points[i], &centres[1])
                });
                centres = [centroid(points, &halves.0), centroid(points, &halves.1)];
            }
        }
        if !halves.0.is_empty() && !halves.1.is_empty() {
            pending.extend([halves.0, halves.1]);
        } else if !group.is_empty() {
            done.push(group);
        }
    }
    done
}
