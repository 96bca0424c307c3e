//! Lays out rows in aligned columns within a frame, and narrows them to fit a screen.
//!
//! All widths are in the terminal's character cells, of which a character such as `東` takes two.

use std::fmt;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::console::escape_control_characters;
use crate::Result;

/// What the frame adds to a column's width: a bar on its left, and a space on each side.
const FRAME_WIDTH: usize = 3;
/// The bar that closes each line.
const RIGHT_EDGE_WIDTH: usize = 1;
/// The column of `…` that stands for the columns that were left out.
const ELLIPSIS_COLUMN_WIDTH: usize = 1 + FRAME_WIDTH;
/// Columns are left out rather than cut narrower than this width, which is enough for a timestamp
/// with seconds.
const MIN_CUT_WIDTH: usize = 20;
/// The index of a column's name among its cells. The values follow it.
const HEADER_ROW: usize = 0;

/// Rows as text. It displays as a table, with a line end after its last line.
pub(super) struct TextTable {
    columns: Vec<TextColumn>,
}

struct TextColumn {
    /// The name, and then each value. A cell may have several lines.
    cells: Vec<String>,
    /// Numbers are aligned to the right, and never cut.
    is_numeric: bool,
}

/// The width that a column needs to show its cells uncut, and whether it may be cut.
#[derive(Clone, Copy)]
struct ColumnSize {
    full_width: usize,
    is_numeric: bool,
}

impl TextTable {
    /// A table with the names of the columns, and no rows yet.
    pub(super) fn new(schema: &Schema) -> Self {
        let columns = schema.fields().iter().map(|field| TextColumn {
            cells: vec![escape_control_characters(field.name()).into_owned()],
            is_numeric: field.data_type().is_numeric(),
        });
        Self { columns: columns.collect() }
    }

    /// The number of rows, without the header.
    pub(super) fn row_count(&self) -> usize {
        self.columns.first().map_or(0, |column| column.cells.len() - 1)
    }

    /// Adds rows, given as one array for each column.
    pub(super) fn push_rows(&mut self, arrays: &[ArrayRef]) -> Result<()> {
        let options = FormatOptions::new().with_null("NULL");
        for (column, values) in self.columns.iter_mut().zip(arrays) {
            let formatter = ArrayFormatter::try_new(values, &options)?;
            for row in 0..values.len() {
                let text = formatter.value(row).try_to_string()?;
                column.cells.push(escape_control_characters(&text).into_owned());
            }
        }
        Ok(())
    }

    /// Cuts the widest columns, and then leaves out the last ones, until each row is one line of at
    /// most `screen_width`. Returns whether anything was lost.
    pub(super) fn fit_to_width(&mut self, screen_width: usize) -> bool {
        let sizes: Vec<ColumnSize> = self.columns.iter().map(TextColumn::size).collect();
        // Keep as many columns as fit when cut short, and then cut those as little as possible.
        let kept_columns = (1..=sizes.len())
            .rfind(|&kept_columns| line_width(&sizes, kept_columns, MIN_CUT_WIDTH) <= screen_width)
            .unwrap_or(1);
        let cut_width = (1..=screen_width)
            .rfind(|&cut_width| line_width(&sizes, kept_columns, cut_width) <= screen_width)
            .unwrap_or(MIN_CUT_WIDTH);

        let row_count = self.row_count();
        self.columns.truncate(kept_columns);
        let mut lost_text = false;
        for (column, size) in self.columns.iter_mut().zip(&sizes) {
            for cell in &mut column.cells {
                lost_text |= shorten_to_one_line(cell, size.width_when_cut(cut_width));
            }
        }
        let lost_columns = kept_columns < sizes.len();
        if lost_columns {
            let cells = vec!["…".into(); row_count + 1];
            self.columns.push(TextColumn { cells, is_numeric: false });
        }
        lost_text || lost_columns
    }

