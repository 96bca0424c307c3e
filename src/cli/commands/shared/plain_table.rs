//! Opens a file that is not tracks, such as one of zones or of names, as a table in memory.

use std::sync::Arc;

use datafusion::datasource::MemTable;
use ppq_formats::{Destination, PlainRows, counted};
use ppq_store::format::memory_limit_bytes;

use crate::cli::flags::ReadFlags;
use crate::import::download;
use crate::{Result, StoreOptions};

pub(in crate::cli::commands) struct PlainTable {
    pub table: Arc<MemTable>,
    /// Its size and its columns, for the user.
    pub description: String,
    /// Lines on what was converted, guessed or left out.
    pub remarks: Vec<String>,
}

impl PlainTable {
    pub(in crate::cli::commands) fn read(
        file: &str,
        read_flags: &ReadFlags,
        options: &StoreOptions,
    ) -> Result<Self> {
        let downloads = download(&[file.to_owned()])?;
        let destination = Destination {
            planar: options.planar.unwrap_or(false),
            memory_limit: memory_limit_bytes(options.memory_limit)?,
            downloads: downloads.as_ref().map(|folder| folder.path().to_owned()),
            ..Destination::default()
        };
        let PlainRows { batch: rows, remarks } =
            ppq_formats::read_plain_table(file, &read_flags.to_options(), destination)?;
        let description = format!(
            "{} and {}",
            counted(rows.num_rows() as u64, "row"),
            counted(rows.num_columns() as u64, "column")
        );
        Ok(Self {
            table: Arc::new(MemTable::try_new(rows.schema(), vec![vec![rows]])?),
            description,
            remarks,
        })
    }
}
