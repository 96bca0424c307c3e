//! Fuzzes the decoders of an extra column's model and chunks.
//!
//! What was just encoded must come back exactly, and must lie within the ranges that its pages and
//! blocks claim. Any other bytes may be refused or may decode to noise, but must cause no panic and
//! must give each segment its number of rows.

use std::ops::Range;
use std::sync::LazyLock;

use ppq_codec::DecodeResult;
use ppq_codec::column::{
    ColumnModel, ColumnValues, SegmentRows, ValueKind, WordRange, WordRuns, encode_column,
    word_of_double, word_of_single,
};
use ppq_codec::geometry::TimeSpan;

use crate::draw::{Draw, fixed_inputs, use_one_thread};

/// Drawing stops once a column has this many rows.
const MAX_ROWS: usize = 4000;
/// Where a column's times may start: in 2020, around 1970, and in the years 1 and 9999.
const FIRST_TIMES: [i64; 4] =
    [1_600_000_000_000_000, -100_000_000, -62_135_596_800_000_000, 253_400_000_000_000_000];
const ODD_NUMBERS: [f64; 8] =
    [f64::NAN, -f64::NAN, -0.0, f64::INFINITY, f64::MIN, f64::MAX, 5e-324, 0.1 + 0.2];

/// A column of each shape from each fixed input.
static VALID_COLUMNS: LazyLock<Vec<CodedColumn>> = LazyLock::new(|| {
    let inputs = fixed_inputs();
    let of_shape = |shape| inputs.iter().map(move |bytes| draw_column(&mut Draw(bytes), shape));
    SHAPES.into_iter().flat_map(of_shape).map(|column| encode(&column)).collect()
});

/// How a column's values follow one another. Each leads the encoder to other codes.
#[derive(Clone, Copy)]
enum Shape {
    ConstantOfObject,
    Decimals,
    /// Decimals in another unit, which lie on no grid.
    Converted,
    WidenedSingles,
    SecondTime,
    Noise,
}

const SHAPES: [Shape; 6] = [
    Shape::ConstantOfObject,
    Shape::Decimals,
    Shape::Converted,
    Shape::WidenedSingles,
    Shape::SecondTime,
    Shape::Noise,
];

/// How a file's rows are arranged.
#[derive(Clone, Default)]
struct FileRows {
    segments: Vec<SegmentRows>,
    blocks: Vec<Range<usize>>,
    objects: usize,
    times: Vec<i64>,
}

/// A column to encode.
struct Column {
    file: FileRows,
    kind: ValueKind,
    /// Each row's word, unless it is null.
    rows: Vec<Option<i64>>,
}

#[derive(Clone)]
struct CodedColumn {
    file: FileRows,
    /// The model, and then each block's chunk. They are one list so that damage can fall on any.
    streams: Vec<Vec<u8>>,
}

struct DecodedPage {
    runs: WordRuns,
    /// The ranges that the page and its block claim.
    ranges: [WordRange; 2],
}

/// The first byte chooses between a round trip that is then damaged, streams of raw bytes, and
/// damage to a fixed column. The second chooses that column.
pub fn run(data: &[u8]) {
    use_one_thread();
    let mut draw = Draw(data);
    let mode = draw.byte() % 4;
    let mut coded = VALID_COLUMNS[usize::from(draw.byte()) % VALID_COLUMNS.len()].clone();
    match mode {
        0 => {
            let shape = draw.pick(&SHAPES);
            let mut damage = Draw(draw.bytes());
            let column = draw_column(&mut draw, shape);
            coded = encode(&column);
            check_round_trip(&coded, &column);
            damage.damage(&mut coded.streams);
        }
        1 => replace_streams(&mut coded, &mut draw),
        _ => draw.damage(&mut coded.streams),
    }
    // An error is a fine answer to damage. Only a panic is not.
    let _ = decode(&coded);
}

fn check_round_trip(coded: &CodedColumn, column: &Column) {
    let pages = decode(coded).unwrap();
    assert!(pages.iter().flat_map(|page| page.runs.rows()).eq(column.rows.iter().copied()));
    for page in &pages {
        for range in page.ranges {
            let is_within = |word| {
                range.bounds.is_some_and(|[least, greatest]| (least..=greatest).contains(&word))
            };
            assert!(page.runs.rows().all(|word| word.map_or(range.has_nulls, is_within)));
        }
    }
}

/// Replaces some of the streams with raw bytes. One byte has a bit for each that says whether.
fn replace_streams(coded: &mut CodedColumn, draw: &mut Draw<'_>) {
    let replaced = draw.byte();
    for (index, stream) in coded.streams.iter_mut().enumerate() {
        if replaced >> (index % 8) & 1 == 1 {
            *stream = draw.bytes().to_vec();
        }
    }
}

