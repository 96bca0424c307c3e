//! Finds the columns that hold the id, the time and the position.

use super::calendar::{self, DAY, Order};
use super::names::{DATES, IDS, LATS, LONS, OTHER_IDS, POINTS, TIMES, XS, YS, words};
use super::{point, time};

/// What a column looks like, by its type or its first value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Instant,
    Epoch,
    /// A date alone, or at midnight.
    Date,
    TimeOfDay,
    Point,
    /// A list of points, as in the Porto taxi data.
    Polyline,
    Other,
}

impl Shape {
    pub(crate) fn of(text: &str) -> Self {
        let dated = [Order::DayFirst, Order::MonthFirst].map(Some).into_iter();
        match dated.filter_map(|order| calendar::read(text, order)).next() {
            Some(written) if written.wall % DAY == 0 => Self::Date,
            Some(_) => Self::Instant,
            None if time::is_epoch(text) => Self::Epoch,
            None if calendar::is_time_of_day(text) => Self::TimeOfDay,
            None if point::from_text(text).is_some() => Self::Point,
            None if text.starts_with("[[") || text == "[]" => Self::Polyline,
            None => Self::Other,
        }
    }
}

/// The columns that the user named.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wanted<'a> {
    pub id: Option<&'a str>,
    pub time: Option<&'a str>,
    pub date: Option<&'a str>,
    pub lon: Option<&'a str>,
    pub lat: Option<&'a str>,
    pub point: Option<&'a str>,
    pub planar: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Position {
    Pair(String, String),
    Point(String),
    Polyline(String),
}

/// The names of the columns that make a fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Roles {
    pub id: Option<String>,
    pub time: String,
    /// The column that completes a time of day.
    pub date: Option<String>,
    pub position: Position,
}

impl Roles {
    /// Chooses among columns, or says what is missing and which flag supplies it.
    pub(crate) fn find(columns: &[(&str, Shape)], wanted: Wanted<'_>) -> Result<Self, String> {
        let columns =
            Columns(columns.iter().map(|&(name, shape)| Column::new(name, shape)).collect());
        let position = columns.position(wanted)?;
        let (time, date) = columns.time(wanted)?;
        let id = columns.id(wanted)?;
        Ok(Self {
            id: id.map(Column::name),
            time: time.name(),
            date: date.map(Column::name),
            position,
        })
    }

    /// The columns that hold coordinates.
    pub(crate) fn coordinates(&self) -> Vec<&str> {
        match &self.position {
            Position::Pair(lon, lat) => vec![lon, lat],
            Position::Point(name) | Position::Polyline(name) => vec![name],
        }
    }

    /// The column that holds the day.
    pub(crate) fn day(&self) -> &str {
        self.date.as_ref().unwrap_or(&self.time)
    }

    pub(crate) fn uses(&self, name: &str) -> bool {
        [self.id.as_deref(), Some(&self.time), self.date.as_deref()].contains(&Some(name))
            || self.coordinates().contains(&name)
    }
}

struct Column<'a> {
    name: &'a str,
    shape: Shape,
    /// The name's words in lower case, without a unit in brackets.
    words: Vec<String>,
    /// The words run together, then the same for each tail of a path such as `vehicle.position.lat`.
    keys: Vec<String>,
}

impl<'a> Column<'a> {
    fn new(name: &'a str, shape: Shape) -> Self {
        let tails = name.rmatch_indices('.').take(2).map(|(dot, _)| &name[dot + 1..]);
        let keys = std::iter::once(name).chain(tails).map(|name| words(name).concat()).collect();
        Self { name, shape, words: words(name), keys }
    }

    fn name(&self) -> String {
        self.name.to_owned()
    }

    fn is_in(&self, names: &str) -> bool {
        names.split(' ').any(|name| self.keys[0] == name)
    }

    fn has_word(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }
}

struct Columns<'a>(Vec<Column<'a>>);

type Found<'c, 'a> = Result<Option<&'c Column<'a>>, String>;

fn listed<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let more = if names.len() > 20 { ", ..." } else { "" };
    let shown = names.take(20).map(|name| format!("{:.40}", name.escape_debug().to_string()));
    shown.collect::<Vec<_>>().join(", ") + more
}

impl<'a> Columns<'a> {
    fn missing(&self, what: &str, cure: &str) -> String {
        format!("no {what} among the columns ({}); {cure}", listed(self.0.iter().map(|c| c.name)))
    }

    fn given(&self, name: Option<&str>, flag: &str) -> Found<'_, 'a> {
        let Some(name) = name else { return Ok(None) };
        let exact = self.0.iter().find(|column| column.name == name);
        let loose = || self.0.iter().find(|c| c.name.to_lowercase() == name.to_lowercase());
        let missing = || self.missing(&format!("`{name}`"), &format!("check {flag}"));
        exact.or_else(loose).ok_or_else(missing).map(Some)
    }