    /// Writes the header or one row, on as many lines as its tallest cell has.
    fn write_row(&self, f: &mut fmt::Formatter<'_>, row: usize, widths: &[usize]) -> fmt::Result {
        let cells: Vec<Vec<&str>> =
            self.columns.iter().map(|column| column.cells[row].lines().collect()).collect();
        let height = cells.iter().map(Vec::len).fold(1, usize::max);
        for line_index in 0..height {
            for ((cell_lines, column), width) in cells.iter().zip(&self.columns).zip(widths) {
                let text = cell_lines.get(line_index).copied().unwrap_or_default();
                let padding = " ".repeat(width.saturating_sub(text.width()));
                if column.is_numeric && row != HEADER_ROW {
                    write!(f, "| {padding}{text} ")?;
                } else {
                    write!(f, "| {text}{padding} ")?;
                }
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}

impl fmt::Display for TextTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: Vec<usize> = self.columns.iter().map(TextColumn::width).collect();
        let mut rule: String =
            widths.iter().map(|&width| format!("+-{}-", "-".repeat(width))).collect();
        rule.push('+');

        writeln!(f, "{rule}")?;
        self.write_row(f, HEADER_ROW, &widths)?;
        if self.row_count() > 0 {
            writeln!(f, "{rule}")?;
        }
        for row in 1..=self.row_count() {
            self.write_row(f, row, &widths)?;
        }
        writeln!(f, "{rule}")
    }
}

impl TextColumn {
    /// The width of the widest line of any cell.
    fn width(&self) -> usize {
        self.cells.iter().flat_map(|cell| cell.split('\n')).map(str::width).max().unwrap_or(0)
    }

    fn size(&self) -> ColumnSize {
        ColumnSize { full_width: self.width(), is_numeric: self.is_numeric }
    }
}

impl ColumnSize {
    /// The column's width when text is cut to `cut_width`. A number would mislead if it were cut.
    fn width_when_cut(self, cut_width: usize) -> usize {
        if self.is_numeric { self.full_width } else { self.full_width.min(cut_width) }
    }
}

/// The width of a line that shows the first `kept_columns`, with their text cut to `cut_width`.
fn line_width(sizes: &[ColumnSize], kept_columns: usize, cut_width: usize) -> usize {
    let kept = &sizes[..kept_columns];
    let columns: usize = kept.iter().map(|size| size.width_when_cut(cut_width) + FRAME_WIDTH).sum();
    let ellipsis = if kept_columns < sizes.len() { ELLIPSIS_COLUMN_WIDTH } else { 0 };
    columns + ellipsis + RIGHT_EDGE_WIDTH
}

/// Shortens a cell to one line of `width` that ends with `…`, and returns whether it had to.
fn shorten_to_one_line(cell: &mut String, width: usize) -> bool {
    if cell.width() <= width && !cell.contains('\n') {
        return false;
    }
    let mut used_width = 0;
    let mut end = cell.len();
    for (offset, character) in cell.char_indices() {
        used_width += character.width().unwrap_or(0);
        // A character that reaches `width` goes too, which leaves room for the ellipsis.
        if character == '\n' || used_width >= width {
            end = offset;
            break;
        }
    }
    cell.truncate(end);
    cell.push('…');
    true
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::{Float64Array, RecordBatch, StringArray};

    use super::*;

    /// Two rows with wide characters, a line end, a control character, a long number and a null.
    fn awkward_table() -> TextTable {
        let long = "東京湾".repeat(20);
        let columns: [(&str, ArrayRef); 3] = [
            ("name", Arc::new(StringArray::from(vec![&*long, "two\nlines\u{1b}[2J"]))),
            ("lon", Arc::new(Float64Array::from(vec![Some(-74.012_345_678_901_23), None]))),
            ("note", Arc::new(StringArray::from(vec!["a", &*long]))),
        ];
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let mut table = TextTable::new(&batch.schema());
        table.push_rows(batch.columns()).unwrap();
        table
    }

    #[test]
    fn a_fitted_table_is_a_rectangle_within_the_screen_and_keeps_numbers_whole() {
        for width in 30..300 {
            let mut table = awkward_table();
            assert!(table.fit_to_width(width));
            let text = table.to_string();
            let widths: Vec<usize> = text.lines().map(str::width).collect();
            assert!(widths == [widths[0]; 6] && widths[0] <= width, "{width}\n{text}");
            assert_eq!(text.contains("-74."), text.contains("-74.01234567890123"));
        }
    }

    #[test]
    fn a_whole_table_keeps_lines_and_shows_control_characters() {
        let text = awkward_table().to_string();
        assert!(text.contains("\n| lines\\u{1b}[2J ") && text.contains(" NULL |"), "{text}");
    }
}
