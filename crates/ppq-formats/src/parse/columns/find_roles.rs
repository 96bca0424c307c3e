//! The rules that choose the columns for the id, the time and the position.
//!
//! For each role, the column that the user named comes first, and then one with a usual name. After
//! that, a column is chosen by its shape or by a word in its name, but only if it is the only
//! column with that shape or word.

use super::candidates::{Candidate, Candidates, Role};
use super::naming::SKIPPED_COLUMN;
use super::roles::{ColumnRoles, JoinedColumn, PositionColumns, RoleOptions};
use super::shape::ValueShape;
use super::time_parts::{find_split_date, find_split_time_of_day, may_be_heart_rate};
use super::usual_names::{
    DATES, EASTINGS, GEOMETRIES, IDS, LATITUDES, LONGITUDES, NORTHINGS, OTHER_IDS, POINTS,
    POLYLINES, TIMES, names_unit_of_length,
};
use crate::wording::excerpt;

const ID: Role = Role { noun: "id", option: ppq_error::option("id") };
const TIME: Role = Role { noun: "time", option: ppq_error::option("time") };
const DATE: Role = Role { noun: "date", option: ppq_error::option("date") };
const LONGITUDE: Role = Role { noun: "longitude", option: ppq_error::option("lon") };
const LATITUDE: Role = Role { noun: "latitude", option: ppq_error::option("lat") };
const POINT: Role = Role { noun: "position", option: ppq_error::option("point") };

/// Chooses among columns, given as names and shapes. The error says what is missing or in doubt,
/// and which option settles it.
pub(crate) fn find_roles(
    columns: &[(&str, ValueShape)],
    options: RoleOptions<'_>,
) -> Result<ColumnRoles, String> {
    let own = find_among(&Candidates::new(columns), options);
    let lacks_date = |roles: &ColumnRoles| {
        roles.date.is_none() && columns.contains(&(roles.time.as_str(), ValueShape::TimeOfDay))
    };
    if options.folder_keys.is_empty() || own.as_ref().is_ok_and(|roles| !lacks_date(roles)) {
        return own;
    }
    let mut columns = columns.to_vec();
    for key in options.folder_keys {
        if columns.iter().all(|(name, _)| *name != key.name) {
            columns.push((&key.name, ValueShape::of(key.value.as_deref().unwrap_or_default())));
        }
    }
    find_among(&Candidates::new(&columns), options)
}

fn find_among(columns: &Candidates<'_>, options: RoleOptions<'_>) -> Result<ColumnRoles, String> {
    let position = find_position(columns, options)?;
    let TimeRoles { time, date, joined } = find_time_roles(columns, options)?;
    let id = find_id(columns, options)?.map(|column| column.name.to_owned());
    Ok(ColumnRoles { id, time, date, position, joined })
}

fn find_id<'a>(
    columns: &'a Candidates<'a>,
    options: RoleOptions<'_>,
) -> Result<Option<&'a Candidate<'a>>, String> {
    if options.id == Some(SKIPPED_COLUMN) {
        return Ok(None);
    }
    // In an export, `id` names the object even if an extra column has a better name.
    let given_name = options.id.or(columns.are_exported().then_some("id"));
    if let Some(given) = columns.given(given_name, ID)? {
        return Ok(Some(given));
    }
    if let Some(usual) = columns.named(IDS).find(|column| !is_other_id(column)) {
        return Ok(Some(usual));
    }
    columns.only(ID, |column| column.ends_with_word("id") && !is_other_id(column))
}

/// Whether the column is known to number rows, or things other than the moving object.
fn is_other_id(column: &Candidate<'_>) -> bool {
    // ArcGIS numbers rows in a column `OBJECTID`.
    column.name == "OBJECTID" || OTHER_IDS.contains(&column.key)
}

/// The fields of [`ColumnRoles`] that concern the time.
struct TimeRoles {
    time: String,
    date: Option<String>,
    joined: Vec<JoinedColumn>,
}

/// Finds the time in one column or two, and takes whatever those lack from columns of parts.
fn find_time_roles(
    columns: &Candidates<'_>,
    options: RoleOptions<'_>,
) -> Result<TimeRoles, String> {
    let found = find_time_and_date(columns, options);
    let split_date = find_split_date(columns);
    let split_time = find_split_time_of_day(columns, split_date.as_ref());
    // Names such as `day` and `hora` suggest a whole time, but may be those of parts.
    let is_part = |column: &Candidate<'_>| {
        let mut parts = split_date.iter().chain(&split_time).flat_map(|joined| &joined.parts);
        parts.any(|part| part == column.name)
    };
    let whole = match found {
        Ok(whole) if split_date.is_some() && is_part(whole.time) => None,
        Err(_) if split_date.is_some() && options.time.or(options.date).is_none() => None,
        found => Some(found?),
    };
    let (time, date, joined) = match (whole, split_date, split_time) {
        (Some(TimeColumns { time, date: None }), Some(date), _)
            if time.shape == ValueShape::TimeOfDay =>
        {
            (time.name.to_owned(), Some(date.name.clone()), vec![date])
        }
        (Some(TimeColumns { time: date, date: None }), _, Some(time))
            if date.shape == ValueShape::Date
                && DATES.contains(&date.key)
                && !may_be_heart_rate(&time) =>
        {
            (time.name.clone(), Some(date.name.to_owned()), vec![time])
        }
        (Some(TimeColumns { time, date }), ..) => {
            (time.name.to_owned(), date.map(|date| date.name.to_owned()), Vec::new())
        }
        (None, Some(date), Some(time)) => {
            (time.name.clone(), Some(date.name.clone()), vec![date, time])
        }
        (None, Some(date), None) => match columns.only_with_shape(TIME, ValueShape::TimeOfDay)? {
            Some(time) => (time.name.to_owned(), Some(date.name.clone()), vec![date]),
            None => (date.name.clone(), None, vec![date]),
        },
        (None, None, _) => return Err(missing_time(columns)),
    };
    Ok(TimeRoles { time, date, joined })
}

