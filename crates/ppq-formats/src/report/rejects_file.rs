//! Writes the CSV file that lists an import's rejected rows.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use ppq_error::Result;

use crate::convert::RejectedRow;
use crate::csv_cell::text_cell;
use crate::readers::REJECTS_HEADER;

/// A list of rejected rows. It is removed when dropped, unless it was kept, so that an import that
/// fails leaves nothing behind.
pub(super) struct RejectsFile {
    path: PathBuf,
    file: BufWriter<File>,
    is_kept: bool,
}

impl RejectsFile {
    /// Creates `wanted`, or the first name after it that is free: `a.csv`, `a-2.csv`, `a-3.csv`.
    pub(super) fn create(wanted: &Path) -> Result<Self> {
        if let Some(folder) = wanted.parent() {
            fs::create_dir_all(folder).map_err(|cause| ppq_error::io(folder.display(), cause))?;
        }
        let mut path = wanted.to_owned();
        let mut number = 1;
        let file = loop {
            match File::create_new(&path) {
                Ok(file) => break file,
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                    number += 1;
                    path = with_number(wanted, number);
                }
                Err(cause) => return Err(ppq_error::io(path.display(), cause)),
            }
        };
        let mut created = Self { path, file: BufWriter::new(file), is_kept: false };
        writeln!(created.file, "{REJECTS_HEADER}")
            .map_err(|cause| ppq_error::io(created.path.display(), cause))?;
        Ok(created)
    }

    /// Adds rows of the input `input_name`, and flushes them.
    pub(super) fn append(&mut self, input_name: &str, rows: &[RejectedRow]) -> Result<()> {
        self.write_rows(input_name, rows).map_err(|cause| ppq_error::io(self.path.display(), cause))
    }

    fn write_rows(&mut self, input_name: &str, rows: &[RejectedRow]) -> io::Result<()> {
        let input_name = text_cell(input_name);
        for RejectedRow { line, reason, text } in rows {
            writeln!(self.file, "{input_name},{line},{},{}", reason.text(), text_cell(text))?;
        }
        self.file.flush()
    }

    /// Keeps the file from being removed, and returns its path.
    pub(super) fn keep(&mut self) -> &Path {
        self.is_kept = true;
        &self.path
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

/// Puts `number` between the stem of `path` and its extension.
fn with_number(path: &Path, number: u32) -> PathBuf {
    let mut stem = path.file_stem().unwrap_or_default().to_owned();
    stem.push(format!("-{number}"));
    path.with_file_name(stem).with_added_extension(path.extension().unwrap_or_default())
}
