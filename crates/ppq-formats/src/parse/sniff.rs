//! Works out the delimiter, the header and the decimal mark from the start of delimited text.

use std::borrow::Cow;
use std::collections::HashSet;

use super::roles::{Position, Roles, Shape, Wanted};
use super::split::{Dialect, Records, newline};
use super::{calendar, formula, number};

/// The most columns that an input may have.
pub(crate) const MAX_COLUMNS: usize = 4096;
/// The header must be among this many records.
pub(crate) const HEAD_RECORDS: usize = 128;
/// The name that leaves a column out.
pub(crate) const SKIP: &str = "_";

pub(crate) fn too_wide() -> String {
    format!("has more than the limit of {MAX_COLUMNS} columns")
}

/// What the user said about the text.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CsvOptions<'a> {
    pub delimiter: Option<u8>,
    pub columns: Option<&'a [String]>,
    pub wanted: Wanted<'a>,
}

/// How to read one delimited file.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub dialect: Dialect,
    pub names: Vec<String>,
    /// The header as written, which joined files repeat.
    pub written: Vec<String>,
    pub roles: Roles,
    /// The bytes and the lines before the first row.
    pub start: (usize, u64),
    pub decimal_comma: bool,
    /// Dates put the day and the month before the year.
    pub year_last: bool,
}

/// Why a text has no [`Header`].
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    NoRows,
    /// The cause and the cure.
    Unclear(String),
}

struct Record<'a> {
    cells: Vec<Cow<'a, str>>,
    start: (usize, u64),
    end: (usize, u64),
}

impl Record<'_> {
    /// How many numbers and times it has, up to the three of a fix.
    fn values(&self) -> usize {
        let mut values = 0;
        for cell in &self.cells {
            values += weight(cell);
            if values >= 3 {
                return 3;
            }
        }
        values
    }

    /// The number of cells, without empty ones at the end.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

fn weight(cell: &str) -> usize {
    if number::degrees(cell).is_some() {
        return 1;
    }
    match Shape::of(cell) {
        Shape::Point | Shape::Polyline => 2,
        Shape::Other | Shape::TimeOfDay => 0,
        Shape::Instant | Shape::Epoch | Shape::Date => 1,
    }
}

/// The first records that are not blank.
fn records(dialect: Dialect, head: &str) -> Vec<Record<'_>> {
    let mut reader = Records::new(dialect, head);
    let all = std::iter::from_fn(|| {
        let (start, mut cells) = ((reader.at, reader.lines), Vec::new());
        let found = reader.next(&mut cells, MAX_COLUMNS + 1);
        found.then_some(Record { cells, start, end: (reader.at, reader.lines) })
    });
    all.filter(|record| record.width() > 0).take(HEAD_RECORDS).collect()
}

/// Splits `head` by the delimiter that makes the most numbers and times of it.
fn split(head: &str, delimiter: Option<u8>) -> (Dialect, Vec<Record<'_>>) {
    const SCORED: usize = 8;
    let newline = newline(head.as_bytes());
    let mut best = (0, Dialect { delimiter: delimiter.unwrap_or(b','), newline }, None);
    let guesses =
        b"\t;,| ".iter().filter(|&&guess| delimiter.is_none() && head.contains(guess as char));
    for &delimiter in guesses {
        let dialect = Dialect { delimiter, newline };
        let records = records(dialect, head);
        let score = records.iter().rev().take(SCORED).map(Record::values).sum();
        if score > best.0 || best.2.is_none() {
            best = (score, dialect, Some(records));
        }
        if score == 3 * SCORED {
            break;
        }
    }
    (best.1, best.2.unwrap_or_else(|| records(best.1, head)))
}

/// Gives every column a name of its own.
pub(crate) fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::new();
    let named = names.zip(1..).map(|(name, place)| {
        let mut name = if name.is_empty() { format!("column_{place}") } else { name.to_owned() };
        while name != SKIP && !taken.insert(name.clone()) {
            name = format!("{name}_{place}");
        }
        name
    });
    named.collect()
}

/// Rejoins a date and a time of day that a delimiter of blanks has parted, in a row that is
/// longer than `width`.
pub(crate) fn rejoin_times(cells: &mut Vec<Cow<'_, str>>, width: usize) {
    while cells.iter().skip(width).any(|cell| !cell.is_empty()) {
        let is_parted = |pair: &[Cow<'_, str>]| {
            calendar::is_time_of_day(&pair[1]) && Shape::of(&pair[0]) == Shape::Date
        };
        let Some(at) = cells.windows(2).position(is_parted) else { return };
        let time = cells.remove(at + 1);
        cells[at] = format!("{} {time}", cells[at]).into();
    }
}

