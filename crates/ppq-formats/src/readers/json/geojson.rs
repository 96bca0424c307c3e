//! Makes rows of GeoJSON features, and of OGC Moving Features in their trajectory and prism forms.
//!
//! Each position of a feature makes a row with the columns `ts`, `lon`, `lat` and perhaps `ele`.
//! GeoJSON has no place for times, so different programs put them in different places. A property
//! of a line is either a *series*, with a value for each position, or a *constant*, which every row
//! repeats.

use std::collections::HashMap;
use std::slice;

use ppq_error::Result;
use serde_json::Value;

use super::rows::{JsonObject, JsonRows};

/// Properties that hold the time of each position of a line.
const LINE_TIME_PROPERTIES: [&str; 5] = ["coordTimes", "times", "datetimes", "timestamps", "time"];
/// Properties that hold the time of a point, best first.
const POINT_TIME_PROPERTIES: [&str; 5] = ["ts", "timestamp", "time", "datetime", "date_time"];

/// The most items in a list that is repeated for each position of a line.
const MAX_CONSTANT_ITEMS: usize = 16;

// The indices of a position's coordinates. The time is where kepler.gl puts it.
const LONGITUDE: usize = 0;
const LATITUDE: usize = 1;
const ELEVATION: usize = 2;
const TIME: usize = 3;

fn type_of(object: &JsonObject) -> Option<&str> {
    object.get("type")?.as_str()
}

pub(super) fn is_feature(record: &JsonObject) -> bool {
    matches!(type_of(record), Some("Feature" | "MovingFeature"))
}

/// The features in `record`, if it is a collection of plain or moving ones.
pub(super) fn features_of_collection(record: &JsonObject) -> Option<&Vec<Value>> {
    let features = record.get("features")?.as_array()?;
    type_of(record)?.ends_with("FeatureCollection").then_some(features)
}

/// Whether a point's property of this name may become the column `ts`.
pub(crate) fn is_point_time_property(name: &str) -> bool {
    POINT_TIME_PROPERTIES.iter().any(|time| name.eq_ignore_ascii_case(time))
}

/// The well-known text of `geometry`, if it is a GeoJSON point. A plain record may hold one.
pub(super) fn point_as_wkt(geometry: &JsonObject) -> Option<String> {
    let position = geometry.get("coordinates").filter(|_| type_of(geometry) == Some("Point"))?;
    Some(format!("POINT({} {})", position.get(LONGITUDE)?, position.get(LATITUDE)?))
}

/// Adds a row for each position of a feature. One without any makes a single row, to be rejected.
pub(super) fn add_feature(rows: &mut JsonRows<'_>, object: &JsonObject) -> Result<()> {
    let mut feature = Feature::read(object);
    // An exported store is known by its first columns, `id` and `ts`, so they must stay the first.
    if matches!(feature.constants[..], [("id", _), ("ts", _), ..]) {
        rows.table.ensure_column("id")?;
    }
    if feature.is_point {
        feature.take_time_from_constants();
    } else {
        rows.table.track_count += 1;
    }
    for index in 0..feature.positions.len() {
        feature.add_row(rows, index)?;
    }
    Ok(())
}

/// A feature, taken apart into what its rows need.
struct Feature<'a> {
    id: &'a Value,
    /// Its geometry is one point, or absent. Any other feature is treated as a line.
    is_point: bool,
    positions: Vec<&'a Value>,
    /// The time of each position, or none at all.
    times: Vec<&'a Value>,
    series: Vec<Series<'a>>,
    constants: Vec<(&'a str, &'a Value)>,
}

struct Series<'a> {
    name: &'a str,
    /// A value for each position from the first, though perhaps not up to the last.
    values: Vec<&'a Value>,
}

impl<'a> Feature<'a> {
    fn read(object: &'a JsonObject) -> Self {
        let geometry =
            object.get("temporalGeometry").or(object.get("geometry")).unwrap_or(&Value::Null);
        let mut feature = Self {
            id: object.get("id").unwrap_or(&Value::Null),
            is_point: geometry["type"] == "Point" || geometry.is_null(),
            positions: Vec::new(),
            times: Vec::new(),
            series: Vec::new(),
            constants: Vec::new(),
        };
        feature.add_geometry(geometry);
        if feature.positions.is_empty() {
            feature.positions.push(&Value::Null);
        }
        let groups = object.get("temporalProperties").and_then(Value::as_array);
        for group in groups.into_iter().flatten().filter_map(Value::as_object) {
            feature.add_temporal_properties(group);
        }
        if let Some(properties) = object.get("properties").and_then(Value::as_object) {
            feature.add_properties(properties);
        }
        if feature.times.is_empty() && !feature.is_point {
            feature
                .times
                .extend(feature.positions.iter().filter_map(|position| position.get(TIME)));
        }
        // Times that are too few or too many cannot be matched with positions.
        if feature.times.len() != feature.positions.len() {
            feature.times.clear();
        }
        feature
    }

