//! Tests the codec alone: what is coded comes back, on the portable path and on the vector path.

use rand::prelude::*;

use super::decoder::{GROUP_SIZE, GroupDecoder};
use super::encoder::{FileModel, SegmentDraft, SegmentEncoder};
use super::headers::{BlockHeaders, SegmentHeader};
use crate::bits::{BitReader, BitWriter};
use crate::geometry::{CoordinateSpace, Lattice, LatticeNode, Point, TimeSpan};
use crate::ppq::{Coefficients, MAX_ORDER};
use crate::simd::ONLY_PORTABLE;

/// A segment's times and lattice points.
#[derive(Debug, PartialEq)]
struct Points {
    times: Vec<i64>,
    stored: Vec<Point>,
}

/// Steady movement with noise, jumps across the Earth, repeated times and waits of years.
fn random_track(rng: &mut StdRng, unit: i64) -> Vec<(i64, Point)> {
    let anywhere = |rng: &mut StdRng| Point {
        x: rng.random_range(-180.0..180.0),
        y: rng.random_range(-90.0..90.0),
    };
    let mut ts = rng.random_range(-1000..1000) * unit;
    let mut at = anywhere(rng);
    let speed = 10f64.powi(rng.random_range(-6..-1));
    let length = *[1, 2, 9, 60, 320].choose(rng).unwrap();
    let next = |_| {
        ts += unit * *[0, 1, 5, 5, 5, 5, 5, 5, 7, 900, 1 << 31].choose(rng).unwrap();
        at.x = (at.x + speed * rng.random_range(0.5..1.5)).min(180.0);
        at.y = (at.y - speed * rng.random_range(0.5..1.5)).max(-90.0);
        if rng.random_bool(0.01) {
            at = anywhere(rng);
        }
        (ts, at)
    };
    (0..length).map(next).collect()
}

/// A block's coded parts.
struct Coded {
    span: TimeSpan,
    model: Vec<u8>,
    headers: Vec<u8>,
    times: Vec<u8>,
    codes: Vec<u8>,
}

/// Codes each track as a segment, and returns what should come back.
fn encode(lattice: &Lattice, unit: i64, tracks: &[Vec<(i64, Point)>]) -> (Coded, Vec<Points>) {
    let mut headers = BlockHeaders { unit, ..BlockHeaders::default() };
    let (mut drafts, mut expected) = (Vec::new(), Vec::new());
    let mut band = lattice.band(0);
    for (number, track) in (0..).zip(tracks) {
        let times: Vec<i64> = track.iter().map(|fix| fix.0).collect();
        let nodes: Vec<LatticeNode> =
            track.iter().map(|fix| lattice.snap(fix.1, &mut band)).collect();
        let mut draft = SegmentDraft::new(lattice, &times, unit, &nodes);
        let coefficients = Coefficients::from_values(draft.fit.solve(MAX_ORDER));
        draft.predict(coefficients);
        drafts.push(draft);
        headers.partitions.push(coefficients);
        headers.segments.push(SegmentHeader {
            first_ts: times[0],
            last_ts: times[times.len() - 1],
            object: number / 2,
            fixes: times.len() as u32,
            partition: number,
            first_node: nodes[0],
            ..SegmentHeader::default()
        });
        let stored = nodes.iter().map(|&node| lattice.band(node.y).point(node)).collect();
        expected.push(Points { times, stored });
    }
    let coder = SegmentEncoder::fit(&drafts.iter().collect::<Vec<_>>(), None);
    let mut parts: [BitWriter; 3] = Default::default();
    let [coded_headers, times, codes] = &mut parts;
    for (segment, draft) in headers.segments.iter_mut().zip(&drafts) {
        segment.offsets = super::BitOffsets {
            times: times.len() as u32,
            codes: codes.len() as u32,
            remainders: 0,
        };
        coder.write_times(draft, times);
        coder.write_codes(draft, codes);
    }
    let span = headers.segments.iter().fold(TimeSpan::EMPTY, |span, it| span.union(&it.span()));
    headers.write(span, coded_headers);
    let [headers, times, codes] = parts.map(BitWriter::finish);
    (Coded { span, model: coder.model_bytes().0, headers, times, codes }, expected)
}

fn decode(lattice: &Lattice, coded: &Coded, fixes: usize) -> Vec<Points> {
    let model = FileModel::read(&coded.model).unwrap();
    let headers =
        BlockHeaders::read(&mut BitReader::at(&coded.headers, 0), coded.span, fixes, fixes)
            .unwrap();
    let all: Vec<u32> = (0..headers.segments.len() as u32).collect();
    let mut decoder = GroupDecoder::default();
    let mut found = Vec::new();
    for group in all.chunks(GROUP_SIZE) {
        decoder.start(&headers, group, i64::MAX, &coded.times, &model.times);
        decoder.decode_steps(&headers, |_| usize::MAX, &coded.codes, &model.steps);
        for (member, &segment) in group.iter().enumerate() {
            let length = headers.segments[segment as usize].points();
            let mut times = vec![0; length];
            decoder.times(member, &mut times);
            let (mut xs, mut ys) = (vec![0.0; length], vec![0.0; length]);
            decoder.coordinates(member, lattice, 0..length, [&mut xs, &mut ys]);
            let stored = xs.into_iter().zip(ys).map(|(x, y)| Point { x, y }).collect();
            found.push(Points { times, stored });
        }
    }
    found
}

#[test]
fn times_and_points_come_back_on_both_paths() {
    for seed in 0..12 {
        let mut rng = StdRng::seed_from_u64(seed);
        let space = if seed % 4 == 3 { CoordinateSpace::Plane } else { CoordinateSpace::Globe };
        let lattice = Lattice::new(space, *[0.01, 10.0, 5000.0].choose(&mut rng).unwrap());
        let unit = *[1, 1_000_000].choose(&mut rng).unwrap();
        let count = *[1, 7, 33, 70].choose(&mut rng).unwrap();
        let tracks: Vec<_> = (0..count).map(|_| random_track(&mut rng, unit)).collect();
        let (coded, expected) = encode(&lattice, unit, &tracks);
        for only_portable in [true, false] {
            ONLY_PORTABLE.set(only_portable);
            let found = decode(&lattice, &coded, tracks.iter().map(Vec::len).sum());
            assert!(found == expected, "seed {seed}, only portable: {only_portable}");
        }
    }
}

#[test]
fn steady_movement_takes_under_a_bit_a_fix() {
    let lattice = Lattice::new(CoordinateSpace::Plane, 1.0);
    let pitch = lattice.band(0).point(LatticeNode { x: 1, y: 0 }).x;
    let track = |object: i32| {
        let at = move |step: i32| Point {
            x: f64::from(step * object) * pitch,
            y: f64::from(step) * pitch,
        };
        (0..320).map(|step| (i64::from(step) * 5, at(step))).collect()
    };
    let (coded, _) = encode(&lattice, 5, &(0..50).map(track).collect::<Vec<_>>());
    let bits = 8 * (coded.times.len() + coded.codes.len());
    assert!(bits < 50 * 320, "{bits} bits");
}