/// Reads `rows` under `names`.
fn header(
    dialect: Dialect,
    names: Vec<String>,
    rows: &[Record<'_>],
    wanted: Wanted<'_>,
) -> Result<Header, String> {
    let start = rows.first().map_or((0, 0), |row| row.start);
    let mut rows: Vec<_> =
        rows.iter().filter(|row| row.values() >= 2).take(16).map(|row| row.cells.clone()).collect();
    if dialect.delimiter == b' ' {
        rows.iter_mut().for_each(|row| rejoin_times(row, names.len()));
    }
    let cells = |name: &str| {
        let place = names.iter().position(|other| other == name);
        rows.iter().filter_map(move |row| row.get(place?)).filter(|cell| !cell.is_empty())
    };
    let shape = |name| cells(name).map(|cell| Shape::of(cell)).take(3).find(|&s| s != Shape::Other);
    let kept = names.iter().filter(|name| *name != SKIP);
    let columns: Vec<_> = kept.map(|name| (&**name, shape(name).unwrap_or(Shape::Other))).collect();
    let roles = Roles::find(&columns, wanted)?;
    let has_comma = |cell: &Cow<'_, str>| {
        cell.rfind(',') > cell.rfind('.')
            && !(wanted.planar && (number::may_group(cell, ',') || cell.matches(',').count() > 1))
    };
    let decimal_comma = matches!(roles.position, Position::Pair(..))
        && roles.coordinates().into_iter().flat_map(cells).any(has_comma);
    let year_last = cells(roles.day()).any(|cell| calendar::hint(cell).is_some());
    Ok(Header { dialect, names, written: Vec::new(), roles, start, decimal_comma, year_last })
}

/// Finds the header, passing over titles and blank rows. `head` must end with a whole line.
pub(crate) fn sniff(head: &str, told: CsvOptions<'_>) -> Result<Header, Refusal> {
    let (dialect, records) = split(head, told.delimiter);
    if records.iter().any(|record| record.cells.len() > MAX_COLUMNS) {
        return Err(Refusal::Unclear(too_wide()));
    }
    if records.len() <= 1 && records.iter().all(|record| record.values() < 2) {
        return Err(Refusal::NoRows);
    }
    let is_cut = records.len() == HEAD_RECORDS;
    let header = match told.columns {
        Some(names) => under_given_names(dialect, records, names, told.wanted),
        None => under_own_names(dialect, &records, told.wanted),
    };
    header.map_err(|refusal| match refusal {
        Refusal::NoRows if is_cut => Refusal::Unclear(format!(
            "has no row of times and positions in its first {HEAD_RECORDS} lines; remove any titles"
        )),
        refusal => refusal,
    })
}

fn under_given_names(
    dialect: Dialect,
    mut records: Vec<Record<'_>>,
    names: &[String],
    wanted: Wanted<'_>,
) -> Result<Header, Refusal> {
    let is_row = |record: &Record<'_>| record.width() > 1 && record.values() > 0;
    records.drain(..records.iter().position(is_row).unwrap_or(records.len()));
    if dialect.delimiter == b' ' {
        records.iter_mut().for_each(|record| rejoin_times(&mut record.cells, names.len()));
    }
    let fits = |row: &Record<'_>| (row.width()..=row.cells.len()).contains(&names.len());
    if !records.iter().any(|row| fits(row) && row.values() >= 2) {
        return Err(Refusal::Unclear(match records.first() {
            Some(row) if row.values() >= 2 => {
                format!("has {} columns, but --columns names {}", row.width(), names.len())
            }
            _ => "holds no rows of times and positions".into(),
        }));
    }
    let names = distinct(names.iter().map(|name| name.trim()));
    header(dialect, names, &records, wanted).map_err(Refusal::Unclear)
}

fn under_own_names(
    dialect: Dialect,
    records: &[Record<'_>],
    wanted: Wanted<'_>,
) -> Result<Header, Refusal> {
    let mut complaint = None;
    let mut among_rows = false;
    for (at, record) in records.iter().enumerate().filter(|(_, record)| record.width() > 1) {
        let rows = &records[at + 1..];
        let is_row = record.values() >= 2;
        among_rows |= is_row;
        let words = record.cells.iter().filter(|cell| !cell.is_empty() && weight(cell) == 0);
        if is_row && words.take(3).count() < 3 {
            continue;
        }
        // A delimiter at the end of every line makes no column.
        let width = rows.iter().map(Record::width).fold(record.width(), usize::max);
        let cells = record.cells.iter().take(width).map(|cell| formula::unguard(cell.trim()));
        match header(dialect, distinct(cells), rows, wanted) {
            Ok(header) if header.roles.coordinates().into_iter().any(|name| weight(name) > 0) => {}
            Ok(header) => {
                // Rows lie above the header of a file that was sorted, or cut from a log.
                let day = header.names.iter().position(|name| name == header.roles.day());
                let above = records[..at].iter().find(|row| {
                    row.cells.len() == record.cells.len()
                        && row.values() == 3
                        && day.is_some_and(|day| Shape::of(&row.cells[day]) != Shape::Other)
                });
                if above.is_none() && rows.is_empty() {
                    return Err(Refusal::NoRows);
                }
                let start = above.map_or(record.end, |row| row.start);
                let written = record.cells.iter().map(|cell| cell.to_string()).collect();
                return Ok(Header { written, start, ..header });
            }
            Err(cause) if !among_rows => complaint = Some(cause),
            Err(_) => {}
        }
    }
    Err(Refusal::Unclear(match complaint {
        Some(complaint) if among_rows || records.len() > 1 => complaint,
        _ if among_rows => {
            "has no header; name its columns in order, as in --columns id,time,lon,lat".into()
        }
        _ if records.len() == HEAD_RECORDS => return Err(Refusal::NoRows),
        _ => "holds no rows of times and positions".into(),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_titles_are_named() {
        let after = |titles: usize| {
            let text = "title\n".repeat(titles) + "id,time,lon,lat\na,1621933200,1,2\n";
            sniff(&text, CsvOptions::default()).map(|header| header.start.1)
        };
        assert_eq!(after(126), Ok(127));
        for titles in [127, 500] {
            assert!(
                matches!(after(titles), Err(Refusal::Unclear(why)) if why.contains("128 lines"))
            );
        }
    }
}
