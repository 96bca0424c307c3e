//! All that must be known to read one delimited file, and how its first rows show that.

use std::borrow::Cow;

use super::head::HeadRecord;
use super::records::{Dialect, TextOffset};
use crate::parse::columns::{
    ColumnRoles, PositionColumns, RoleOptions, SKIPPED_COLUMN, ValueShape, find_roles,
};
use crate::parse::number::{DecimalMark, may_separate_thousands};
use crate::parse::time::{date_order_hint, is_time_of_day};

/// How many rows show what the columns hold.
const SAMPLE_ROWS: usize = 16;
/// How many of a column's first non-empty cells are examined to find its [`ValueShape`].
const SHAPE_CELLS: usize = 3;

/// How to read one delimited file.
#[derive(Clone, Debug)]
pub struct CsvLayout {
    pub(crate) dialect: Dialect,
    /// A name for each column. The names are distinct, except that every skipped column is called
    /// `_`.
    pub names: Vec<String>,
    /// The header's cells as they are written, or none. They are kept to recognise and skip the
    /// repeated headers in a concatenation of several files.
    pub(crate) header_cells: Vec<String>,
    /// Which of `names` make a fix.
    pub roles: ColumnRoles,
    /// Where the rows start, after any titles and the header.
    pub rows_start: TextOffset,
    /// The decimal mark that the coordinates have.
    pub(crate) decimal_mark: DecimalMark,
    /// Dates put the day and the month before the year, so their date order matters.
    pub(crate) has_year_last: bool,
}

impl CsvLayout {
    /// The layout of a file that has these `rows` under these `names`, or why they make no fixes.
    pub(super) fn of_rows(
        dialect: Dialect,
        names: Vec<String>,
        rows: &[HeadRecord<'_>],
        options: RoleOptions<'_>,
    ) -> Result<Self, String> {
        let sample = RowSample::new(dialect, &names, rows);
        let kept_names = names.iter().filter(|name| *name != SKIPPED_COLUMN);
        let columns: Vec<_> = kept_names.map(|name| (name.as_str(), sample.shape(name))).collect();
        let roles = find_roles(&columns, options)?;
        let decimal_mark = sample.decimal_mark(&roles, options);
        let has_year_last =
            sample.cells(roles.column_with_date()).any(|cell| date_order_hint(cell).is_some());
        Ok(Self {
            dialect,
            names,
            header_cells: Vec::new(),
            roles,
            rows_start: rows.first().map(|row| row.start).unwrap_or_default(),
            decimal_mark,
            has_year_last,
        })
    }

    /// The names of the columns that are not left out.
    pub(crate) fn kept_names(&self) -> impl Iterator<Item = &String> {
        self.names.iter().filter(|name| *name != SKIPPED_COLUMN)
    }

    /// The index of the column `name` among a record's cells.
    pub(crate) fn cell_index(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|other| other == name)
    }
}

/// The first rows that look like data, by the names of their columns.
struct RowSample<'a> {
    names: &'a [String],
    rows: Vec<Vec<Cow<'a, str>>>,
}

impl<'a> RowSample<'a> {
    fn new(dialect: Dialect, names: &'a [String], records: &[HeadRecord<'a>]) -> Self {
        let mut rows = Vec::new();
        for record in records.iter().filter(|record| record.looks_like_data()).take(SAMPLE_ROWS) {
            let mut cells = record.cells.clone();
            if dialect.splits_at_blanks() {
                rejoin_dates_and_times(&mut cells, names.len());
            }
            rows.push(cells);
        }
        Self { names, rows }
    }

    /// The cells of the column `name` that are not empty.
    fn cells(&self, name: &str) -> impl Iterator<Item = &str> {
        let index = self.names.iter().position(|other| other == name);
        let cells = self.rows.iter().filter_map(move |row| row.get(index?));
        cells.map(Cow::as_ref).filter(|cell| !cell.is_empty())
    }

    fn shape(&self, name: &str) -> ValueShape {
        let mut shapes = self.cells(name).take(SHAPE_CELLS).map(ValueShape::of);
        shapes.find(|&shape| shape != ValueShape::Other).unwrap_or(ValueShape::Other)
    }

    fn decimal_mark(&self, roles: &ColumnRoles, options: RoleOptions<'_>) -> DecimalMark {
        let PositionColumns::Pair { x, y } = &roles.position else { return DecimalMark::Point };
        for cell in self.cells(x).chain(self.cells(y)) {
            let is_last_mark_a_comma = cell.rfind(',') > cell.rfind('.');
            // In planar metres a comma may separate thousands. Degrees are never that large.
            let may_be_thousands = options.planar
                && (may_separate_thousands(cell, ',') || cell.matches(',').count() > 1);
            if is_last_mark_a_comma && !may_be_thousands {
                return DecimalMark::Comma;
            }
        }
        DecimalMark::Point
    }
}

/// Rejoins each date and time of day that a delimiter of blanks has split, for as long as the row
/// has more cells than the file has columns.
pub(crate) fn rejoin_dates_and_times(cells: &mut Vec<Cow<'_, str>>, column_count: usize) {
    while cells.iter().skip(column_count).any(|cell| !cell.is_empty()) {
        let date_index = cells.windows(2).position(|pair| {
            is_time_of_day(&pair[1]) && ValueShape::of(&pair[0]) == ValueShape::Date
        });
        let Some(date_index) = date_index else { return };
        let time = cells.remove(date_index + 1);
        cells[date_index] = format!("{} {time}", cells[date_index]).into();
    }
}