    /// The columns that have one of `names`, best first.
    fn named(&self, names: &'static str) -> impl Iterator<Item = &Column<'a>> {
        names.split(' ').flat_map(move |name| {
            let whole = self.0.iter().filter(move |column| column.keys[0] == name);
            // The bare `id` of `route.id` or `trip.id` says nothing.
            let in_tail =
                move |c: &&Column<'_>| name != "id" && c.keys[1..].iter().any(|k| k == name);
            whole.chain(self.0.iter().filter(in_tail))
        })
    }

    /// The one column that passes `test`. More than one is for the user to settle.
    fn sole(&self, what: &str, flag: &str, test: impl Fn(&Column<'_>) -> bool) -> Found<'_, 'a> {
        let found: Vec<_> = self.0.iter().filter(|column| test(column)).collect();
        if found.len() > 1 {
            let names = listed(found.iter().map(|column| column.name));
            return Err(format!("several columns may be the {what} ({names}); choose with {flag}"));
        }
        Ok(found.first().copied())
    }

    /// Whether these are the columns of an exported store.
    fn is_ours(&self) -> bool {
        matches!(&self.0[..], [id, ts, ..] if id.name == "id" && ts.name == "ts")
    }

    fn id(&self, wanted: Wanted<'_>) -> Found<'_, 'a> {
        let given = self.given(wanted.id.or(self.is_ours().then_some("id")), "--id")?;
        // ArcGIS numbers rows in a column `OBJECTID`.
        let numbers_rows =
            |column: &Column<'_>| column.name == "OBJECTID" || column.is_in(OTHER_IDS);
        match given.or_else(|| self.named(IDS).find(|column| !numbers_rows(column))) {
            None => self.sole("id", "--id", |column| {
                column.words.last().is_some_and(|word| word == "id") && !numbers_rows(column)
            }),
            found => Ok(found),
        }
    }

    fn time(&self, wanted: Wanted<'_>) -> Result<(&Column<'a>, Option<&Column<'a>>), String> {
        let is_whole = |column: &Column<'_>| matches!(column.shape, Shape::Instant | Shape::Epoch);
        let shaped = |shape| self.sole("time", "--time", |column| column.shape == shape);
        let named = || self.named(TIMES).chain(self.named(DATES));
        let date = self.given(wanted.date, "--date")?;
        let mut time = self.given(wanted.time, "--time")?;
        if date.is_some() {
            time = time.or_else(|| self.named(TIMES).find(|c| c.shape == Shape::TimeOfDay));
        }
        time = time
            .or_else(|| named().next().filter(|column| column.shape == Shape::Date))
            .or_else(|| named().find(|column| is_whole(column)))
            .or_else(|| named().next());
        for shape in [Shape::Instant, Shape::TimeOfDay, Shape::Date] {
            time = if time.is_none() { shaped(shape)? } else { time };
        }
        if time.is_none() {
            time = self.sole("time", "--time", |c| c.has_word(&["time", "timestamp", "epoch"]))?;
        }
        let time = time.ok_or_else(|| self.missing("time", "name it with --time"))?;
        if date.is_some() || is_whole(time) {
            return Ok((time, date));
        }
        if time.shape == Shape::Date {
            let named = self.named(TIMES).find(|column| column.shape == Shape::TimeOfDay);
            let clock = if named.is_none() && time.is_in(DATES) {
                shaped(Shape::TimeOfDay)?
            } else {
                named
            };
            return Ok(clock.map_or((time, None), |clock| (clock, Some(time))));
        }
        let date = match self.named(DATES).find(|date| date.name != time.name) {
            None if time.shape == Shape::TimeOfDay => {
                self.sole("date", "--date", |column| column.shape == Shape::Date)?
            }
            date => date.filter(|date| date.shape == Shape::Date || !date.is_in("day")),
        };
        Ok((time, date))
    }

    fn position(&self, wanted: Wanted<'_>) -> Result<Position, String> {
        if let Some(point) = self.given(wanted.point, "--point")? {
            return Ok(Position::Point(point.name()));
        }
        let (lons, lats) = if wanted.planar { (XS, YS) } else { (LONS, LATS) };
        let (lon, lat) = (self.given(wanted.lon, "--lon")?, self.given(wanted.lat, "--lat")?);
        let mut lon = lon.or_else(|| self.named(lons).next());
        let mut lat = lat.or_else(|| self.named(lats).next());
        if lon.is_none() && lat.is_none() {
            let point = self.named(POINTS).find(|column| column.shape == Shape::Point);
            let any = || self.sole("position", "--point", |column| column.shape == Shape::Point);
            if let Some(point) = if point.is_none() { any()? } else { point } {
                return Ok(Position::Point(point.name()));
            }
            if let Some(line) = self.named("polyline").find(|c| c.shape == Shape::Polyline) {
                return Ok(Position::Polyline(line.name()));
            }
        }
        if !wanted.planar {
            if lon.is_none() {
                let words = ["lon", "lng", "longitude", "long"];
                lon = self.sole("longitude", "--lon", |column| column.has_word(&words))?;
            }
            if lat.is_none() {
                lat = self.sole("latitude", "--lat", |c| c.has_word(&["lat", "latitude"]))?;
            }
            (lon, lat) = (lon.or(self.named(XS).next()), lat.or(self.named(YS).next()));
        }
        match (lon, lat, self.named(POINTS).next()) {
            (Some(lon), Some(lat), _) if lon.name != lat.name => {
                Ok(Position::Pair(lon.name(), lat.name()))
            }
            (None, None, Some(point)) if point.is_in("geometry geom wkt") => {
                Ok(Position::Point(point.name()))
            }
            _ if wanted.planar => Err(self.missing("x and y", "name them with --lon and --lat")),
            _ => Err(self
                .missing("longitude and latitude", "name them with --lon and --lat, or --point")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The id, time, date and coordinates found in a header.
    fn found(header: &str) -> Result<String, String> {
        let columns: Vec<_> = header.split(',').map(|name| (name, Shape::Other)).collect();
        let roles = Roles::find(&columns, Wanted::default())?;
        let named = [roles.id.as_deref(), Some(&roles.time), roles.date.as_deref()];
        Ok(named.into_iter().flatten().chain(roles.coordinates()).collect::<Vec<_>>().join(","))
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
    fn doubt_names_the_flag() {
        assert!(found("time,start_lon,start_lat,end_lon,end_lat").unwrap_err().contains("--lon"));
        assert!(found("bird_id,nest_id,time,lon,lat").unwrap_err().contains("--id"));
        assert!(found("id,lon,lat").unwrap_err().contains("--time"));
    }
}