    /// Adds the positions of a geometry, and the times that a moving one carries. Polygons add no
    /// positions.
    fn add_geometry(&mut self, geometry: &'a Value) {
        let coordinates = &geometry["coordinates"];
        match geometry["type"].as_str() {
            Some("Point") => self.positions.push(coordinates),
            Some("LineString" | "MultiPoint") => self.positions.extend(items(coordinates)),
            Some("MultiLineString") => {
                self.positions.extend(flattened_items(coordinates).unwrap_or_default());
            }
            Some("MovingPoint") => {
                self.positions.extend(items(coordinates));
                self.times.extend(items(&geometry["datetimes"]));
            }
            Some("GeometryCollection" | "MovingGeometryCollection") => {
                for member in
                    items(&geometry["geometries"]).iter().chain(items(&geometry["prisms"]))
                {
                    self.add_geometry(member);
                }
            }
            _ => {}
        }
    }

    /// Adds a group of Moving Features' temporal properties, which are sampled at times of their
    /// own. Only the samples at the times of the positions are kept.
    fn add_temporal_properties(&mut self, group: &'a JsonObject) {
        let sample_times = group.get("datetimes").and_then(flattened_items).unwrap_or_default();
        let sample_indices: HashMap<&Value, usize> = sample_times.into_iter().zip(0..).collect();
        for (name, property) in group {
            let samples = &property["values"];
            if !samples.is_array() {
                continue;
            }
            let values = self.times.iter().map(|time| match sample_indices.get(time) {
                Some(&index) => &samples[index],
                None => &Value::Null,
            });
            self.series.push(Series { name, values: values.collect() });
        }
    }

    fn add_properties(&mut self, properties: &'a JsonObject) {
        for (name, value) in properties {
            match value.as_object() {
                // Converters from GPX and KML gather their series under this name.
                Some(gathered) if name == "coordinateProperties" => {
                    for (name, value) in gathered {
                        self.add_property(name, value);
                    }
                }
                _ => self.add_property(name, value),
            }
        }
    }

    /// Takes a property as the times of a line, as a series, or as a constant.
    fn add_property(&mut self, name: &'a str, value: &'a Value) {
        let position_count = self.positions.len();
        let list = if self.is_point { None } else { flattened_items(value) };
        match list {
            Some(times) if self.times.is_empty() && LINE_TIME_PROPERTIES.contains(&name) => {
                self.times = times;
            }
            // Moving Features may give a value for each leg instead of each position.
            Some(values)
                if values.len() == position_count || values.len() + 1 == position_count =>
            {
                self.series.push(Series { name, values });
            }
            // A long list whose length does not match the positions is stored once, in the first
            // position's row, instead of in every row.
            Some(values) if values.len() > MAX_CONSTANT_ITEMS => {
                self.series.push(Series { name, values: vec![value] });
            }
            _ => self.constants.push((name, value)),
        }
    }

    /// Makes the best of a point's [`POINT_TIME_PROPERTIES`] its time.
    fn take_time_from_constants(&mut self) {
        let index = POINT_TIME_PROPERTIES.iter().find_map(|time| {
            self.constants.iter().position(|(name, _)| name.eq_ignore_ascii_case(time))
        });
        if let Some(index) = index {
            let (_, time) = self.constants.remove(index);
            self.times = vec![time];
        }
    }

    /// Adds the row of the position at `index`.
    fn add_row(&self, rows: &mut JsonRows<'_>, index: usize) -> Result<()> {
        let position = self.positions[index];
        // Create the `ts` column even if the line has no times, so that no other column is chosen
        // as the time.
        if !self.is_point {
            rows.table.ensure_column("ts")?;
        }
        if let Some(time) = self.times.get(index) {
            rows.add_value("ts", time)?;
        }
        for (name, coordinate) in [("lon", LONGITUDE), ("lat", LATITUDE)] {
            rows.table.ensure_column(name)?;
            rows.add_value(name, &position[coordinate])?;
        }
        rows.add_value("ele", &position[ELEVATION])?;

        let from_series =
            self.series.iter().filter_map(|series| Some((series.name, *series.values.get(index)?)));
        for (name, value) in from_series.chain(self.constants.iter().copied()) {
            // A property must not stand in for the geometry's own value, even if that is missing.
            let is_reserved = match name {
                "lon" | "lat" => true,
                "ts" => !self.is_point,
                "ele" => !position[ELEVATION].is_null(),
                _ => false,
            };
            if is_reserved {
                rows.add_value(&format!("{name}_2"), value)?;
            } else {
                rows.add_value(name, value)?;
            }
        }
        // A point feature's id is usually just a row number, while a line's id identifies the
        // object.
        rows.add_value(if self.is_point { "feature_id" } else { "id" }, self.id)?;
        rows.end_row()
    }
}

/// The items of a list. Any other value has none.
fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The items of a list, or of a list of lists, if `value` is either.
fn flattened_items(value: &Value) -> Option<Vec<&Value>> {
    let mut flattened = Vec::new();
    for item in value.as_array()? {
        flattened.extend(item.as_array().map_or(slice::from_ref(item), Vec::as_slice));
    }
    Some(flattened)
}
