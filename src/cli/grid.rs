//! Lays out rows in aligned columns.

use std::fmt;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::console::harmless;
use crate::Result;

/// What a column's frame adds to its width.
const FRAME: usize = 3;
/// Columns are left out rather than cut narrower than this, which holds a time to the second.
const NARROWEST: usize = 20;

struct Column {
    /// The first is the name.
    cells: Vec<String>,
    is_numeric: bool,
}

impl Column {
    fn width(&self) -> usize {
        self.cells.iter().flat_map(|cell| cell.split('\n')).map(str::width).max().unwrap_or(0)
    }
}

pub(super) struct Grid(Vec<Column>);

/// Shortens a cell to one line of `width`, and says whether it had to.
fn shorten(cell: &mut String, width: usize) -> bool {
    if cell.width() <= width && !cell.contains('\n') {
        return false;
    }
    let mut used = 0;
    let ends = |c: char| {
        used += c.width().unwrap_or(0);
        c == '\n' || used >= width
    };
    cell.truncate(cell.find(ends).unwrap_or(cell.len()));
    cell.push('…');
    true
}

impl Grid {
    pub(super) fn new(schema: &Schema) -> Self {
        let columns = schema.fields().iter().map(|field| Column {
            cells: vec![harmless(field.name()).into_owned()],
            is_numeric: field.data_type().is_numeric(),
        });
        Self(columns.collect())
    }

    pub(super) fn rows(&self) -> usize {
        self.0.first().map_or(0, |column| column.cells.len() - 1)
    }

    pub(super) fn push(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let options = FormatOptions::new().with_null("NULL");
        for (column, values) in self.0.iter_mut().zip(columns) {
            let formatter = ArrayFormatter::try_new(values, &options)?;
            for row in 0..values.len() {
                column.cells.push(harmless(&formatter.value(row).try_to_string()?).into_owned());
            }
        }
        Ok(())
    }

    /// Cuts the widest columns, and then leaves out the last ones, until each row is one line of
    /// `width`. Numbers are never cut. Says whether anything was lost.
    pub(super) fn fit(&mut self, width: usize) -> bool {
        let sizes: Vec<_> = self.0.iter().map(|c| (c.width(), c.is_numeric)).collect();
        let capped = |&(own, whole): &(usize, bool), cap: usize| match whole {
            true => own,
            false => own.min(cap),
        };
        let fits = |columns: usize, cap: usize| {
            let marker = if columns < sizes.len() { 1 + FRAME } else { 0 };
            let cells = sizes[..columns].iter().map(|size| capped(size, cap) + FRAME);
            1 + cells.sum::<usize>() + marker <= width
        };
        let columns = (1..=sizes.len()).rfind(|&columns| fits(columns, NARROWEST)).unwrap_or(1);
        let cap = (1..=width).rfind(|&cap| fits(columns, cap)).unwrap_or(NARROWEST);
        let (rows, mut lost) = (self.rows(), columns < sizes.len());
        self.0.truncate(columns);
        for (column, size) in self.0.iter_mut().zip(&sizes) {
            column.cells.iter_mut().for_each(|cell| lost |= shorten(cell, capped(size, cap)));
        }
        if columns < sizes.len() {
            self.0.push(Column { cells: vec!["…".into(); rows + 1], is_numeric: false });
        }
        lost
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: Vec<usize> = self.0.iter().map(Column::width).collect();
        let rule: String =
            widths.iter().map(|width| format!("+-{}-", "-".repeat(*width))).collect();
        for row in 0..=self.rows() {
            if row < 2 {
                writeln!(f, "{rule}+")?;
            }
            let cells: Vec<Vec<&str>> =
                self.0.iter().map(|column| column.cells[row].lines().collect()).collect();
            for line in 0..cells.iter().map(Vec::len).fold(1, usize::max) {
                for ((lines, column), width) in cells.iter().zip(&self.0).zip(&widths) {
                    let text = lines.get(line).copied().unwrap_or_default();
                    let padding = " ".repeat(width.saturating_sub(text.width()));
                    match column.is_numeric && row > 0 {
                        true => write!(f, "| {padding}{text} ")?,
                        false => write!(f, "| {text}{padding} ")?,
                    }
                }
                writeln!(f, "|")?;
            }
        }
        writeln!(f, "{rule}+")
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use datafusion::arrow::array::{Float64Array, RecordBatch, StringArray};

    use super::*;

    fn grid() -> Grid {
        let long = "東京湾".repeat(20);
        let columns: [(&str, ArrayRef); 3] = [
            ("name", Arc::new(StringArray::from(vec![&*long, "two\nlines\u{1b}[2J"]))),
            ("lon", Arc::new(Float64Array::from(vec![Some(-74.012_345_678_901_23), None]))),
            ("note", Arc::new(StringArray::from(vec!["a", &*long]))),
        ];
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let mut grid = Grid::new(&batch.schema());
        grid.push(batch.columns()).unwrap();
        grid
    }

    #[test]
    fn a_fitted_table_is_a_rectangle_within_the_screen_and_keeps_numbers_whole() {
        for width in 30..300 {
            let mut grid = grid();
            assert!(grid.fit(width));
            let text = grid.to_string();
            let widths: Vec<usize> = text.lines().map(str::width).collect();
            assert!(widths == [widths[0]; 6] && widths[0] <= width, "{width}\n{text}");
            assert_eq!(text.contains("-74."), text.contains("-74.01234567890123"));
        }
    }

    #[test]
    fn a_whole_table_keeps_lines_and_shows_control_characters() {
        let text = grid().to_string();
        assert!(text.contains("\n| lines\\u{1b}[2J ") && text.contains(" NULL |"), "{text}");
    }
}
