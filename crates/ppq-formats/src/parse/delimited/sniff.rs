//! Finds the header of a delimited file among its first records, past any titles and blank rows.
//!
//! A header is not known by its look. It is the first record that, taken as the names of columns,
//! gives the rows below it a time and a position.

use super::head::{HeadRecord, MAX_HEAD_RECORDS, SplitHead, VALUES_OF_A_FIX, values_in_cell};
use super::layout::{CsvLayout, rejoin_dates_and_times};
use crate::parse::columns::{
    MAX_COLUMNS, RoleOptions, ValueShape, distinct_names, too_many_columns,
};
use crate::parse::formula;

/// A record that looks like data may still be the header, if it also has this many words.
const MIN_WORDS_IN_HEADER_WITH_VALUES: usize = 3;

const NO_FIXES: &str = "holds no rows of times and positions";

/// What the user said about delimited text.
#[derive(Clone, Copy, Debug, Default)]
pub struct CsvOptions<'a> {
    /// The byte between cells, which is guessed if absent.
    pub delimiter: Option<u8>,
    /// Names for all the columns, in order. Any header in the file is then passed over.
    pub columns: Option<&'a [String]>,
    /// Which of the columns make a fix.
    pub roles: RoleOptions<'a>,
}

/// Why a text has no [`CsvLayout`].
#[derive(Debug, PartialEq, Eq)]
pub enum SniffFailure {
    /// It is empty, or has only a header, which is not an error.
    NoRows,
    /// It is not understood. The message gives the cause and the cure, and the caller puts the
    /// file's name before it.
    Unclear(String),
}

/// Works out how to read the file that starts with `head`, which must end with a whole line.
pub fn sniff_layout(head: &str, options: CsvOptions<'_>) -> Result<CsvLayout, SniffFailure> {
    let head = SplitHead::new(head, options.delimiter);
    let records = &head.records;
    if records.iter().any(|record| record.cells.len() > MAX_COLUMNS) {
        return Err(SniffFailure::Unclear(too_many_columns()));
    }
    if records.len() <= 1 && !records.iter().any(HeadRecord::looks_like_data) {
        return Err(SniffFailure::NoRows);
    }
    let may_go_on = records.len() == MAX_HEAD_RECORDS;
    let layout = match options.columns {
        Some(names) => layout_with_given_names(head, names, options.roles),
        None => layout_with_own_header(&head, options.roles),
    };
    match layout {
        Err(SniffFailure::NoRows) if may_go_on => Err(SniffFailure::Unclear(format!(
            "has no row of times and positions in its first {MAX_HEAD_RECORDS} lines; \
             remove any titles"
        ))),
        layout => layout,
    }
}

fn layout_with_given_names(
    head: SplitHead<'_>,
    names: &[String],
    options: RoleOptions<'_>,
) -> Result<CsvLayout, SniffFailure> {
    let SplitHead { dialect, mut records } = head;
    let first_row =
        records.iter().position(|record| record.width() > 1 && record.value_count() > 0);
    let mut rows = records.split_off(first_row.unwrap_or(records.len()));
    if dialect.splits_at_blanks() {
        for row in &mut rows {
            rejoin_dates_and_times(&mut row.cells, names.len());
        }
    }
    // The user may give or omit names for the empty cells at the end of a row.
    let do_names_fit = rows
        .iter()
        .any(|row| (row.width()..=row.cells.len()).contains(&names.len()) && row.looks_like_data());
    if !do_names_fit {
        return Err(SniffFailure::Unclear(match rows.first() {
            Some(row) if row.looks_like_data() => {
                let columns = ppq_error::option("columns");
                format!("has {} columns, but {columns} names {}", row.width(), names.len())
            }
            _ => NO_FIXES.into(),
        }));
    }
    let names = distinct_names(names.iter().map(|name| name.trim()));
    CsvLayout::of_rows(dialect, names, &rows, options).map_err(SniffFailure::Unclear)
}

