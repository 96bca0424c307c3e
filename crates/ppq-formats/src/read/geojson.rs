//! GeoJSON features, and OGC Moving Features JSON in its trajectory and prism forms.

use ppq_error::Result;
use serde_json::Value;

use super::json::{Object, Rows};

/// Properties that hold the time of each point of a line.
const TIME_LISTS: [&str; 5] = ["coordTimes", "times", "datetimes", "timestamps", "time"];
/// Properties that hold the time of a point, best first.
const TIMES: [&str; 5] = ["ts", "timestamp", "time", "datetime", "date_time"];

/// The most items in a list that is repeated for each point of a line.
const LONGEST_CONSTANT: usize = 16;

/// A value for each point of a line.
type Series<'a> = (String, Vec<&'a Value>);

fn kind(object: &Object) -> Option<&str> {
    object.get("type")?.as_str()
}

pub(crate) fn is_feature(record: &Object) -> bool {
    matches!(kind(record), Some("Feature" | "MovingFeature"))
}

pub(crate) fn is_collection(record: &Object) -> bool {
    kind(record).is_some_and(|kind| kind.ends_with("FeatureCollection"))
}

/// Whether a point's property of this name becomes the column `ts`.
pub(crate) fn is_time(name: &str) -> bool {
    TIMES.iter().any(|time| name.eq_ignore_ascii_case(time))
}

/// The well-known text of a GeoJSON point that a plain record holds.
pub(crate) fn point(geometry: &Object) -> Option<String> {
    let at = geometry.get("coordinates").filter(|_| kind(geometry) == Some("Point"))?;
    Some(format!("POINT({} {})", at.get(0)?, at.get(1)?))
}

/// The items of a list, or of a list of lists.
fn items(value: &Value) -> Option<Vec<&Value>> {
    let parts = value.as_array()?.iter();
    Some(
        parts
            .flat_map(|part| part.as_array().map_or(std::slice::from_ref(part), |part| part))
            .collect(),
    )
}

/// Adds the points of a geometry, and the times that a moving one carries. Areas have no points.
fn trace<'a>(geometry: &'a Value, points: &mut Vec<&'a Value>, times: &mut Vec<&'a Value>) {
    let list = |name| geometry[name].as_array().into_iter().flatten();
    match geometry["type"].as_str() {
        Some("Point") => points.push(&geometry["coordinates"]),
        Some("LineString" | "MultiPoint") => points.extend(list("coordinates")),
        Some("MultiLineString") => {
            points.extend(items(&geometry["coordinates"]).unwrap_or_default())
        }
        Some("MovingPoint") => {
            points.extend(list("coordinates"));
            times.extend(list("datetimes"));
        }
        Some("GeometryCollection" | "MovingGeometryCollection") => {
            list("geometries").chain(list("prisms")).for_each(|part| trace(part, points, times));
        }
        _ => {}
    }
}

/// The temporal properties that were sampled at the times of the fixes.
fn temporal<'a>(feature: &'a Object, times: &[&'a Value]) -> Vec<Series<'a>> {
    let groups = feature.get("temporalProperties").and_then(Value::as_array).into_iter().flatten();
    let mut series = Vec::new();
    for group in groups.filter_map(Value::as_object) {
        let sampled = group.get("datetimes").and_then(items).unwrap_or_default();
        let places: std::collections::HashMap<_, _> = sampled.into_iter().zip(0usize..).collect();
        for (name, property) in group.iter().filter(|(_, property)| property["values"].is_array()) {
            let at = |time| places.get(time).map_or(&Value::Null, |&at| &property["values"][at]);
            series.push((name.clone(), times.iter().map(at).collect()));
        }
    }
    series
}

/// Adds a row for each point of a feature.
pub(crate) fn feature(feature: &Object, rows: &mut Rows<'_>) -> Result<()> {
    let geometry =
        feature.get("temporalGeometry").or(feature.get("geometry")).unwrap_or(&Value::Null);
    let (mut points, mut times) = (Vec::new(), Vec::new());
    trace(geometry, &mut points, &mut times);
    let is_point = geometry["type"] == "Point" || geometry.is_null();
    if points.is_empty() {
        points.push(&Value::Null);
    }

    let (mut constants, mut series) = (Vec::new(), temporal(feature, &times));
    for (name, value) in feature.get("properties").and_then(Value::as_object).into_iter().flatten()
    {
        let nested = value.as_object().filter(|_| name == "coordinateProperties");
        for (name, value) in nested.map_or(vec![(name, value)], |nested| nested.iter().collect()) {
            match items(value).filter(|_| !is_point) {
                Some(list) if times.is_empty() && TIME_LISTS.contains(&name.as_str()) => {
                    times = list
                }
                // Moving Features may give a value for each leg instead of each point.
                Some(list) if list.len() == points.len() || list.len() + 1 == points.len() => {
                    series.push((name.clone(), list));
                }
                // A long list that matches no points is kept once, with the first of them.
                Some(list) if list.len() > LONGEST_CONSTANT => {
                    series.push((name.clone(), vec![value]));
                }
                _ => constants.push((name.as_str(), value)),
            }
        }
    }
    // kepler.gl puts the time after the elevation.
    if times.is_empty() && !is_point {
        times.extend(points.iter().filter_map(|point| point.get(3)));
    }
    // Times that are too few or too many cannot be matched with points.
    if times.len() != points.len() {
        times.clear();
    }
    // An exported store starts with these, and is known by them.
    if matches!(constants[..], [("id", _), ("ts", _), ..]) {
        rows.table.place("id")?;
    }
    let place =
        |time: &&str| constants.iter().position(|(name, _)| name.eq_ignore_ascii_case(time));
    if is_point && let Some(at) = TIMES.iter().find_map(place) {
        times = vec![constants.remove(at).1];
    }
    // The id of a point feature mostly numbers the fix; that of a line names the object.
    let id_column = if is_point { "feature_id" } else { "id" };
    rows.table.tracks += u64::from(!is_point);

    for (at, point) in points.iter().enumerate() {
        // A line of fixes has the time column even without times, so that no other is taken for it.
        if !is_point {
            rows.table.place("ts")?;
        }
        rows.set("ts", times.get(at).unwrap_or(&&Value::Null))?;
        for (axis, name) in ["lon", "lat"].into_iter().enumerate() {
            rows.table.place(name)?;
            rows.set(name, &point[axis])?;
        }
        rows.set("ele", &point[2])?;
        let varying =
            series.iter().filter_map(|(name, values)| Some((name.as_str(), *values.get(at)?)));
        for (name, value) in varying.chain(constants.iter().copied()) {
            let is_taken = matches!(name, "lon" | "lat") || (name == "ts" && !is_point);
            let is_taken = is_taken || (name == "ele" && !point[2].is_null());
            if is_taken { rows.set(&format!("{name}_2"), value)? } else { rows.set(name, value)? }
        }
        rows.set(id_column, feature.get("id").unwrap_or(&Value::Null))?;
        rows.end_row()?;
    }
    Ok(())
}
