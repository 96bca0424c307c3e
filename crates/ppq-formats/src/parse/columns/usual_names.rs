//! The names that the columns of ids, times and positions usually have.
//!
//! Names are compared by their *key*: their words in lower case, run together. So `Base Date Time`,
//! `base_date_time` and `BaseDateTime (UTC)` all have the key `basedatetime`.

use crate::parse::time::parse_utc_offset;

/// Keys with spaces between them, best first.
#[derive(Clone, Copy)]
pub(super) struct KeyList(&'static str);

impl KeyList {
    pub(super) fn iter(self) -> impl Iterator<Item = &'static str> {
        self.0.split(' ')
    }

    pub(super) fn contains(self, key: &str) -> bool {
        self.iter().any(|listed| listed == key)
    }
}

/// In many databases a bare `id` is just the row number, so more specific names such as `mmsi` are
/// ranked before it.
pub(super) const IDS: KeyList = KeyList(
    "mmsi icao24 individuallocalidentifier vehiclevehicleid vehicleid \
     taxiid cabid deviceid vesselid shipid busid truckid carid aircraftid animalid individualid \
     assetid unitid trackerid userid driverid bikeid personid participantid imei id uid vehicle \
     device vessel taxi cab animal individual taglocalidentifier tagid trajectoryid trajid trackid \
     tripid flightid tid objectid user icao hex imo callsign ship object sid ssvid vin plate \
     licenseplate registration vesselname shipname devicename username driver participant \
     platformid platformcode",
);
/// Ids that number rows, or things other than the moving object.
pub(super) const OTHER_IDS: KeyList = KeyList(
    "rowid eventid pointid recordid messageid fixid featureid \
     routeid stopid tracksegid tracksegpointid",
);
pub(super) const TIMES: KeyList = KeyList(
    "ts vehicletimestamp timestamp basedatetime datetime timestamputc \
     datetimeutc time utc t timeutc utctime gpstime fixtime positiontime timeposition recordedat \
     recordedattime epoch unixtime timestampms datetimes isotime zeitstempel zeit uhrzeit heure \
     hora tst",
);
pub(super) const DATES: KeyList = KeyList("date dateutc utcdate gpsdate localdate day datum fecha");
pub(super) const YEARS: KeyList = KeyList("year yr yyyy yy utcyear yearutc jahr année año");
pub(super) const MONTHS: KeyList = KeyList("month mon mo mm utcmonth monthutc monat mois mes");
pub(super) const DAYS: KeyList = KeyList("day dd dy dayofmonth utcday dayutc tag jour día");
pub(super) const DAYS_OF_YEAR: KeyList = KeyList("dayofyear doy yday julianday jday");
pub(super) const HOURS: KeyList = KeyList("hour hr hh utchour hourutc stunde");
pub(super) const MINUTES: KeyList = KeyList("minute min mn mi mm minutes utcminute minuteutc");
pub(super) const SECONDS: KeyList = KeyList("second sec ss seconds utcsecond secondutc sekunde");
pub(super) const LONGITUDES: KeyList =
    KeyList("lon longitude lng long locationlong decimallongitude längengrad longitud 经度");
pub(super) const LATITUDES: KeyList =
    KeyList("lat latitude locationlat decimallatitude breitengrad latitud 纬度");
pub(super) const EASTINGS: KeyList = KeyList("x easting east utmeasting utmx xcoord posx");
pub(super) const NORTHINGS: KeyList = KeyList("y northing north utmnorthing utmy ycoord posy");
pub(super) const POINTS: KeyList =
    KeyList("geometry geom wkt thegeom wkbgeometry point position location");
/// The names in [`POINTS`] that are accepted as the position even when the first values do not look
/// like points.
pub(super) const GEOMETRIES: KeyList = KeyList("geometry geom wkt");
pub(super) const POLYLINES: KeyList = KeyList("polyline");

/// A name's words in lower case, without a unit in brackets. A word ends at punctuation, and
/// before a capital that follows a small letter.
pub(crate) fn words_of(name: &str) -> Vec<String> {
    let without_unit = name.split(['(', '[']).next().unwrap_or(name);
    let mut spaced = String::new();
    let mut follows_small_letter = false;
    for letter in without_unit.chars() {
        if follows_small_letter && letter.is_uppercase() {
            spaced.push(' ');
        }
        follows_small_letter = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    let words = spaced.split(|character: char| !character.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

pub(crate) fn key_of(name: &str) -> String {
    words_of(name).concat()
}

/// Whether `name` is a usual name of a time or a date.
pub fn is_time_name(name: &str) -> bool {
    let key = key_of(name);
    TIMES.contains(&key) || DATES.contains(&key)
}

/// Whether `name` is a usual name of an object's id, or ends with the word "id".
pub(crate) fn is_id_name(name: &str) -> bool {
    let key = key_of(name);
    IDS.contains(&key) || (ends_with_id(name) && !OTHER_IDS.contains(&key))
}

fn ends_with_id(name: &str) -> bool {
    words_of(name).last().is_some_and(|word| word == "id")
}

/// Whether `name` has a word that is usual for a latitude, a northing or a geometry.
pub fn is_position_name(name: &str) -> bool {
    let usual = ["lat", "latitude", "y", "northing", "geometry", "geom", "wkt", "coordinates"];
    words_of(name).iter().any(|word| usual.contains(&word.as_str()))
}

/// Whether a column of this name, though it is not a usual name for an id, might still identify
/// objects.
pub(crate) fn may_name_objects(name: &str) -> bool {
    let nouns = ["name", "label", "code", "tag", "no", "number", "serial", "key", "uuid", "track"];
    words_of(name).last().is_some_and(|word| nouns.contains(&word.as_str()))
}

/// How much a name suggests the id: the less, the more. A name that does not suggest it has no rank.
pub(crate) fn rank_as_id(name: &str) -> Option<usize> {
    let last_part = name.rsplit('.').next().unwrap_or(name);
    let keys = [name, last_part].map(key_of);
    let usual = IDS.iter().position(|id| keys.iter().any(|key| key == id));
    let usual_count = IDS.iter().count();
    usual
        .or(ends_with_id(name).then_some(usual_count))
        .or(may_name_objects(name).then_some(usual_count + 1))
}

/// Whether a name says that its column holds lengths, as `x [m]` and `northing_ft` do.
pub(super) fn names_unit_of_length(name: &str) -> bool {
    let name = name.trim_end_matches([')', ']']);
    let unit = name.rsplit_once(['(', '[', '_']).map(|(_, unit)| unit.trim().to_lowercase());
    let units = KeyList("m km ft mm cm metres meters metre meter feet");
    unit.is_some_and(|unit| units.contains(&unit))
}

/// The seconds east of UTC in a name such as `Time (UTC+8)` or `Date Time, GMT-07:00`.
pub fn utc_offset_in_name(name: &str) -> Option<i32> {
    let (_, offset) = name.split_once("UTC").or_else(|| name.split_once("GMT"))?;
    parse_utc_offset(offset.trim_end_matches([')', ']']).as_bytes())
}
