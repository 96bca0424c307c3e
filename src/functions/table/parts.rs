//! `ppq_periods`, `ppq_regions`, `ppq_partitions` and `ppq_codebook`: a store's own parts, as rows.

use std::collections::BTreeSet;
use std::f64::consts::SQRT_2;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, new_empty_array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_store::format::{BlockSection, timestamp_type};
use ppq_store::read::{Block, QueryStats};

use crate::Result;
use crate::functions::FunctionDoc;
use crate::functions::framework::TableFunction;
use crate::scan::{Batches, ScanJob, ScanTask};

pub(crate) const PERIODS: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "ppq_periods",
        syntax: "ppq_periods(table)",
        description: "The index's periods: `period, start_ts, end_ts, fixes, segments, partitions, insertions, index_bytes`. \
            The times cover the legs that lead into the period, so neighbours overlap by up to `max_gap`.",
        example: "SELECT * FROM ppq_periods('harbour')",
    },
    parameters: &["table"],
    plan: |_, _| {
        let counts = ["fixes", "segments", "partitions", "insertions", "index_bytes"];
        Parts::job(
            "ppq_periods",
            &[
                (&["period"], DataType::Int64),
                (&["start_ts", "end_ts"], timestamp_type()),
                (&counts, DataType::Int64),
            ],
            periods,
        )
    },
};

pub(crate) const REGIONS: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "ppq_regions",
        syntax: "ppq_regions(table)",
        description: "The index's regions: `period, block, cells, segments, west, south, east, north`. A large period is \
            stored as several blocks of objects, each with the period's regions drawn in around its own segments. A row with no \
            cells is a leg too long for any region.",
        example: "SELECT * FROM ppq_regions('harbour') WHERE period = 0",
    },
    parameters: &["table"],
    plan: |_, _| {
        let columns = [
            (&["period", "block", "cells", "segments"][..], DataType::Int64),
            (&["west", "south", "east", "north"], DataType::Float64),
        ];
        Parts::job("ppq_regions", &columns, regions)
    },
};

pub(crate) const PARTITIONS: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "ppq_partitions",
        syntax: "ppq_partitions(table)",
        description: "Each period's partitions: `period, partition, objects, segments, fixes`, and the predictor's coefficients \
            `p1` to `p4`, for the last step first.",
        example: "SELECT * FROM ppq_partitions('harbour') WHERE period = 0",
    },
    parameters: &["table"],
    plan: |_, _| {
        let counts = ["period", "partition", "objects", "segments", "fixes"];
        Parts::job(
            "ppq_partitions",
            &[(&counts, DataType::Int64), (&["p1", "p2", "p3", "p4"], DataType::Float64)],
            partitions,
        )
    },
};

pub(crate) const CODEBOOK: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "ppq_codebook",
        syntax: "ppq_codebook(table)",
        description: "The codebook as it stands in each file: `file, codeword`, then in metres the prediction error `dx, dy` \
            that the codeword stands for and its radius `epsilon_1`. Errors are mirrored so that the movement is north-east.",
        example: "SELECT * FROM ppq_codebook('harbour')",
    },
    parameters: &["table"],
    plan: |_, _| {
        Parts::job(
            "ppq_codebook",
            &[
                (&["file", "codeword"], DataType::Int64),
                (&["dx", "dy", "epsilon_1"], DataType::Float64),
            ],
            codebook,
        )
    },
};

type Rows = Vec<Vec<ScalarValue>>;

/// One period: the number of its file, its own number in the store, and its blocks.
struct Period<'a> {
    file: u64,
    number: u64,
    blocks: &'a [Block],
    stats: &'a QueryStats,
}

fn row(counts: &[u64], numbers: &[f64]) -> Vec<ScalarValue> {
    counts
        .iter()
        .map(|&count| ScalarValue::from(count as i64))
        .chain(numbers.iter().map(|&number| number.into()))
        .collect()
}

fn periods(period: &Period) -> Result<Rows> {
    let (first, entries) = (&period.blocks[0], || period.blocks.iter().map(Block::entry));
    let span = entries().fold(TimeSpan::EMPTY, |span, entry| span.union(&entry.span));
    let (fixes, segments) = (
        entries().map(|entry| u64::from(entry.fixes)).sum(),
        entries().map(|entry| u64::from(entry.segments)).sum(),
    );
    let (partitions, bytes) = (
        first.headers(period.stats)?.partitions.len() as u64,
        entries().map(|entry| entry.bytes(BlockSection::Lists)).sum(),
    );
    let mut row = row(
        &[period.number, fixes, segments, partitions, first.entry().insertions.into(), bytes],
        &[],
    );
    row.splice(
        1..1,
        [span.first, span.last]
            .map(|ts| ScalarValue::TimestampMicrosecond(Some(ts), Some("UTC".into()))),
    );
    Ok(vec![row])
}

