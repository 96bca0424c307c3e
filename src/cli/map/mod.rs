//! `ppq map`: draws a store or a query's result as one HTML file.

mod page;
mod roles;
mod rows;
mod sketch;
mod thin;
mod tiles;

use std::path::{Path, PathBuf};

use datafusion::common::Column;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::Expr;
use futures::TryStreamExt;
use ppq_codec::geometry::CoordinateSpace;

use self::page::Page;
use self::roles::Roles;
use self::rows::Reader;
use self::sketch::Sketch;
use self::tiles::Tiles;
use super::console::{note, report_warnings};
use super::flags::{Memory, STORE};
use super::scratch::Draft;
use super::{Outcome, sql};
use crate::{Result, Session, Store};

#[derive(clap::Args)]
pub(super) struct Map {
    #[arg(help = STORE)]
    store: PathBuf,
    /// The HTML file to write
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
    /// Draw this query's result: fixes (id, ts, lon, lat), points (lon, lat) or a geometry column
    #[arg(long, value_name = "SQL")]
    query: Option<String>,
    /// The page's heading [default: the store's name]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// Thin the result to at most this many points
    #[arg(long, value_name = "N", default_value = "250000", value_parser = most_points)]
    max_points: usize,
    /// Draw on a base map, from a URL with {z}, {x} and {y}; its server learns where you look
    #[arg(long, value_name = "URL")]
    tiles: Option<Tiles>,
    /// The credit that the base map's licence asks for
    #[arg(long, value_name = "TEXT", requires = "tiles")]
    attribution: Option<String>,
}

fn most_points(text: &str) -> Result<usize, String> {
    let (least, most) = (sketch::MIN_BUDGET, 5_000_000);
    let number = text.parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("give a number from {least} to {most}"))
}

/// A query's result, with fixes in order of id and time.
async fn ordered(session: &Session, query: &str) -> Result<(Roles, SendableRecordBatchStream)> {
    let mut frame = session.select(query).await?;
    let roles = Roles::of_query(frame.schema().as_arrow())?;
    if let Some(keys) = roles.order() {
        let column = |at| Expr::Column(Column::from(frame.schema().qualified_field(at)));
        let keys = keys.map(column).to_vec();
        frame = frame.sort_by(keys)?;
    }
    Ok((roles, frame.execute_stream().await?))
}

fn draft(path: &Path) -> Result<Draft<'_>> {
    match path.extension().map(|end| end.to_ascii_lowercase()) {
        Some(end) if end == "html" || end == "htm" => Draft::of(path),
        _ => Err(ppq_error::invalid(format!("{}: end the name with .html", path.display()))),
    }
}

impl Map {
    pub(super) async fn run(self, memory: Memory) -> Outcome {
        // The other half is for the drawing, which grows while the sort is at its largest.
        let memory = memory.halved()?;
        let store = Store::open_with(&self.store, &memory.options())?;
        let (settings, session) = (store.handle().settings()?, memory.bounded_session()?);
        let draft = draft(&self.output)?;
        sql::add(&session, &store)?;
        let (roles, mut rows) = match &self.query {
            Some(query) => ordered(&session, query).await?,
            None => {
                let rows = session.ordered_rows(&store).await?;
                (Roles::of_table(&rows.schema()), rows)
            }
        };
        let space = if settings.planar || roles.is_planar {
            CoordinateSpace::Plane
        } else {
            CoordinateSpace::Globe
        };
        if space == CoordinateSpace::Plane && self.tiles.is_some() {
            let why =
                "a base map needs longitudes and latitudes, not planar metres; leave out --tiles";
            return Err(ppq_error::invalid(why).into());
        }
        let (schema, sketch) =
            (rows.schema(), Sketch::new(space, self.max_points, settings.max_error));
        let mut reader = Reader::new(&roles, space, settings.gap(), sketch);
        while let Some(batch) = rows.try_next().await? {
            reader.read(&schema, &batch)?;
        }
        report_warnings(&session);
        let drawing = reader.finish()?;
        let page = Page {
            title: self.title.as_deref().unwrap_or(store.name()),
            query: self.query.as_deref(),
            columns: roles.labels.iter().map(|&at| schema.field(at).name().as_str()).collect(),
            space,
            tiles: self.tiles.as_ref(),
            attribution: self.attribution.as_deref(),
            drawing: &drawing,
        };
        let written = std::fs::write(&draft.path, page.html()?);
        draft.finish(written.map_err(|error| ppq_error::io(self.output.display(), error)))?;
        note(format_args!("wrote {} to {}", drawing.summary, self.output.display()));
        drawing.notes.iter().for_each(note);
        Ok(())
    }
}
