//! Fuzzes the decoders of models, headers, times, codes and remainders.
//!
//! What was just encoded must come back exactly, and its summary must keep the error bound. Any
//! other bytes may be refused or may decode to noise, but must cause no panic.

use std::sync::LazyLock;

use ppq_codec::bits::{BitReader, BitWriter};
use ppq_codec::geometry::{Lattice, LatticeNode, Point, TimeSpan};
use ppq_codec::ppq::{Coefficients, MAX_ORDER};
use ppq_codec::segment::{
    BitOffsets, BlockHeaders, FileModel, GROUP_SIZE, GroupDecoder, SegmentDraft, SegmentEncoder,
    SegmentHeader, remainder,
};
use ppq_codec::{DecodeResult, FormatVersion};

use crate::draw::{Draw, LatticeSettings, Track, fixed_inputs, use_one_thread};

const MICROS_PER_SECOND: i64 = 1_000_000;

static VALID_BLOCKS: LazyLock<[CodedBlock; 4]> = LazyLock::new(|| {
    fixed_inputs().map(|bytes| {
        let mut draw = Draw(&bytes);
        let settings = draw.lattice_settings();
        encode(settings, &draw.tracks(settings.space))
    })
});

/// A lossless block, with what its file says about it.
#[derive(Clone)]
struct CodedBlock {
    lattice: Lattice,
    span: TimeSpan,
    fix_count: usize,
    object_count: usize,
    /// The file's model, and the block's headers, times, codes and remainders. They are an array so
    /// that damage can fall on any of them.
    streams: [Vec<u8>; 5],
}

/// A track on its way into a block.
struct SnappedTrack {
    nodes: Vec<LatticeNode>,
    stored: Vec<Point>,
}

/// A segment's points, with its lead.
struct DecodedSegment {
    times: Vec<i64>,
    stored: Vec<Point>,
    originals: Vec<Point>,
}

/// The first byte chooses between a round trip that is then damaged, streams of raw bytes, and
/// damage to a fixed block. The second chooses that block.
pub fn run(data: &[u8]) {
    use_one_thread();
    let mut draw = Draw(data);
    let mode = draw.byte() % 4;
    let mut block = VALID_BLOCKS[usize::from(draw.byte()) % VALID_BLOCKS.len()].clone();
    match mode {
        0 => {
            let settings = draw.lattice_settings();
            let mut damage = Draw(draw.bytes());
            let tracks = draw.tracks(settings.space);
            block = encode(settings, &tracks);
            check_round_trip(&block, settings, &tracks);
            damage.damage(&mut block.streams);
        }
        1 => replace_streams(&mut block, &mut draw),
        _ => draw.damage(&mut block.streams),
    }
    // An error is a fine answer to damage. Only a panic is not.
    let _ = decode(&block, FormatVersion::FIRST);
    let _ = decode(&block, FormatVersion::LATEST);
}

fn check_round_trip(block: &CodedBlock, settings: LatticeSettings, tracks: &[Track]) {
    let segments = decode(block, FormatVersion::LATEST).unwrap();
    assert_eq!(segments.len(), tracks.len());
    for (segment, track) in segments.iter().zip(tracks) {
        assert_eq!(segment.times, track.times);
        assert!(segment.originals.iter().map(bit_pattern).eq(track.points.iter().map(bit_pattern)));
        for (&original, &stored) in track.points.iter().zip(&segment.stored) {
            assert!(settings.space.metres_between(original, stored) <= settings.max_error);
        }
    }
}

fn bit_pattern(point: &Point) -> [u64; 2] {
    [point.x.to_bits(), point.y.to_bits()]
}

/// Replaces some of the streams with raw bytes. One byte has a bit for each that says whether.
fn replace_streams(block: &mut CodedBlock, draw: &mut Draw<'_>) {
    const HEADERS_BIT: u8 = 1 << 1;
    let replaced = draw.byte();
    // Headers are checked against what the file says, so that is drawn afresh with them.
    if replaced & HEADERS_BIT != 0 {
        block.fix_count = draw.short() % 4096;
        block.object_count = draw.short();
        block.span = draw.pick(&[block.span, TimeSpan::ALL, TimeSpan::EMPTY, TimeSpan::instant(0)]);
    }
    for (index, stream) in block.streams.iter_mut().enumerate() {
        if replaced >> index & 1 == 1 {
            *stream = draw.bytes().to_vec();
        }
    }
}