fn regions(period: &Period) -> Result<Rows> {
    let mut rows = Vec::new();
    for (number, block) in (0..).zip(period.blocks) {
        let lists = block.lists(period.stats)?;
        let listed = lists
            .regions
            .iter()
            .map(|region| (region.rect, lists.cells(region), region.segments.len() as u64));
        for (rect, cells, segments) in listed.chain(lists.far.iter().map(|(_, rect)| (*rect, 0, 1)))
        {
            let BoundingBox { west, south, east, north } =
                block.snapshot.settings().ruler().bounds(&rect);
            rows.push(row(&[period.number, number, cells, segments], &[west, south, east, north]));
        }
    }
    Ok(rows)
}

fn partitions(period: &Period) -> Result<Rows> {
    let coefficients = period.blocks[0].headers(period.stats)?.partitions.clone();
    let mut members = vec![(BTreeSet::new(), 0, 0); coefficients.len()];
    for block in period.blocks {
        for segment in &block.headers(period.stats)?.segments {
            if let Some((objects, segments, fixes)) = members.get_mut(segment.partition as usize) {
                objects.insert(segment.object);
                (*segments, *fixes) = (*segments + 1, *fixes + u64::from(segment.fixes));
            }
        }
    }
    let rows = (0..).zip(members).zip(coefficients).map(
        |((partition, (objects, segments, fixes)), coefficients)| {
            row(
                &[period.number, partition, objects.len() as u64, segments, fixes],
                &coefficients.values().map(f64::from),
            )
        },
    );
    Ok(rows.collect())
}

fn codebook(period: &Period) -> Result<Rows> {
    let block = &period.blocks[0];
    let book = &block.file.model.codebook;
    let epsilon_1 = f64::from(book.side) * block.snapshot.settings().max_error;
    let words = (0..).zip(&book.words).filter(|_| block.entry().period == 0);
    Ok(words
        .map(|(n, word)| {
            row(
                &[period.file, n],
                &[
                    f64::from(word[0]) * epsilon_1 * SQRT_2,
                    f64::from(word[1]) * epsilon_1 * SQRT_2,
                    epsilon_1,
                ],
            )
        })
        .collect())
}

#[derive(Clone, Debug)]
struct Parts {
    name: &'static str,
    schema: SchemaRef,
    rows: fn(&Period) -> Result<Rows>,
}

impl Parts {
    fn job(
        name: &'static str,
        columns: &[(&[&str], DataType)],
        rows: fn(&Period) -> Result<Rows>,
    ) -> Result<Arc<dyn ScanJob>> {
        let fields: Vec<Field> = columns
            .iter()
            .flat_map(|(names, kind)| {
                names.iter().map(|name| Field::new(*name, kind.clone(), false))
            })
            .collect();
        Ok(Arc::new(Self { name, schema: Arc::new(Schema::new(fields)), rows }))
    }

    /// The columns for one file, whose first period has the number `first`.
    fn columns(&self, task: &ScanTask, file: usize, first: u64) -> Result<Vec<ArrayRef>> {
        let (blocks, mut rows) =
            (task.snapshot.blocks(&task.snapshot.files()[file], TimeSpan::ALL)?, Rows::new());
        for (number, blocks) in
            (first..).zip(blocks.chunk_by(|a, b| a.entry().period == b.entry().period))
        {
            rows.extend((self.rows)(&Period {
                file: file as u64,
                number,
                blocks,
                stats: &task.stats,
            })?);
        }
        let column = |(index, field): (usize, &Arc<Field>)| match rows.is_empty() {
            true => Ok(new_empty_array(field.data_type())),
            false => Ok(ScalarValue::iter_to_array(rows.iter().map(|row| row[index].clone()))?),
        };
        self.schema.fields().iter().enumerate().map(column).collect()
    }
}

impl ScanJob for Parts {
    fn name(&self) -> &'static str {
        self.name
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn run(&self, task: ScanTask) -> Result<Batches> {
        let (parts, mut periods) = (self.clone(), 0);
        Ok(Box::new((0..task.snapshot.files().len()).map(move |file| {
            let first = periods;
            periods += task.snapshot.files()[file].periods;
            task.batch(&parts.columns(&task, file, first)?)
        })))
    }
}
