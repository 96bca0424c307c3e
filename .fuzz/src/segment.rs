//! The decoders of models, headers, times, codes and remainders.

use std::sync::LazyLock;

use crate::codec::Decoded;
use crate::codec::bits::{BitReader, BitWriter};
use crate::codec::decoder::{Decoder, GROUP};
use crate::codec::predict::{Coefficients, MOST_ORDER};
use crate::codec::remainder;
use crate::codec::segment::{Headers, Segment};
use crate::codec::summary::{Coder, Draft, Model};
use crate::draw::{Draw, Track, noise, use_one_thread};
use crate::geo::{Lattice, Node, Point, Span};

/// A block, with what its file says about it.
#[derive(Clone)]
struct Block {
    lattice: Lattice,
    span: Span,
    fixes: usize,
    objects: usize,
    /// The model, the headers, the times, the codes and the remainders.
    parts: [Vec<u8>; 5],
}

static VALID: LazyLock<[Block; 4]> = LazyLock::new(|| {
    [(1, 30), (2, 120), (3, 400), (4, 900)].map(|(seed, length)| {
        let bytes = noise(seed, length);
        let mut draw = Draw(&bytes);
        let (space, max_error) = draw.settings();
        encode(Lattice::new(space, max_error), &draw.tracks(space))
    })
});

/// The first byte chooses between a round trip, damage to a valid block, and parts of raw bytes.
pub fn run(data: &[u8]) {
    use_one_thread();
    let mut draw = Draw(data);
    let mode = draw.byte() % 4;
    let mut block = VALID[usize::from(draw.byte()) % VALID.len()].clone();
    match mode {
        0 => {
            let ((space, max_error), mut damage) = (draw.settings(), Draw(draw.part()));
            let tracks = draw.tracks(space);
            block = encode(Lattice::new(space, max_error), &tracks);
            let decoded = decode(&block).unwrap();
            assert_eq!(decoded.len(), tracks.len());
            for (track, (decoded, stored)) in tracks.iter().zip(decoded) {
                let bits = |point: &Point| [point.x.to_bits(), point.y.to_bits()];
                assert_eq!(decoded.times, track.times);
                assert!(decoded.points.iter().map(bits).eq(track.points.iter().map(bits)));
                let mut pairs = track.points.iter().zip(stored);
                assert!(pairs.all(|(&original, at)| space.metres(original, at) <= max_error));
            }
            damage.damage(&mut block.parts);
        }
        1 => {
            let raw = draw.byte();
            if raw & 2 != 0 {
                (block.fixes, block.objects) = (draw.short() % 4096, draw.short());
                block.span = draw.pick(&[block.span, Span::ALL, Span::EMPTY, Span::at(0)]);
            }
            for part in (0..5).filter(|part| raw >> part & 1 == 1) {
                block.parts[part] = draw.part().to_vec();
            }
        }
        _ => draw.damage(&mut block.parts),
    }
    decode(&block).ok();
}

/// Makes a segment of each track.
fn encode(lattice: Lattice, tracks: &[Track]) -> Block {
    let times = || tracks.iter().flat_map(|track| &track.times);
    let unit = if times().all(|ts| ts % 1_000_000 == 0) { 1_000_000 } else { 1 };
    let span = times().fold(Span::EMPTY, |span, &ts| span.union(&Span::at(ts)));
    let mut band = lattice.band(0);
    let mut snap = |&point: &Point| {
        let node = lattice.snap(point, &mut band);
        (node, band.point(node))
    };
    let snapped: Vec<(Vec<Node>, Vec<Point>)> =
        tracks.iter().map(|track| track.points.iter().map(&mut snap).unzip()).collect();
    let mut headers = Headers { unit, ..Headers::default() };
    let mut drafts = Vec::new();
    for (track, (nodes, _)) in tracks.iter().zip(&snapped) {
        let mut draft = Draft::new(&lattice, &track.times, unit, nodes);
        let coefficients = Coefficients::from_values(draft.fit.solve(MOST_ORDER));
        draft.predict(coefficients);
        headers.partitions.push(coefficients);
        drafts.push(draft);
    }
    let coder = Coder::fit(&drafts.iter().collect::<Vec<_>>(), None);
    let [mut head, mut times, mut codes, mut remainders]: [BitWriter; 4] = Default::default();
    let mut row = 0;
    for (at, (track, (nodes, stored))) in tracks.iter().zip(&snapped).enumerate() {
        let led = at % 3 == 1 && nodes.len() > 1;
        let fixes = nodes.len() as u32 - u32::from(led);
        headers.segments.push(Segment {
            first_ts: track.times[0],
            last_ts: track.times[nodes.len() - 1],
            object: at as u32 / 2,
            fixes,
            row,
            partition: at as u32,
            first_node: nodes[0],
            starts: [&times, &codes, &remainders].map(|part| part.len() as u32),
            led,
        });
        row += fixes;
        coder.write_times(&drafts[at], &mut times);
        coder.write_codes(&drafts[at], &mut codes);
        remainder::write(&mut remainders, &track.points, stored);
    }
    headers.write(span, &mut head);
    let [head, times, codes, remainders] = [head, times, codes, remainders].map(BitWriter::finish);
    let parts = [coder.model_bytes().0, head, times, codes, remainders];
    Block { lattice, span, fixes: row as usize, objects: tracks.len(), parts }
}

/// Each segment's original track and its stored points, decoded in lanes as a store does.
fn decode(block: &Block) -> Decoded<Vec<(Track, Vec<Point>)>> {
    let [model, head, waits, codes, remainders] = &block.parts;
    let model = Model::read(model)?;
    let headers =
        Headers::read(&mut BitReader::at(head, 0), block.span, block.fixes, block.objects)?;
    let all: Vec<u32> = (0..headers.segments.len() as u32).collect();
    let (mut decoder, mut tracks) = (Decoder::default(), Vec::new());
    for chosen in all.chunks(GROUP) {
        let segments = chosen.iter().map(|&place| &headers.segments[place as usize]);
        decoder.start(&headers, chosen, i64::MAX, waits, &model.times);
        decoder.decode_steps(&headers, |_| usize::MAX, codes, &model.steps);
        for (member, segment) in segments.enumerate() {
            let mut times = vec![0; segment.points()];
            decoder.times(member, &mut times[usize::from(segment.led)..]);
            decoder.times(member, &mut times);
            let mut stored = vec![Point::default(); times.len()];
            decoder.points(member, &block.lattice, 0..times.len(), |at, point| stored[at] = point);
            let later = stored.len() / 2..stored.len();
            let [mut xs, mut ys] = [(); 2].map(|()| vec![0.0; later.len()]);
            decoder.coordinates(member, &block.lattice, later.clone(), [&mut xs, &mut ys]);
            assert!(stored[later].iter().map(|at| (at.x, at.y)).eq(xs.into_iter().zip(ys)));
            let mut points = stored.clone();
            let from = &mut BitReader::at(remainders, segment.starts[2] as usize);
            remainder::restore(from, &mut points)?;
            tracks.push((Track { times, points }, stored));
        }
    }
    Ok(tracks)
}