/// Makes a segment of each track, with a partition of its own. Each object has two segments, and
/// every third segment has a lead.
fn encode(settings: LatticeSettings, tracks: &[Track]) -> CodedBlock {
    let lattice = Lattice::new(settings.space, settings.max_error);
    let mut all_times = tracks.iter().flat_map(|track| &track.times);
    let in_seconds = all_times.all(|ts| ts % MICROS_PER_SECOND == 0);
    let time_unit = if in_seconds { MICROS_PER_SECOND } else { 1 };
    let snapped: Vec<SnappedTrack> = tracks.iter().map(|track| snap(&lattice, track)).collect();

    let mut headers = BlockHeaders { time_unit, ..BlockHeaders::default() };
    let mut drafts = Vec::new();
    for (track, snapped) in tracks.iter().zip(&snapped) {
        let mut draft = SegmentDraft::new(&lattice, &track.times, time_unit, &snapped.nodes);
        let coefficients = Coefficients::from_values(draft.fit.solve(MAX_ORDER));
        draft.predict(coefficients);
        headers.partitions.push(coefficients);
        drafts.push(draft);
    }
    let encoder = SegmentEncoder::fit(&drafts.iter().collect::<Vec<_>>(), None);

    let mut times = BitWriter::default();
    let mut codes = BitWriter::default();
    let mut remainders = BitWriter::default();
    let mut span = TimeSpan::EMPTY;
    let mut block_fixes = 0;
    for (index, track) in tracks.iter().enumerate() {
        let point_count = track.times.len();
        let has_lead = index % 3 == 1 && point_count > 1;
        let segment = SegmentHeader {
            first_ts: track.times[0],
            last_ts: track.times[point_count - 1],
            object: index as u32 / 2,
            fix_count: point_count as u32 - u32::from(has_lead),
            first_row: block_fixes,
            partition: index as u32,
            first_node: snapped[index].nodes[0],
            offsets: BitOffsets {
                times: times.bit_len() as u32,
                codes: codes.bit_len() as u32,
                remainders: remainders.bit_len() as u32,
            },
            has_lead,
        };
        encoder.write_times(&drafts[index], &mut times);
        encoder.write_codes(&drafts[index], &mut codes);
        remainder::write(&mut remainders, &track.points, &snapped[index].stored);
        span = span.union(&segment.span());
        block_fixes += segment.fix_count;
        headers.segments.push(segment);
    }
    let mut coded_headers = BitWriter::default();
    headers.write(span, &mut coded_headers);

    let (model, _) = encoder.model_bytes();
    let streams =
        [model, coded_headers.finish(), times.finish(), codes.finish(), remainders.finish()];
    CodedBlock {
        lattice,
        span,
        fix_count: block_fixes as usize,
        object_count: tracks.len(),
        streams,
    }
}

fn snap(lattice: &Lattice, track: &Track) -> SnappedTrack {
    let mut snapped = SnappedTrack { nodes: Vec::new(), stored: Vec::new() };
    let mut band = lattice.band_of_row(0);
    for &point in &track.points {
        let node = lattice.snap(point, &mut band);
        snapped.nodes.push(node);
        snapped.stored.push(band.position_of(node));
    }
    snapped
}

/// Decodes every segment, a group at a time, as a store does for a file of that `format`.
fn decode(block: &CodedBlock, format: FormatVersion) -> DecodeResult<Vec<DecodedSegment>> {
    let [model, headers, times, codes, remainders] = &block.streams;
    let model = FileModel::read(model, format)?;
    let mut reader = BitReader::starting_at(headers, 0);
    let headers = BlockHeaders::read(&mut reader, block.span, block.fix_count, block.object_count)?;

    let segment_indices: Vec<u32> = (0..headers.segments.len() as u32).collect();
    let mut decoder = GroupDecoder::default();
    let mut segments = Vec::new();
    for group in segment_indices.chunks(GROUP_SIZE) {
        decoder.decode_times(&headers, group, i64::MAX, times, &model.time_tables);
        decoder.decode_steps(&headers, |_| usize::MAX, codes, &model.step_tables);
        for (lane, &segment_index) in group.iter().enumerate() {
            let header = &headers.segments[segment_index as usize];
            let times = times_of_lane(&decoder, lane, header);
            let stored = positions_of_lane(&mut decoder, lane, header, &block.lattice);
            let mut originals = stored.clone();
            let mut reader = BitReader::starting_at(remainders, header.offsets.remainders as usize);
            remainder::restore(&mut reader, &mut originals)?;
            segments.push(DecodedSegment { times, stored, originals });
        }
    }
    Ok(segments)
}

/// The times of a segment's points. They are copied without the lead first, as a scan would.
fn times_of_lane(decoder: &GroupDecoder, lane: usize, header: &SegmentHeader) -> Vec<i64> {
    let mut times = vec![0; header.point_count()];
    decoder.copy_times(lane, &mut times[usize::from(header.has_lead)..]);
    decoder.copy_times(lane, &mut times);
    times
}

/// The stored positions of a segment's points. The decoder has two ways to give them, and this
/// checks that they agree on the later half.
fn positions_of_lane(
    decoder: &mut GroupDecoder,
    lane: usize,
    header: &SegmentHeader,
    lattice: &Lattice,
) -> Vec<Point> {
    let point_count = header.point_count();
    let mut stored = vec![Point::default(); point_count];
    decoder.for_each_point(lane, lattice, 0..point_count, |index, point| stored[index] = point);

    let later_half = point_count / 2..point_count;
    let mut xs = vec![0.0; later_half.len()];
    let mut ys = vec![0.0; later_half.len()];
    decoder.copy_coordinates(lane, lattice, later_half.clone(), [&mut xs, &mut ys]);
    let copied = xs.into_iter().zip(ys).map(|(x, y)| Point { x, y });
    assert!(copied.eq(stored[later_half].iter().copied()));
    stored
}
