//! Prints a query's results.

use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::arrow::json::writer::{LineDelimited, WriterBuilder};
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use ppq_formats::{csv_header, csv_lines, printable};

use super::Outcome;
use super::console::{harmless, written};
use super::grid::Grid;
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    /// Aligned columns
    Table,
    /// With a header line
    Csv,
    /// One object a line
    Json,
}

/// A table is laid out this many rows at a time, so that a long one streams.
const TABLE_ROWS: usize = 10_000;
/// The lines of a screen that go to a table's frame, the statement, the timing and the prompt.
const MARGIN_LINES: usize = 8;
/// RFC 3339 needs an offset, and DataFusion takes a time without one to be in UTC.
const ZONELESS_TIME: &str = "%Y-%m-%dT%H:%M:%S%.fZ";

#[derive(Clone, Copy)]
pub(super) struct Screen {
    pub width: usize,
    height: usize,
}

impl Screen {
    /// The size of standard output, if that is a terminal.
    pub(super) fn of_output() -> Option<Self> {
        let (width, height) = terminal_size::terminal_size_of(std::io::stdout())?;
        Some(Self { width: width.0.into(), height: height.0.into() })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Printer {
    pub format: Format,
    /// Whether the output goes to a terminal.
    pub terminal: bool,
    /// What to cut a table to.
    pub screen: Option<Screen>,
}

pub(super) struct Printed {
    /// All of the result's rows, shown or not. A statement such as `CREATE` has no result.
    pub rows: Option<usize>,
    /// Whether anything was left out to fit the screen.
    pub cut: bool,
}

impl Printer {
    pub(super) async fn print(
        self,
        mut results: SendableRecordBatchStream,
        out: &mut impl Write,
    ) -> Outcome<Printed> {
        let schema = results.schema();
        if self.format == Format::Table && !schema.fields().is_empty() {
            return self.table(results, out).await;
        }
        // A query that fails at once prints no header.
        let (mut next, mut rows) = (results.try_next().await?, 0);
        if schema.fields().is_empty() {
            while results.try_next().await?.is_some() {}
            return Ok(Printed { rows: None, cut: false });
        }
        let mut put = |text: &str| match self.terminal {
            true => written(out.write_all(harmless(text).as_bytes())),
            false => written(out.write_all(text.as_bytes())),
        };
        if self.format == Format::Csv {
            put(&(csv_header(&schema) + "\n"))?;
        }
        while let Some(batch) = next {
            rows += batch.num_rows();
            let lines = if self.format == Format::Csv { csv_lines } else { json_lines };
            put(&lines(&schema, &batch)?)?;
            next = results.try_next().await?;
        }
        Ok(Printed { rows: Some(rows), cut: false })
    }

    async fn table(
        self,
        mut results: SendableRecordBatchStream,
        out: &mut impl Write,
    ) -> Outcome<Printed> {
        let schema = results.schema();
        // A plan is of no use in part.
        let screen = self.screen.filter(|_| schema.field(0).name() != "plan_type");
        let most =
            screen.map_or(usize::MAX, |screen| screen.height.saturating_sub(MARGIN_LINES).max(5));
        let (mut grid, mut rows, mut cut) = (Grid::new(&schema), 0, false);
        let mut show = |grid: &mut Grid| {
            cut |= screen.is_some_and(|screen| grid.fit(screen.width));
            let text = std::mem::replace(grid, Grid::new(&schema)).to_string();
            written(out.write_all(text.as_bytes()).and_then(|()| match screen {
                // The rest may take long to count.
                Some(_) => out.flush(),
                None => Ok(()),
            }))
        };
        while let Some(batch) = results.try_next().await? {
            let shown = batch.num_rows().min(most.saturating_sub(rows));
            rows += batch.num_rows();
            if shown > 0 {
                grid.push(&printable(&schema, &batch.slice(0, shown))?)?;
            }
            if grid.rows() >= most.min(TABLE_ROWS) {
                show(&mut grid)?;
            }
        }
        if rows == 0 || grid.rows() > 0 {
            show(&mut grid)?;
        }
        Ok(Printed { rows: Some(rows), cut: cut || rows > most })
    }
}

/// One object a line. A name that repeats gets a number, since a reader would keep only one.
fn json_lines(schema: &Schema, batch: &RecordBatch) -> Result<String> {
    let (columns, mut fields) = (printable(schema, batch)?, Vec::<Field>::new());
    for (field, values) in schema.fields().iter().zip(&columns) {
        let (mut name, mut copy) = (field.name().clone(), 1);
        while fields.iter().any(|earlier| *earlier.name() == name) {
            copy += 1;
            name = format!("{}_{copy}", field.name());
        }
        fields.push(Field::new(name, values.data_type().clone(), true));
    }
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let mut lines = WriterBuilder::new()
        .with_explicit_nulls(true)
        .with_timestamp_format(ZONELESS_TIME.into())
        .build::<_, LineDelimited>(Vec::new());
    lines.write(&RecordBatch::try_new_with_options(
        Arc::new(Schema::new(fields)),
        columns,
        &rows,
    )?)?;
    Ok(String::from_utf8_lossy(&lines.into_inner()).into_owned())
}
