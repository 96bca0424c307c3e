//! Weighs how much each point of a line matters to its shape, by Douglas and Peucker's method.
//!
//! The method joins a line's ends by a chord, splits the line at the point that is furthest from
//! that chord, and repeats this on both halves. A point's *weight* is its distance from the chord
//! at the moment when it is chosen for a split. With the weights, a line can later be simplified to
//! any tolerance by comparisons alone.

use ppq_codec::geometry::{CoordinateSpace, Point, Vector, dot, minus};

/// The weights of a line's points, and how far the line extends.
pub(super) struct WeighedLine {
    /// One for each point, in metres. If the points that weigh `w` or less are left out, every one
    /// of them is within `w` of the line that remains. The two ends weigh infinitely much.
    pub weights: Vec<f64>,
    /// How far the line gets from its start, in metres.
    pub reach: f64,
}

/// The points from index `first` to `last`, of which those in between have yet to be weighed.
struct Stretch {
    first: usize,
    last: usize,
    /// The weight of the point whose split made this stretch.
    max_weight: f64,
}

/// Weighs the points of a line.
///
/// With `times`, a point is compared with where the simplified line is at its time, so that stops
/// and changes of speed are kept too. A weight of `tolerance` or less is not worked out exactly,
/// since the caller leaves that point out anyway.
pub(super) fn weigh_points(
    space: CoordinateSpace,
    points: &[Point],
    times: Option<&[i64]>,
    tolerance: f64,
) -> WeighedLine {
    // In three dimensions, neither the poles nor the antimeridian are special.
    let positions: Vec<Vector> =
        points.iter().map(|&point| space.to_cartesian(point).xyz).collect();
    let mut weights = vec![f64::INFINITY; positions.len()];
    let last = positions.len().saturating_sub(1);
    let mut stretches = vec![Stretch { first: 0, last, max_weight: f64::INFINITY }];
    while let Some(Stretch { first, last, max_weight }) = stretches.pop() {
        if last < first + 2 {
            continue;
        }
        let (furthest, distance) = furthest_from_chord(&positions, times, first, last);
        // The distance is from this stretch's chord, which exists only while both its ends are
        // kept. So the point's weight is capped at theirs, and it is never kept without them.
        let weight = distance.min(max_weight);
        if weight <= tolerance.max(0.0) {
            weights[first + 1..last].fill(weight);
        } else {
            weights[furthest] = weight;
            stretches.push(Stretch { first, last: furthest, max_weight: weight });
            stretches.push(Stretch { first: furthest, last, max_weight: weight });
        }
    }
    WeighedLine { weights, reach: reach(&positions) }
}

/// The index of the point between `first` and `last` that is furthest from their chord, and its
/// distance in metres.
fn furthest_from_chord(
    positions: &[Vector],
    times: Option<&[i64]>,
    first: usize,
    last: usize,
) -> (usize, f64) {
    let chord = minus(positions[last], positions[first]);
    // This is used as a divisor, so it must not be zero even if the two ends coincide.
    let chord_squared = squared_length(chord).max(f64::MIN_POSITIVE);
    // If no time passes between the ends, only positions can be compared.
    let times = times.filter(|times| elapsed(times, first, last) > 0.0);
    let mut furthest = first + 1;
    let mut max_squared_distance = 0.0;
    for index in first + 1..last {
        let offset = minus(positions[index], positions[first]);
        // Compare with the chord's point of the same time, or else with its nearest point.
        let fraction = match times {
            Some(times) => elapsed(times, first, index) / elapsed(times, first, last),
            None => (dot(offset, chord) / chord_squared).clamp(0.0, 1.0),
        };
        let squared_distance = squared_length(minus(offset, chord.map(|axis| axis * fraction)));
        if squared_distance > max_squared_distance {
            furthest = index;
            max_squared_distance = squared_distance;
        }
    }
    (furthest, max_squared_distance.sqrt())
}

/// The greatest distance of any position from the first.
fn reach(positions: &[Vector]) -> f64 {
    let squares = positions.iter().map(|&position| squared_length(minus(position, positions[0])));
    squares.fold(0.0, f64::max).sqrt()
}

fn elapsed(times: &[i64], from_index: usize, to_index: usize) -> f64 {
    times[to_index].saturating_sub(times[from_index]) as f64
}

fn squared_length(vector: Vector) -> f64 {
    dot(vector, vector)
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use ppq_codec::geometry::Fix;
    use rand::prelude::*;

    use super::*;

    const GLOBE: CoordinateSpace = CoordinateSpace::Globe;

    /// 500 fixes at uneven intervals, which wander and drift east from `start`.
    fn random_track(start: Point, rng: &mut StdRng) -> Vec<Fix> {
        let mut fix = Fix { ts: 0, position: start };
        let mut fixes = Vec::new();
        for _ in 0..500 {
            fix.ts += rng.random_range(1..100);
            fix.position.x =
                (fix.position.x + rng.random_range(-1e-3..2e-3) + 180.0) % 360.0 - 180.0;
            fix.position.y += rng.random_range(-1e-3..1e-3);
            fixes.push(fix);
        }
        fixes
    }

    #[test]
    fn every_fix_left_out_is_near_where_the_thinned_track_is_at_its_time() {
        let mut rng = StdRng::seed_from_u64(1);
        for (x, y) in [(10.0, 50.0), (179.99, 0.0), (0.0, 89.9)] {
            let fixes = random_track(Point { x, y }, &mut rng);
            let points: Vec<Point> = fixes.iter().map(|fix| fix.position).collect();
            let times: Vec<i64> = fixes.iter().map(|fix| fix.ts).collect();
            for tolerance in [60.0, 150.0, 500.0] {
                let weights = weigh_points(GLOBE, &points, Some(&times), tolerance / 2.0).weights;
                let kept: Vec<usize> = (0..500).filter(|&n| weights[n] > tolerance).collect();
                assert!(kept.len() < 450 && kept[0] == 0 && kept.last() == Some(&499));
                for (&from, &to) in kept.iter().tuple_windows() {
                    for fix in &fixes[from..to] {
                        let drawn = GLOBE.position_on_leg(fixes[from], fixes[to], fix.ts).unwrap();
                        assert!(GLOBE.metres_between(drawn, fix.position) <= tolerance * 1.01);
                    }
                }
            }
        }
    }
}
