//! Reads a file that is not tracks, such as one of zones or of names, as a table in memory.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, LargeBinaryArray, RecordBatch, StringArray};
use arrow::compute::{concat, concat_batches};
use arrow::datatypes::{DataType, Field, Schema};
use geo::MapCoords;
use itertools::Itertools;
use ppq_error::Result;
use wkt::TryFromWkt;

use crate::convert::{ConversionNotes, cast_text, system_to_convert_from};
use crate::geo_metadata::GeoMetadata;
use crate::geometry::{column_to_wkb, geometry_to_wkb, wkb_field, wkb_to_geometry};
use crate::infer::ValueKinds;
use crate::parse::columns::key_of;
use crate::parse::number::{CellValue, DecimalMark, parse_cell};
use crate::read_options::{Destination, ImportSettings, ReadOptions};
use crate::readers::{
    ColumnarFormat, RawTable, catch_reader_panic, read_plain_text, too_large_for_memory,
};
use crate::report::describe_plain_table;
use crate::source::limits::MAX_DEPTH;
use crate::source::{Pass, Source, list_sources};

/// How many rows of Parquet are read at a time.
const BATCH_ROWS: usize = 1024;

/// The contents of a file that is not tracks.
pub struct PlainRows {
    /// All of its rows.
    pub batch: RecordBatch,
    /// Lines for the user on what was converted, guessed or left out, as in an import's summary.
    pub remarks: Vec<String>,
}

/// Reads the one file that `argument` names, within a quarter of the destination's memory limit. Its
/// geometries become WKB, in WGS 84 degrees unless the destination is planar.
pub fn read_plain_table(
    argument: &str,
    options: &ReadOptions,
    destination: Destination,
) -> Result<PlainRows> {
    let settings = ImportSettings::new(options, destination)?;
    let sources = list_sources(argument, &settings.destination, |_| false)?;
    let Ok(source) = sources.into_iter().exactly_one() else {
        return Err(ppq_error::invalid(format!("{argument}: a plain table must be one file")));
    };
    let max_bytes = settings.destination.memory_limit / 4;
    let mut reader = PlainReader { settings, max_bytes, notes: ConversionNotes::default() };
    let columns = catch_reader_panic(argument, || {
        let mut bytes = source.open_bytes(&Pass::FirstLook)?;
        match ColumnarFormat::of(bytes.fill_buf().map_err(|cause| source.read_error(cause))?) {
            Some(format) => reader.read_typed(&source.part(None).into_plain_file()?, format),
            None => reader.read_text(&source),
        }
    })?;
    if columns.is_empty() {
        return Err(ppq_error::invalid(format!("{argument}: has no rows")));
    }
    let (fields, columns): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?;
    Ok(PlainRows { batch, remarks: describe_plain_table(&source, &reader.notes) })
}

struct PlainReader {
    settings: ImportSettings,
    max_bytes: usize,
    notes: ConversionNotes,
}

impl PlainReader {
    fn read_typed(
        &mut self,
        source: &Source,
        format: ColumnarFormat,
    ) -> Result<Vec<(Field, ArrayRef)>> {
        let file = format.open(source, BATCH_ROWS)?;
        let mut batches = Vec::new();
        let mut bytes = 0;
        for batch in file.batches {
            let batch = batch.map_err(|cause| source.damaged(cause))?;
            bytes += batch.get_array_memory_size();
            if bytes > self.max_bytes {
                return Err(too_large_for_memory(source));
            }
            batches.push(batch);
        }
        let all = concat_batches(&file.schema, &batches)?;
        let geo = GeoMetadata::of(&file.schema);
        let columns = file.schema.fields().iter().zip(all.columns()).map(|(field, values)| {
            let Some(type_name) = geo.geoarrow_type(field) else {
                return Ok((Field::clone(field), values.clone()));
            };
            let marked = Field::clone(field)
                .with_metadata([("ARROW:extension:name".into(), type_name)].into());
            let wkb = column_to_wkb(&marked, values)?;
            Ok((wkb_field(field.name()), self.converted(source, wkb, geo.crs(field).as_deref())?))
        });
        columns.collect()
    }

