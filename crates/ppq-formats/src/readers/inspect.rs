//! Shows the raw rows of a file as text, for the readers' tests and for the fuzzer.

use std::path::Path;

use ppq_error::Result;

use super::identify::identify;
use super::table::RawTable;
use crate::read_options::{Destination, ImportSettings, ReadOptions};
use crate::source::{Pass, Source, list_sources};

/// What an import's reader makes of the file at `path`, on this thread. A row is given as
/// `name=value` for each filled cell, and anything else starts with a word and a colon.
pub fn describe_raw_rows(path: &Path) -> Result<Vec<String>> {
    let settings = ImportSettings::new(&ReadOptions::default(), Destination::default())?;
    let mut lines = Vec::new();
    for input in identify(source_at(path)?, &settings)? {
        let input = match input {
            Ok(input) => input,
            Err(file) => {
                lines.push(format!("passed over: {}", file.reason));
                continue;
            }
        };
        // An import reads its input twice, and a reader may learn from the first time.
        for task in input.tasks(Pass::FirstLook, 1 << 20)? {
            task?(&mut |_| Ok(()))?;
        }
        for task in input.tasks(Pass::FirstLook, 1 << 20)? {
            task?(&mut |table| describe_table(&table, &mut lines))?;
        }
    }
    Ok(lines)
}

pub(super) fn source_at(path: &Path) -> Result<Source> {
    let sources = list_sources(&path.to_string_lossy(), &Destination::default(), |_| false)?;
    sources.into_iter().next().ok_or_else(|| ppq_error::internal("a file made no source"))
}

pub(super) fn describe_table(table: &RawTable, lines: &mut Vec<String>) -> Result<()> {
    lines.extend(table.spelled_cells()?.iter().map(|cells| cells.join(" ")));
    lines.extend(
        table.malformed.iter().map(|malformed| format!("malformed: line {}", malformed.line)),
    );
    lines.extend(table.crs.iter().map(|crs| format!("crs: {crs}")));
    lines.extend(table.warnings.iter().map(|warning| format!("warning: {warning}")));
    Ok(())
}

/// The raw rows of a file with these `bytes`.
#[cfg(test)]
pub(super) fn rows_of(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    describe_raw_rows(file.path()).unwrap()
}