fn missing_time(columns: &Candidates<'_>) -> String {
    columns.missing("time", &format!("name it with {}", TIME.option))
}

struct TimeColumns<'a> {
    time: &'a Candidate<'a>,
    /// The column of dates, if `time` holds only the time of day.
    date: Option<&'a Candidate<'a>>,
}

fn find_time_and_date<'a>(
    columns: &'a Candidates<'a>,
    options: RoleOptions<'_>,
) -> Result<TimeColumns<'a>, String> {
    let given_date = columns.given(options.date, DATE)?;
    let mut time = columns.given(options.time, TIME)?;
    if time.is_none() && given_date.is_some() {
        time = columns.named_with_shape(TIMES, ValueShape::TimeOfDay);
    }
    let time = match time {
        Some(time) => time,
        None => guess_time(columns)?,
    };
    if given_date.is_some() || has_date_and_time(time) {
        return Ok(TimeColumns { time, date: given_date });
    }
    // The column may hold only the date or only the time of day, so look for a column with the
    // other part.
    if time.shape != ValueShape::Date {
        return Ok(TimeColumns { time, date: find_date_for(columns, time)? });
    }
    Ok(match find_time_of_day_for(columns, time)? {
        Some(time_of_day) => TimeColumns { time: time_of_day, date: Some(time) },
        None => TimeColumns { time, date: None },
    })
}

fn has_date_and_time(column: &Candidate<'_>) -> bool {
    matches!(column.shape, ValueShape::Instant | ValueShape::Epoch)
}

/// The column that most likely holds the times, or their dates, or their times of day.
fn guess_time<'a>(columns: &'a Candidates<'a>) -> Result<&'a Candidate<'a>, String> {
    let mut usual = columns.named(TIMES).chain(columns.named(DATES));
    if let Some(best_named) = usual.next() {
        // Times that start at midnight have the shape of dates, so a column of that shape is not
        // passed over for one with a lower-ranked name.
        if best_named.shape == ValueShape::Date || has_date_and_time(best_named) {
            return Ok(best_named);
        }
        return Ok(usual.find(|column| has_date_and_time(column)).unwrap_or(best_named));
    }
    for shape in [ValueShape::Instant, ValueShape::TimeOfDay, ValueShape::Date] {
        if let Some(column) = columns.only_with_shape(TIME, shape)? {
            return Ok(column);
        }
    }
    columns
        .only(TIME, |column| column.has_word(&["time", "timestamp", "epoch"]))?
        .ok_or_else(|| missing_time(columns))
}

fn find_time_of_day_for<'a>(
    columns: &'a Candidates<'a>,
    date: &Candidate<'_>,
) -> Result<Option<&'a Candidate<'a>>, String> {
    match columns.named_with_shape(TIMES, ValueShape::TimeOfDay) {
        None if DATES.contains(&date.key) => columns.only_with_shape(TIME, ValueShape::TimeOfDay),
        usual => Ok(usual),
    }
}

fn find_date_for<'a>(
    columns: &'a Candidates<'a>,
    time: &Candidate<'_>,
) -> Result<Option<&'a Candidate<'a>>, String> {
    match columns.named(DATES).find(|date| date.name != time.name) {
        // A column `day` may as well hold a weekday or a count.
        Some(date) if date.key == "day" && date.shape != ValueShape::Date => Ok(None),
        None if time.shape == ValueShape::TimeOfDay => {
            columns.only_with_shape(DATE, ValueShape::Date)
        }
        usual => Ok(usual),
    }
}