/// As many segments as the bytes last for, but at least one.
fn draw_column(draw: &mut Draw<'_>, shape: Shape) -> Column {
    let kind = draw.pick(&[ValueKind::Integer, ValueKind::Single, ValueKind::Double]);
    let mut values = ValueSource {
        kind,
        shape,
        divisor: draw.pick(&[1.0, 10.0, 1000.0, 0.04, 1e-16]),
        level: 0,
        time: draw.pick(&FIRST_TIMES),
    };
    let mut column = Column { file: FileRows::default(), kind, rows: Vec::new() };
    let mut object = 0;
    let mut block_start = 0;
    loop {
        let first_row = column.rows.len();
        for _ in 0..=draw.byte() % 8 {
            values.add_rows(draw, object, &mut column);
        }
        let file = &mut column.file;
        file.segments.push(SegmentRows { object, rows: (column.rows.len() - first_row) as u32 });
        file.objects = file.objects.max(object as usize + 1);

        // A block's segments are in order of object.
        let is_last = draw.0.is_empty() || column.rows.len() >= MAX_ROWS;
        let choice = draw.byte();
        object += u32::from(choice % 3);
        if is_last || choice >= 240 {
            file.blocks.push(block_start..file.segments.len());
            block_start = file.segments.len();
            object = 0;
        }
        if is_last {
            return column;
        }
    }
}

/// Makes a column's values and times, one after another.
struct ValueSource {
    kind: ValueKind,
    shape: Shape,
    /// What a level is divided by in order to become a value.
    divisor: f64,
    level: i64,
    time: i64,
}

impl ValueSource {
    /// Adds from 1 to 50 rows that move by one step, which may be 0. Some are null or odd instead.
    fn add_rows(&mut self, draw: &mut Draw<'_>, object: u32, column: &mut Column) {
        let choices = usize::from(draw.byte());
        let count = (choices / 16).saturating_sub(8).pow(2) + 1;
        let step = i64::from(draw.byte() as i8) / 4;
        let interval = i64::from(draw.byte()) * 250_000;
        for _ in 0..count {
            self.level += step;
            self.time += interval;
            column.file.times.push(self.time);
            column.rows.push(match (self.shape, choices % 16) {
                (Shape::ConstantOfObject, _) => (object != 1).then(|| self.word(object, step)),
                (_, 0) => None,
                (Shape::SecondTime, _) if choices != 1 => Some(self.word(object, step)),
                (_, 1) => Some(self.word_of(draw.pick(&ODD_NUMBERS))),
                _ => Some(self.word(object, step)),
            });
        }
    }

    fn word(&self, object: u32, step: i64) -> i64 {
        let decimal = self.level as f64 / self.divisor;
        match self.shape {
            Shape::ConstantOfObject => self.word_of(f64::from(object * 7 % 5) / self.divisor),
            Shape::Decimals => self.word_of(decimal),
            Shape::Converted => self.word_of(decimal / 0.3048),
            Shape::WidenedSingles => self.word_of(f64::from(decimal as f32)),
            Shape::SecondTime => self.word_of((self.time / 1000 + step) as f64 / self.divisor),
            Shape::Noise => {
                let bits = self.level.wrapping_mul(0x2545_f491_4f6c_dd1d);
                if self.kind == ValueKind::Single { bits >> 32 } else { bits }
            }
        }
    }

    fn word_of(&self, number: f64) -> i64 {
        match self.kind {
            ValueKind::Integer => number as i64,
            ValueKind::Single => word_of_single(number as f32),
            ValueKind::Double => word_of_double(number),
        }
    }
}

fn encode(column: &Column) -> CodedColumn {
    let words: Vec<i64> = column.rows.iter().map(|word| word.unwrap_or(0)).collect();
    let valid: Vec<bool> = column.rows.iter().map(Option::is_some).collect();
    let encoded = encode_column(&ColumnValues {
        kind: column.kind,
        words: &words,
        valid: Some(&valid),
        times: &column.file.times,
        segments: &column.file.segments,
        blocks: &column.file.blocks,
        objects: column.file.objects,
    });
    let streams = std::iter::once(encoded.model).chain(encoded.chunks).collect();
    CodedColumn { file: column.file.clone(), streams }
}

/// Decodes every page of every block, as a store does.
fn decode(coded: &CodedColumn) -> DecodeResult<Vec<DecodedPage>> {
    let file = &coded.file;
    let model = ColumnModel::read(&coded.streams[0], file.objects, file.blocks.len())?;
    let mut later_times = &file.times[..];
    let mut pages = Vec::new();
    for (index, (block, chunk)) in file.blocks.iter().zip(&coded.streams[1..]).enumerate() {
        let block_segments = &file.segments[block.clone()];
        for page in model.pages(index, chunk, block_segments.len())? {
            let segments = &block_segments[page.segments.clone()];
            let row_count = segments.iter().map(|segment| segment.rows as usize).sum();
            let times = later_times.split_off(..row_count).unwrap();
            let span = TimeSpan { first: times[0], last: times[row_count - 1] };
            let ranges =
                [page.range, model.block_range(index)].map(|range| model.word_range(range, span));

            let mut runs = WordRuns::default();
            model.decode_page(chunk, &page, segments, &mut runs)?;
            assert_eq!(runs.row_count(), row_count);
            pages.push(DecodedPage { runs: model.add_times(runs, times)?, ranges });
        }
    }
    assert!(later_times.is_empty());
    Ok(pages)
}
