//! Prints a query's rows as they arrive, as a table, as CSV or as JSON.

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use ppq_formats::{csv_header, csv_lines, printable_columns};

use super::console::{escape_control_characters, stdout_failed};
use super::json::json_lines;
use super::screen::ScreenSize;
use super::table::TextTable;
use crate::Result;
use crate::cli::early_exit::CommandResult;

/// A long result is printed as several tables, each once it has this many rows. Laying out a single
/// one would mean holding all the rows first.
const ROWS_PER_TABLE: usize = 10_000;
/// The lines of a screen that go to a table's frame, the statement, the timing and the prompt.
const MARGIN_LINES: usize = 8;
/// A table that is cut to the screen may show this many rows, however few lines the screen has.
const MIN_ROWS_ON_SCREEN: usize = 5;

// The values of `--format` and of `\format`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(in crate::cli) enum ResultFormat {
    /// Aligned columns
    Table,
    /// With a header line
    Csv,
    /// One object a line
    Json,
}

/// How to print results.
#[derive(Clone, Copy)]
pub(in crate::cli) struct ResultPrinter {
    pub format: ResultFormat,
    /// Whether the output goes to a terminal. CSV and JSON then have their control characters
    /// escaped, as a table always has.
    pub is_terminal: bool,
    /// The screen to cut a table to. Without one, tables are printed whole.
    pub fit_to: Option<ScreenSize>,
}

/// What [`ResultPrinter::print`] found and did.
pub(in crate::cli) struct PrintSummary {
    /// The number of rows in the result, shown or not. It is `None` for a statement that has no
    /// result, such as `CREATE`.
    pub rows: Option<usize>,
    /// Whether anything was left out to fit the screen.
    pub was_cut: bool,
}

impl ResultPrinter {
    /// Reads `results` to their end, and prints them to `out`, which leads to standard output.
    pub(in crate::cli) async fn print(
        self,
        mut results: SendableRecordBatchStream,
        out: &mut impl Write,
    ) -> CommandResult<PrintSummary> {
        let schema = results.schema();
        if schema.fields().is_empty() {
            // There is nothing to print, but a statement takes effect only as its results are read.
            while results.try_next().await?.is_some() {}
            return Ok(PrintSummary { rows: None, was_cut: false });
        }
        match self.format {
            ResultFormat::Table => self.print_tables(results, out).await,
            ResultFormat::Csv => {
                let header = csv_header(&schema) + "\n";
                self.print_lines(results, Some(&header), csv_lines, out).await
            }
            ResultFormat::Json => self.print_lines(results, None, json_lines, out).await,
        }
    }

    /// Prints a format that needs no layout, so that each batch can go out as it comes.
    async fn print_lines(
        self,
        mut results: SendableRecordBatchStream,
        header: Option<&str>,
        format_batch: fn(&Schema, &RecordBatch) -> Result<String>,
        out: &mut impl Write,
    ) -> CommandResult<PrintSummary> {
        let schema = results.schema();
        // The header waits for the first batch, so that a query that fails at once prints nothing.
        let mut next_batch = results.try_next().await?;
        if let Some(header) = header {
            self.write_text(header, out)?;
        }
        let mut rows = 0;
        while let Some(batch) = next_batch {
            rows += batch.num_rows();
            self.write_text(&format_batch(&schema, &batch)?, out)?;
            next_batch = results.try_next().await?;
        }
        Ok(PrintSummary { rows: Some(rows), was_cut: false })
    }

    fn write_text(self, text: &str, out: &mut impl Write) -> CommandResult {
        let text = if self.is_terminal { escape_control_characters(text) } else { text.into() };
        out.write_all(text.as_bytes()).map_err(stdout_failed)
    }

    /// Prints aligned columns. Rows that do not fit the screen are only counted.
    async fn print_tables(
        self,
        mut results: SendableRecordBatchStream,
        out: &mut impl Write,
    ) -> CommandResult<PrintSummary> {
        let schema = results.schema();
        // The result of `EXPLAIN` is never cut, because half a plan is of no use.
        let is_plan = schema.field(0).name() == "plan_type";
        let screen = if is_plan { None } else { self.fit_to };
        let max_shown_rows = match screen {
            Some(screen) => screen.height.saturating_sub(MARGIN_LINES).max(MIN_ROWS_ON_SCREEN),
            None => usize::MAX,
        };

        let mut table = TextTable::new(&schema);
        let mut rows = 0;
        let mut was_narrowed = false;
        while let Some(batch) = results.try_next().await? {
            let shown_rows = batch.num_rows().min(max_shown_rows.saturating_sub(rows));
            rows += batch.num_rows();
            if shown_rows > 0 {
                table.push_rows(&printable_columns(&schema, &batch.slice(0, shown_rows))?)?;
            }
            if table.row_count() >= max_shown_rows.min(ROWS_PER_TABLE) {
                was_narrowed |= write_table(table, screen, out)?;
                table = TextTable::new(&schema);
            }
        }
        // An empty result still shows the names of its columns.
        if rows == 0 || table.row_count() > 0 {
            was_narrowed |= write_table(table, screen, out)?;
        }
        Ok(PrintSummary { rows: Some(rows), was_cut: was_narrowed || rows > max_shown_rows })
    }
}

/// Writes one table, and returns whether any text or column was cut to fit the width of the
/// `screen`.
fn write_table(
    mut table: TextTable,
    screen: Option<ScreenSize>,
    out: &mut impl Write,
) -> CommandResult<bool> {
    let was_narrowed = screen.is_some_and(|screen| table.fit_to_width(screen.width));
    out.write_all(table.to_string().as_bytes()).map_err(stdout_failed)?;
    if screen.is_some() {
        // Show the table at once, since the remaining rows may take long to count.
        out.flush().map_err(stdout_failed)?;
    }
    Ok(was_narrowed)
}