fn find_position(
    columns: &Candidates<'_>,
    options: RoleOptions<'_>,
) -> Result<PositionColumns, String> {
    if let Some(point) = columns.given(options.point, POINT)? {
        return Ok(PositionColumns::Point(point.name.to_owned()));
    }
    let usual_x = if options.planar { EASTINGS } else { LONGITUDES };
    let usual_y = if options.planar { NORTHINGS } else { LATITUDES };
    let mut x = columns.given(options.lon, LONGITUDE)?.or_else(|| columns.named(usual_x).next());
    let mut y = columns.given(options.lat, LATITUDE)?.or_else(|| columns.named(usual_y).next());
    if x.is_none()
        && y.is_none()
        && let Some(position) = find_position_by_shape(columns)?
    {
        return Ok(position);
    }
    // Degrees may also go by a longer name, such as `GPS Lat`, or by `x` and `y`.
    if !options.planar {
        if x.is_none() {
            let words = ["lon", "lng", "longitude", "long"];
            x = columns.only(LONGITUDE, |column| column.has_word(&words))?;
        }
        if y.is_none() {
            y = columns.only(LATITUDE, |column| column.has_word(&["lat", "latitude"]))?;
        }
        x = x.or_else(|| columns.named(EASTINGS).next());
        y = y.or_else(|| columns.named(NORTHINGS).next());
    }
    // A table in a projected system may still call its coordinates by the names of degrees.
    if options.planar && options.has_crs {
        x = x.or_else(|| columns.named(LONGITUDES).next());
        y = y.or_else(|| columns.named(LATITUDES).next());
    }
    match (x, y, columns.named(POINTS).next()) {
        (Some(x), Some(y), _)
            if !options.planar && names_unit_of_length(x.name) && names_unit_of_length(y.name) =>
        {
            let [crs, planar] = ["crs", "planar"].map(ppq_error::option);
            Err(format!(
                "`{}` and `{}` are lengths, not degrees; name their system with {crs}, or keep \
                 metres with {planar}",
                excerpt(x.name),
                excerpt(y.name)
            ))
        }
        (Some(x), Some(y), _) if x.name != y.name => {
            Ok(PositionColumns::Pair { x: x.name.to_owned(), y: y.name.to_owned() })
        }
        (None, None, Some(point)) if GEOMETRIES.contains(&point.key) => {
            Ok(PositionColumns::Point(point.name.to_owned()))
        }
        _ => Err(missing_position(columns, options)),
    }
}

/// A single column whose values look like points or polylines.
fn find_position_by_shape(columns: &Candidates<'_>) -> Result<Option<PositionColumns>, String> {
    let point = match columns.named_with_shape(POINTS, ValueShape::Point) {
        None => columns.only_with_shape(POINT, ValueShape::Point)?,
        usual => usual,
    };
    if let Some(point) = point {
        return Ok(Some(PositionColumns::Point(point.name.to_owned())));
    }
    let polyline = columns.named_with_shape(POLYLINES, ValueShape::Polyline);
    Ok(polyline.map(|column| PositionColumns::Polyline(column.name.to_owned())))
}

fn missing_position(columns: &Candidates<'_>, options: RoleOptions<'_>) -> String {
    let cure = format!("name them with {} and {}", LONGITUDE.option, LATITUDE.option);
    if options.planar {
        columns.missing("x and y", &cure)
    } else {
        columns.missing("longitude and latitude", &format!("{cure}, or {}", POINT.option))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The id, time, date and coordinates that are found in a header, with commas between them.
    fn found(header: &str) -> Result<String, String> {
        let columns: Vec<_> = header.split(',').map(|name| (name, ValueShape::Other)).collect();
        let roles = find_roles(&columns, RoleOptions::default())?;
        let mut names: Vec<&str> = Vec::new();
        names.extend(roles.id.as_deref());
        names.push(&roles.time);
        names.extend(roles.date.as_deref());
        names.extend(roles.coordinate_columns());
        Ok(names.join(","))
    }

    #[test]
    fn usual_headers() {
        for (header, roles) in [
            ("BaseDateTime,LON,LAT,MMSI,IMO,ETA", "MMSI,BaseDateTime,LON,LAT"),
            ("# Timestamp,MMSI,Latitude,Longitude,Name", "MMSI,# Timestamp,Longitude,Latitude"),
            ("time,icao24,lat,lon,callsign,lastcontact", "icao24,time,lon,lat"),
            (
                "event-id,timestamp,location-long,location-lat,individual-local-identifier",
                "individual-local-identifier,timestamp,location-long,location-lat",
            ),
            (
                "id,v.trip.trip_id,v.vehicle.id,v.position.latitude,v.position.longitude,v.timestamp",
                "v.vehicle.id,v.timestamp,v.position.longitude,v.position.latitude",
            ),
            ("birdId,DATE,TIME,GPS Lat (deg),gpsLon", "birdId,TIME,DATE,gpsLon,GPS Lat (deg)"),
            ("id,user_id,time,lat,lng", "user_id,time,lng,lat"),
            ("OBJECTID,t,X,Y", "t,X,Y"),
            ("id,ts,lon,lat,vehicle_id", "id,ts,lon,lat"),
        ] {
            assert_eq!(found(header).as_deref(), Ok(roles));
        }
    }

    #[test]
    fn doubt_names_the_option() {
        for (header, option) in [
            ("time,start_lon,start_lat,end_lon,end_lat", "with `lon`"),
            ("bird_id,nest_id,time,lon,lat", "with `id`"),
            ("id,lon,lat", "with `time`"),
        ] {
            assert!(found(header).unwrap_err().contains(option), "{header}");
        }
    }
}
