//! The usual names of columns: best first, in lower case, without punctuation.

use super::calendar;

/// A bare `id` numbers the rows of many a database, so the names of objects come before it.
pub(crate) const IDS: &str = "mmsi icao24 individuallocalidentifier vehiclevehicleid vehicleid \
    taxiid cabid deviceid vesselid shipid busid truckid carid aircraftid animalid individualid \
    assetid unitid trackerid userid driverid bikeid personid participantid imei id uid vehicle \
    device vessel taxi cab animal individual taglocalidentifier tagid trajectoryid trajid trackid \
    tripid flightid tid objectid user icao hex imo callsign ship object sid ssvid vin plate \
    licenseplate registration vesselname shipname devicename username driver participant \
    platformid platformcode";
/// Ids that number rows, or things other than the moving object.
pub(crate) const OTHER_IDS: &str = "rowid eventid pointid recordid messageid fixid featureid \
    routeid stopid tracksegid tracksegpointid";
pub(crate) const TIMES: &str = "ts vehicletimestamp timestamp basedatetime datetime timestamputc \
    datetimeutc time utc t timeutc utctime gpstime fixtime positiontime timeposition recordedat \
    recordedattime epoch unixtime timestampms datetimes isotime zeitstempel zeit uhrzeit heure \
    hora tst";
pub(crate) const DATES: &str = "date dateutc utcdate gpsdate localdate day datum fecha";
pub(crate) const LONS: &str = "lon longitude lng long locationlong decimallongitude längengrad \
    longitud 经度";
pub(crate) const LATS: &str = "lat latitude locationlat decimallatitude breitengrad latitud 纬度";
pub(crate) const XS: &str = "x easting east utmeasting utmx xcoord posx";
pub(crate) const YS: &str = "y northing north utmnorthing utmy ycoord posy";
pub(crate) const POINTS: &str = "geometry geom wkt thegeom wkbgeometry point position location";

/// A name's words in lower case, without a unit in brackets.
pub(crate) fn words(name: &str) -> Vec<String> {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    let mut spaced = String::new();
    let mut after_lower = false;
    for letter in name.chars() {
        if after_lower && letter.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty()).map(Into::into).collect()
}

/// Whether `name` is a usual name of a time.
pub(crate) fn is_time(name: &str) -> bool {
    let key = words(name).concat();
    TIMES.split(' ').chain(DATES.split(' ')).any(|time| time == key)
}

/// Whether `name` is a usual name of a latitude, a northing or a geometry.
pub(crate) fn is_place(name: &str) -> bool {
    let places = ["lat", "latitude", "y", "northing", "geometry", "geom", "wkt", "coordinates"];
    words(name).iter().any(|word| places.contains(&word.as_str()))
}

/// Whether a column of this name, though no usual id, may tell objects apart.
pub(crate) fn may_name_objects(name: &str) -> bool {
    let nouns = ["name", "label", "code", "tag", "no", "number", "serial", "key", "uuid", "track"];
    words(name).last().is_some_and(|word| nouns.contains(&word.as_str()))
}

/// The seconds east of UTC in a name such as `Time (UTC+8)` or `Date Time, GMT-07:00`.
pub(crate) fn stated_offset(name: &str) -> Option<i32> {
    let (_, zone) = name.split_once("UTC").or_else(|| name.split_once("GMT"))?;
    calendar::offset(zone.trim_end_matches([')', ']']).as_bytes())
}
