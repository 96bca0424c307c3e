//! `ppq export`.

use std::path::PathBuf;

use ppq_formats::counted;

use super::console::{note, report_warnings};
use super::flags::{Memory, STORE};
use super::scratch::Draft;
use super::{Outcome, sql};
use crate::{Store, WriteOptions};

#[derive(clap::Args)]
pub(super) struct Export {
    #[arg(help = STORE)]
    store: PathBuf,
    /// A .parquet, .csv, .geojson or .gpx file
    out: PathBuf,
    /// Write this query's result instead of the whole table
    #[arg(long, value_name = "SQL")]
    query: Option<String>,
    /// Write Parquet as GeoParquet
    #[arg(long)]
    geoparquet: bool,
    /// Write a line for each trip instead of a point for each fix
    #[arg(long)]
    lines: bool,
}

impl Export {
    pub(super) async fn run(self, memory: Memory) -> Outcome {
        let Self { store, out, query, geoparquet, lines } = self;
        let store = Store::open_with(store, &memory.options())?;
        let session = memory.bounded_session()?;
        sql::add(&session, &store)?;
        let options = {
            let mut options = WriteOptions::default();
            options.geoparquet = geoparquet;
            options.lines = lines;
            options
        };
        let rows = if out.to_string_lossy().contains("://") {
            // A URL has no folder for a draft, and the library says best what to do instead.
            session.export(&store, query.as_deref(), &out, &options).await?
        } else {
            let draft = Draft::of(&out)?;
            let written = session.export(&store, query.as_deref(), &draft.path, &options).await;
            draft.finish(written)?
        };
        report_warnings(&session);
        note(format_args!("wrote {} to {}", counted(rows, "row"), out.display()));
        Ok(())
    }
}