    fn read_text(&mut self, source: &Source) -> Result<Vec<(Field, ArrayRef)>> {
        let mut tables = Vec::new();
        let mut bytes = 0;
        read_plain_text(source, &self.settings, self.max_bytes, &mut |mut table: RawTable| {
            if let Some(malformed) = table.malformed.first() {
                return Err(
                    source.invalid(format!("record {} is no row of a table", malformed.line))
                );
            }
            bytes +=
                table.columns.iter().map(|it| it.values.get_array_memory_size()).sum::<usize>();
            self.notes.unread_lists.append(&mut table.unread_lists);
            self.notes.reader_warnings.append(&mut table.warnings);
            tables.push(table);
            if bytes > self.max_bytes { Err(too_large_for_memory(source)) } else { Ok(()) }
        })?;
        let raw_columns = || tables.iter().flat_map(|table| &table.columns);
        let mut columns = Vec::new();
        for name in raw_columns().map(|column| &column.name).unique() {
            let pieces: Vec<_> = tables.iter().map(|table| table.column(name)).collect();
            let cells = concat(&pieces.iter().map(Arc::as_ref).collect_vec())?;
            let cells = cells.as_string();
            columns.push(match wkb_of_text(name, cells) {
                Some(wkb) => (wkb_field(name), self.converted_by_table(source, &wkb, &tables)?),
                None => {
                    let stays_text = raw_columns().any(|it| it.name == *name && it.stays_text);
                    let values = self.typed(cells, stays_text)?;
                    (Field::new(name, values.data_type().clone(), true), values)
                }
            });
        }
        Ok(columns)
    }

    /// The `cells` in the narrowest type that holds them all.
    fn typed(&self, cells: &StringArray, stays_text: bool) -> Result<ArrayRef> {
        let mark = if self.settings.options.decimal_comma {
            DecimalMark::Comma
        } else {
            DecimalMark::Point
        };
        let mut kinds = ValueKinds::default();
        if stays_text {
            kinds.add(CellValue::Text);
        }
        cells.iter().flatten().for_each(|cell| kinds.add(parse_cell(cell, mark)));
        let data_type = Some(kinds.narrowest_type()).filter(|it| !it.is_null());
        Ok(cast_text(cells, &data_type.unwrap_or(DataType::Utf8), mark)?.values)
    }

    /// Converts the geometries of all the rows of `tables`, each of which may declare its own system.
    fn converted_by_table(
        &mut self,
        source: &Source,
        wkb: &LargeBinaryArray,
        tables: &[RawTable],
    ) -> Result<ArrayRef> {
        let mut pieces = Vec::new();
        let mut first_row = 0;
        for table in tables {
            let piece = wkb.slice(first_row, table.row_count);
            pieces.push(self.converted(source, piece, table.crs.as_deref())?);
            first_row += table.row_count;
        }
        Ok(concat(&pieces.iter().map(Arc::as_ref).collect_vec())?)
    }

    /// Converts geometries from the system that the file `declared` or the user named.
    fn converted(
        &mut self,
        source: &Source,
        wkb: LargeBinaryArray,
        declared: Option<&str>,
    ) -> Result<ArrayRef> {
        let system = system_to_convert_from(declared, &self.settings, &mut self.notes)
            .map_err(|error| source.invalid(error))?;
        let Some(system) = system else { return Ok(Arc::new(wkb)) };
        let convert = |wkb: &[u8]| {
            let Some(geometry) = wkb_to_geometry(wkb)? else { return Ok(wkb.to_vec()) };
            geometry_to_wkb(&geometry.try_map_coords(|corner| {
                let outside = || source.invalid(format!("has a position outside {}", system.name));
                system.to_degrees(corner.into()).map(Into::into).ok_or_else(outside)
            })?)
        };
        let converted: LargeBinaryArray =
            wkb.iter().map(|it| it.map(convert).transpose()).try_collect()?;
        Ok(Arc::new(converted))
    }
}

/// A column as WKB, if it has a geometry's name and holds only well-known text.
fn wkb_of_text(name: &str, cells: &StringArray) -> Option<LargeBinaryArray> {
    if !["geometry", "geom", "wkt", "thegeom"].contains(&key_of(name).as_str()) {
        return None;
    }
    let to_wkb = |text: &str| {
        // The parser recurses into collections, so a cell of very many could overflow the stack.
        let collections = text.to_uppercase().matches("COLLECTION").count();
        let geometry =
            (collections <= MAX_DEPTH).then(|| geo::Geometry::try_from_wkt_str(text).ok())??;
        geometry_to_wkb(&geometry).ok()
    };
    cells.iter().map(|cell| cell.map_or(Some(None), |text| to_wkb(text).map(Some))).collect()
}
