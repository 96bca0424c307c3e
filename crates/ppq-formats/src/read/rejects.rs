//! Rows that are not fixes, and the file that lists them.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use arrow::array::BooleanArray;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use itertools::Itertools;
use ppq_error::Result;

use super::table::Table;
use crate::writers::{quoted, text_cell};

/// The first line of a rejects file.
pub(crate) const HEADER: &str = "file,line,reason,row";

/// Why a row was left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    Malformed,
    NoId,
    NoTime,
    BadTime,
    RoundedTime,
    NoPosition,
    BadPosition,
    Latitude,
    Longitude,
    LongitudeOver180,
    Misfit,
}

impl Reason {
    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::Malformed => "malformed row",
            Self::NoId => "no id",
            Self::NoTime => "no time",
            Self::BadTime => "unreadable time",
            Self::RoundedTime => "time rounded by a spreadsheet",
            Self::NoPosition => "no position",
            Self::BadPosition => "unreadable position",
            Self::Latitude => "latitude out of range",
            Self::Longitude => "longitude out of range",
            Self::LongitudeOver180 => "longitude between 180 and 360",
            Self::Misfit => "a value does not fit its column's type",
        }
    }

    /// What is likely wrong when many rows have this reason.
    pub(crate) fn advice(self) -> Option<&'static str> {
        Some(match self {
            Self::Malformed => {
                "check for cells that hold the delimiter without quotes, or pass --delimiter"
            }
            Self::NoId => "choose another column with --id",
            Self::NoTime => "choose another column with --time",
            Self::BadTime => {
                "check --time and --date, or pass --time-format: a strftime pattern, s, ms, us, ns or excel"
            }
            Self::RoundedTime => "its last digits are lost, so import the original file",
            Self::BadPosition => "check --lon and --lat, or pass --decimal-comma",
            Self::Latitude | Self::Longitude => {
                "longitude and latitude may be swapped (check --lon, --lat, --columns or --lat-first) \
                 or projected (pass --planar)"
            }
            Self::LongitudeOver180 => "if longitudes run from 0 to 360, pass --wrap-lon",
            Self::NoPosition | Self::Misfit => return None,
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rejected {
    pub(crate) line: u64,
    pub(crate) reason: Reason,
    /// The row's cells, with commas between them.
    pub(crate) row: String,
}

/// The first fault found in each row of a table.
pub(crate) struct Verdicts {
    rows: usize,
    /// Empty while every row is kept.
    reasons: Vec<Option<Reason>>,
}

impl Verdicts {
    pub(crate) fn new(rows: usize) -> Self {
        Self { rows, reasons: Vec::new() }
    }

    pub(crate) fn reject(&mut self, row: usize, reason: Reason) {
        self.reasons.resize(self.rows, None);
        self.reasons[row].get_or_insert(reason);
    }

    /// The value, or a stand-in for a row that is now rejected.
    pub(crate) fn take<T: Default>(&mut self, row: usize, value: Result<T, Reason>) -> T {
        value.unwrap_or_else(|reason| {
            self.reject(row, reason);
            T::default()
        })
    }

    pub(crate) fn is_kept(&self, row: usize) -> bool {
        self.reasons.get(row).is_none_or(Option::is_none)
    }

    /// The rows to keep, unless that is all of them.
    pub(crate) fn kept(&self) -> Option<BooleanArray> {
        (!self.reasons.is_empty())
            .then(|| self.reasons.iter().map(|reason| Some(reason.is_none())).collect())
    }

    /// The rejected and malformed rows of `table`, in order.
    pub(crate) fn rejected(self, table: Table) -> Vec<Rejected> {
        let mut rejected = Vec::new();
        if !self.reasons.is_empty() {
            let options = FormatOptions::new();
            let columns: Vec<_> = table
                .columns
                .iter()
                .map(|column| ArrayFormatter::try_new(&column.values, &options).ok())
                .collect();
            for (row, reason) in self.reasons.into_iter().enumerate() {
                let Some(reason) = reason else { continue };
                let cells =
                    columns.iter().map(|column| column.as_ref()?.value(row).try_to_string().ok());
                let text =
                    cells.map(|cell| quoted(&cell.unwrap_or_default()).into_owned()).join(",");
                rejected.push(Rejected { line: table.line(row), reason, row: text });
            }
        }
        let malformed = table.malformed.into_iter();
        rejected.extend(malformed.map(|(line, row)| Rejected {
            line,
            reason: Reason::Malformed,
            row,
        }));
        rejected.sort_by_key(|rejected| rejected.line);
        rejected
    }
}

/// A CSV file of rejected rows. It is removed when dropped, unless it was kept.
pub(crate) struct RejectsFile {
    path: PathBuf,
    file: BufWriter<File>,
    is_kept: bool,
}

impl RejectsFile {
    /// Creates `wanted`, or the first name after it that is free: `a.csv`, `a-2.csv`, `a-3.csv`.
    pub(crate) fn create(wanted: &Path) -> Result<Self> {
        let mut path = wanted.to_owned();
        let mut number = 1;
        if let Some(folder) = wanted.parent() {
            fs::create_dir_all(folder).map_err(|cause| ppq_error::io(folder.display(), cause))?;
        }
        let file = loop {
            match File::create_new(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => number += 1,
                file => break file.map_err(|cause| ppq_error::io(path.display(), cause))?,
            }
            let mut name = wanted.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{number}"));
            path = wanted
                .with_file_name(name)
                .with_added_extension(wanted.extension().unwrap_or_default());
        };
        let mut created = Self { path, file: BufWriter::new(file), is_kept: false };
        writeln!(created.file, "{HEADER}")
            .map_err(|cause| ppq_error::io(created.path.display(), cause))?;
        Ok(created)
    }

    pub(crate) fn add(&mut self, file: &str, rows: &[Rejected]) -> Result<()> {
        let file = text_cell(file);
        let mut add = |row: &Rejected| {
            writeln!(self.file, "{file},{},{},{}", row.line, row.reason.text(), text_cell(&row.row))
        };
        let added = rows.iter().try_for_each(&mut add).and_then(|()| self.file.flush());
        added.map_err(|cause| ppq_error::io(self.path.display(), cause))
    }

    pub(crate) fn keep(&mut self) -> PathBuf {
        self.is_kept = true;
        self.path.clone()
    }
}

impl Drop for RejectsFile {
    fn drop(&mut self) {
        if !self.is_kept {
            // The import has failed with an error of its own, which matters more.
            let _ = fs::remove_file(&self.path);
        }
    }
}
