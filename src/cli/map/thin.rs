//! How much each point of a line matters to its shape: Douglas and Peucker's order.

use ppq_codec::geometry::{CoordinateSpace, Point, Vector, dot, minus};

pub(super) struct Shape {
    /// For each point, in metres: leave out those that weigh `w` or less, and every one of them is
    /// within `w` of what remains. The ends weigh infinitely much.
    pub weights: Vec<f64>,
    /// How far the line gets from its start, in metres.
    pub reach: f64,
}

/// Weighs the points of a line. With `times`, a point is compared with where the thinned line is
/// at its time, so that stops and changes of speed are kept too. A weight of `floor` or less is
/// not worked out exactly.
pub(super) fn shape(
    space: CoordinateSpace,
    points: &[Point],
    times: Option<&[i64]>,
    floor: f64,
) -> Shape {
    let at: Vec<Vector> = points.iter().map(|point| space.place(*point).xyz).collect();
    let mut weights = vec![f64::INFINITY; at.len()];
    let mut spans = vec![(0, at.len().saturating_sub(1), f64::INFINITY)];
    while let Some((first, last, parent)) = spans.pop() {
        if last < first + 2 {
            continue;
        }
        let chord = minus(at[last], at[first]);
        let since = |times: &[i64], n: usize| times[n].saturating_sub(times[first]) as f64;
        let times = times.filter(|times| since(times, last) > 0.0);
        let length = dot(chord, chord).max(f64::MIN_POSITIVE);
        let (mut furthest, mut square) = (first + 1, 0.0);
        for n in first + 1..last {
            let offset = minus(at[n], at[first]);
            let share = match times {
                Some(times) => since(times, n) / since(times, last),
                None => (dot(offset, chord) / length).clamp(0.0, 1.0),
            };
            let miss = minus(offset, chord.map(|part| part * share));
            if dot(miss, miss) > square {
                (furthest, square) = (n, dot(miss, miss));
            }
        }
        // A point must go no later than the one whose removal joins its span to another.
        let weight = square.sqrt().min(parent);
        if weight <= floor.max(0.0) {
            weights[first + 1..last].fill(weight);
        } else {
            weights[furthest] = weight;
            spans.extend([(first, furthest, weight), (furthest, last, weight)]);
        }
    }
    let squares = at.iter().map(|v| dot(minus(*v, at[0]), minus(*v, at[0])));
    Shape { weights, reach: squares.fold(0.0, f64::max).sqrt() }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use ppq_codec::geometry::Fix;
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_fix_left_out_is_near_where_the_thinned_track_is_at_its_time() {
        let mut rng = StdRng::seed_from_u64(1);
        for (x, y) in [(10.0, 50.0), (179.99, 0.0), (0.0, 89.9)] {
            let mut fix = Fix { ts: 0, at: Point { x, y } };
            let step = |_| {
                fix.ts += rng.random_range(1..100);
                fix.at.x = (fix.at.x + rng.random_range(-1e-3..2e-3) + 180.0) % 360.0 - 180.0;
                fix.at.y += rng.random_range(-1e-3..1e-3);
                fix
            };
            let fixes: Vec<Fix> = (0..500).map(step).collect();
            let (points, times): (Vec<_>, Vec<_>) = fixes.iter().map(|f| (f.at, f.ts)).unzip();
            for tolerance in [60.0, 150.0, 500.0] {
                let weights =
                    shape(CoordinateSpace::Globe, &points, Some(&times), tolerance / 2.0).weights;
                let kept: Vec<usize> = (0..500).filter(|&n| weights[n] > tolerance).collect();
                assert!(kept.len() < 450 && kept[0] == 0 && kept.last() == Some(&499));
                for (&a, &b) in kept.iter().tuple_windows() {
                    for fix in &fixes[a..b] {
                        let drawn =
                            CoordinateSpace::Globe.on_leg(fixes[a], fixes[b], fix.ts).unwrap();
                        assert!(CoordinateSpace::Globe.metres(drawn, fix.at) <= tolerance * 1.01);
                    }
                }
            }
        }
    }
}
