//! Writes rows to a file that other tools open.

mod csv;
mod fixes;
mod geojson;
mod gpx;
mod lines;
mod parquet;

pub use self::csv::{header as csv_header, lines as csv_lines, printable};
pub(crate) use self::csv::{quoted, text_cell};

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use flate2::Compression;
use flate2::write::GzEncoder;
use ppq_error::{Error, ErrorKind, Result};

use crate::geometry;
use crate::local::refuse_url;
use crate::parse::sniff::distinct;

/// How to write a file. Its format comes from its extension.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Write Parquet as GeoParquet, with a column of points in place of the coordinates.
    pub geoparquet: bool,
    /// Write one line for each trip instead of one point for each fix.
    pub lines: bool,
}

/// What the rows' store says of them, and their columns do not.
#[derive(Clone, Copy, Debug)]
pub struct TrackSettings {
    /// A longer time between an object's fixes starts a new trip. It is in microseconds.
    pub max_gap: i64,
    /// A column of geometries is in planar metres. Columns `x` and `y` say so by themselves.
    pub planar: bool,
}

type Batches<'a> = &'a mut dyn Iterator<Item = Result<RecordBatch>>;
type Output<'a> = &'a mut (dyn Write + Send);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Parquet,
    Csv,
    GeoJson,
    Gpx,
}

/// The format that `path` asks for, and whether to gzip it.
fn format(path: &Path) -> Result<(Format, bool)> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let (name, gzip) = name.strip_suffix(".gz").map_or((&*name, false), |name| (name, true));
    match name.rsplit_once('.').map(|(_, extension)| extension) {
        Some("parquet" | "geoparquet") if !gzip => Ok((Format::Parquet, false)),
        Some("csv") => Ok((Format::Csv, gzip)),
        Some("geojson") => Ok((Format::GeoJson, gzip)),
        Some("gpx") => Ok((Format::Gpx, gzip)),
        _ => Err(ppq_error::invalid(format!(
            "{}: unknown format; end the name with .parquet, .csv, .geojson or .gpx",
            path.display()
        ))),
    }
}

/// Writes `batches` to `path`, which is replaced only once all is written. Returns the number of
/// rows in the file: fixes, or trips for lines other than GPX.
pub fn write(
    path: &Path,
    schema: SchemaRef,
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
    options: &WriteOptions,
    mut tracks: TrackSettings,
) -> Result<u64> {
    refuse_url(path, "export to a local file, and upload that")?;
    let (format, gzip) = format(path)?;
    if options.geoparquet && format != Format::Parquet {
        return Err(ppq_error::invalid("--geoparquet needs a file name that ends with .parquet"));
    }
    let mut options = options.clone();
    options.geoparquet |=
        path.extension().is_some_and(|end| end.eq_ignore_ascii_case("geoparquet"));
    tracks.planar |= fixes::is_planar(&schema);
    if tracks.planar && matches!(format, Format::GeoJson | Format::Gpx) {
        return Err(ppq_error::invalid(
            "GeoJSON and GPX hold longitudes and latitudes, not planar metres; export to .parquet or .csv",
        ));
    }

    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let failed = |cause| ppq_error::io(path.display(), cause);
    // Opened like any new file, so that it gets the usual permissions and not a temporary file's.
    let temporary = tempfile::Builder::new()
        .prefix(".ppq-")
        .make_in(folder, |path| std::fs::File::create_new(path));
    let temporary = temporary.map_err(|cause| ppq_error::io(folder.display(), cause))?;
    let mut file = BufWriter::with_capacity(1 << 16, temporary.as_file());
    let rows = if gzip {
        let mut packed = BufWriter::new(GzEncoder::new(&mut file, Compression::default()));
        let rows = write_as(format, &mut packed, schema, &mut batches, &options, tracks)?;
        packed
            .into_inner()
            .map_err(|cause| cause.into_error())
            .and_then(GzEncoder::finish)
            .map_err(failed)?;
        rows
    } else {
        write_as(format, &mut file, schema, &mut batches, &options, tracks)?
    };
    file.into_inner()
        .map_err(|cause| cause.into_error())
        .and_then(|file| file.sync_all())
        .map_err(failed)?;
    temporary.persist(path).map_err(|cause| failed(cause.error))?;
    Ok(rows)
}

fn write_as(
    format: Format,
    out: Output<'_>,
    schema: SchemaRef,
    batches: Batches<'_>,
    options: &WriteOptions,
    tracks: TrackSettings,
) -> Result<u64> {
    let gap = tracks.max_gap;
    let schema = with_distinct_names(&schema);
    let mut rows = 0;
    let mut trips;
    let wants_trips =
        options.lines && format != Format::Gpx && geometry::primary(&schema).is_none();
    let (schema, batches): (_, Batches<'_>) = if wants_trips {
        trips = lines::Trips::new(&schema, batches, gap, format == Format::GeoJson)?;
        (trips.schema(), &mut trips)
    } else {
        (schema, batches)
    };
    let batches = &mut batches
        .inspect(|batch| rows += batch.as_ref().map_or(0, RecordBatch::num_rows) as u64);
    match format {
        Format::Parquet => parquet::write(out, &schema, batches, options, tracks.planar),
        Format::Csv => csv::write(out, &schema, batches),
        Format::GeoJson => geojson::write(out, &schema, batches),
        Format::Gpx => gpx::write(out, &schema, batches, gap),
    }?;
    Ok(rows)
}

/// A join may give two columns one name, of which other tools would keep one or none.
fn with_distinct_names(schema: &Schema) -> SchemaRef {
    let names = distinct(schema.fields().iter().map(|field| field.name().as_str()));
    let fields = schema.fields().iter().zip(names);
    let fields: Vec<_> = fields.map(|(field, name)| Field::clone(field).with_name(name)).collect();
    Arc::new(Schema::new(fields))
}

fn unwritten(cause: std::io::Error) -> Error {
    ppq_error::of_kind(ErrorKind::Io, format!("the export could not be written: {cause}"))
}