/// Tries each record in turn as the header.
fn layout_with_own_header(
    head: &SplitHead<'_>,
    options: RoleOptions<'_>,
) -> Result<CsvLayout, SniffFailure> {
    let records = &head.records;
    // What was wrong with the last record above the data, which is most likely meant as the header.
    let mut fault_of_header = None;
    let mut has_met_data = false;
    for (index, record) in records.iter().enumerate() {
        if record.width() <= 1 {
            continue;
        }
        if record.looks_like_data() {
            has_met_data = true;
            let min_words = MIN_WORDS_IN_HEADER_WITH_VALUES;
            if record.word_count(min_words) < min_words {
                continue;
            }
        }
        let below = &records[index + 1..];
        match CsvLayout::of_rows(head.dialect, column_names(record, below), below, options) {
            Ok(layout) if has_value_as_coordinate_name(&layout) => {}
            Ok(layout) => return accept_header(layout, records, index),
            Err(fault) if !has_met_data => fault_of_header = Some(fault),
            Err(_) => {}
        }
    }
    Err(match fault_of_header {
        Some(fault) if has_met_data || records.len() > 1 => SniffFailure::Unclear(fault),
        _ if has_met_data => SniffFailure::Unclear(format!(
            "has no header; name its columns in order, as in {} id,time,lon,lat",
            ppq_error::option("columns")
        )),
        _ if records.len() == MAX_HEAD_RECORDS => SniffFailure::NoRows,
        _ => SniffFailure::Unclear(NO_FIXES.into()),
    })
}

/// The names that `header` gives to the columns of `rows`.
fn column_names(header: &HeadRecord<'_>, rows: &[HeadRecord<'_>]) -> Vec<String> {
    // A delimiter at the end of every line makes no column.
    let width = rows.iter().map(HeadRecord::width).fold(header.width(), usize::max);
    distinct_names(header.cells.iter().take(width).map(|cell| formula::unguard(cell.trim())))
}

/// Whether the supposed header is a row after all. A column of points is found by its values alone,
/// and so would be found under a name such as `POINT(1 2)`.
fn has_value_as_coordinate_name(layout: &CsvLayout) -> bool {
    layout.roles.coordinate_columns().into_iter().any(|name| values_in_cell(name) > 0)
}

/// Completes the `layout` that the record at `header_index` gave, with where the rows start.
fn accept_header(
    layout: CsvLayout,
    records: &[HeadRecord<'_>],
    header_index: usize,
) -> Result<CsvLayout, SniffFailure> {
    let header = &records[header_index];
    // There may be rows of data above the header, if the file's lines were sorted or cut from a
    // log.
    let date_index = layout.cell_index(layout.roles.column_with_date());
    let first_row_above = records[..header_index].iter().find(|record| {
        record.cells.len() == header.cells.len()
            && record.value_count() == VALUES_OF_A_FIX
            && date_index
                .is_some_and(|index| ValueShape::of(&record.cells[index]) != ValueShape::Other)
    });
    let rows_start = match first_row_above {
        Some(row) => row.start,
        None if header_index + 1 < records.len() => header.end,
        None => return Err(SniffFailure::NoRows),
    };
    let header_cells = header.cells.iter().map(|cell| cell.to_string()).collect();
    Ok(CsvLayout { header_cells, rows_start, ..layout })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_before_rows(titles: usize) -> Result<u64, SniffFailure> {
        let text = "title\n".repeat(titles) + "id,time,lon,lat\na,1621933200,1,2\n";
        sniff_layout(&text, CsvOptions::default()).map(|layout| layout.rows_start.lines)
    }

    #[test]
    fn too_many_titles_are_named() {
        assert_eq!(lines_before_rows(126), Ok(127));
        for titles in [127, 500] {
            let failure = lines_before_rows(titles);
            assert!(
                matches!(failure, Err(SniffFailure::Unclear(why)) if why.contains("128 lines"))
            );
        }
    }
}
