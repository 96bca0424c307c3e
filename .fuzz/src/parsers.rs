//! The parsers of users' text.

use std::io::{BufReader, Read};

use crate::draw::Draw;
use crate::parse::calendar::{self, Order};
use crate::parse::decode::Decoded;
use crate::parse::nan::Blanker;
use crate::parse::roles::{Shape, Wanted};
use crate::parse::sniff::{self, Told};
use crate::parse::split::{Dialect, Records};
use crate::parse::time::{Clock, Seen, VALID};
use crate::parse::{formula, names, number, point};

const CELLS: [&str; 12] = [
    "2021-05-25T09:00:00.123456789-07:00",
    "Tue, 25 May 2021 4:00:00 PM GMT+05:30",
    "Tue May 25 16:00:00 +0000 2021",
    "25.05.21 16:00",
    "20210328T023000",
    "1.6219584005E+09",
    "44341.6666666667",
    "74°30'00.5\"W",
    "-4.635.472,5",
    "SRID=4326;POINT Z (1.5 -2 7)",
    "0101000020E6100000000000000000F83F00000000000000C0",
    "[[-8.61,41.14],[-8.62,41.15]]",
];

const FILES: [&str; 6] = [
    "id,time,lon,lat,note\na,2021-05-04 09:00:00,10.5,50.5,\"b,\"\"\nc\"\nb,1620118800,1,2,\n",
    "Fleet\r\n\r\nID;Datum;Uhrzeit;Längengrad;Breitengrad\r\n1;25.05.2021;09:00;10,5;50,5\r\n",
    "x y t\n1 2 2021-05-04 09:00:00\n3\t4   2021-05-04 09:00:01\n",
    "TAXI_ID,TIMESTAMP,POLYLINE\r7,1372636858,\"[[-8.61,41.14],[-8.62,41.15]]\"\r",
    "156;2014-02-01 00:00:00.7+01;POINT(41.88 12.48)\n",
    "v.vehicle.id|v.timestamp|GPS Lat (deg)|gpsLon\n7|1620118800|50.5|10.5\n",
];

/// The first byte picks a parser, and whether the rest is its input or damage to a valid one.
pub fn run(data: &[u8]) {
    let mut draw = Draw(data);
    let (choice, options) = (draw.byte(), [draw.byte(), draw.byte(), draw.byte()]);
    let (parser, options) = (choice / 2 % 7, &mut Draw(&options));
    let mut bytes = draw.0.to_vec();
    if choice % 2 == 1 {
        bytes = draw.pick(if parser < 3 { &CELLS } else { &FILES }).into();
        draw.damage(std::slice::from_mut(&mut bytes));
    }
    let text = &*String::from_utf8_lossy(&bytes);
    match parser {
        0 => times(text, options),
        1 => numbers(text),
        2 => points(text, &bytes),
        3 => records(text, options),
        4 => header(text, options),
        5 => nans(text),
        _ => encodings(&bytes, options),
    }
}

fn times(text: &str, options: &mut Draw<'_>) {
    let (own, rest) = text.split_once('|').unwrap_or((text, text));
    let format = options.pick(&["", "", "s", "ms", "us", "ns", "excel", "%d/%m/%y %T%.f%z", own]);
    let zone = options.pick(&["", "Europe/Berlin", "Pacific/Apia", "-23:59", own]);
    let given = |flag| Some(flag).filter(|flag: &&str| !flag.is_empty());
    let Ok(mut clock) = Clock::new(given(format), given(zone)) else { return };
    clock.order = options.pick(&[None, Some(Order::DayFirst), Some(Order::MonthFirst)]);
    let seen = &mut Seen::default();
    let typed = rest.parse().ok().and_then(|value| clock.integer(value, seen));
    assert!(clock.read(rest, seen).iter().chain(&typed).all(|time| VALID.contains(time)));
    calendar::hint(text);
    Shape::of(text);
}

fn numbers(text: &str) {
    number::is_rounded(text);
    assert!(number::degrees(text).is_none_or(f64::is_finite));
    for decimal_comma in [false, true] {
        assert!(number::metres(text, decimal_comma).is_none_or(f64::is_finite));
        if let number::Value::Integer(value) = number::value(text, decimal_comma) {
            assert_eq!(text.parse(), Ok(value));
        }
    }
    let guarded = formula::guard(text);
    assert!(!guarded.starts_with(['=', '+', '@', '\t', '\r']));
    assert_eq!(formula::unguard(&guarded), text);
}

fn points(text: &str, bytes: &[u8]) {
    point::from_text(text);
    point::from_binary(bytes);
    point::pairs(text);
    point::from_pair(text);
}

/// Nothing in a JSON string is blanked.
fn nans(text: &str) {
    Blanker::default().blank(&mut text.as_bytes().to_vec());
    let string = format!("{text:?}").into_bytes();
    let mut blanked = string.clone();
    Blanker::default().blank(&mut blanked);
    assert_eq!(blanked, string);
}

fn split(dialect: Dialect, text: &str) -> Vec<String> {
    let (mut records, mut cells) = (Records::new(dialect, text), Vec::new());
    std::iter::from_fn(|| records.next(&mut cells, 64).then(|| cells.join("\0"))).collect()
}

/// Wherever a text is cut into blocks, its records are the same.
fn records(text: &str, options: &mut Draw<'_>) {
    let dialect = Dialect { delimiter: options.pick(b",;\t |"), newline: options.pick(b"\n\r") };
    let arrived = text.len() * usize::from(options.byte()) / 255;
    let (block, rest) = text.split_at(dialect.whole_records(&text.as_bytes()[..arrived]));
    assert_eq!([split(dialect, block), split(dialect, rest)].concat(), split(dialect, text));
}

fn header(text: &str, options: &mut Draw<'_>) {
    let _ = (names::is_time(text), names::is_place(text), names::stated_offset(text));
    let names = options.pick(&["", "", "id,time,point", "x,y,t", "_,time,lon,lat,lat"]);
    let names: Vec<String> = names.split_terminator(',').map(String::from).collect();
    let (flags, delimiter) = (options.byte(), options.pick(&[None, None, Some(b' '), Some(b',')]));
    let flag = |bit: u8, name| (flags >> bit & 1 == 1).then_some(name);
    let wanted = Wanted {
        id: flag(0, "id"),
        time: flag(1, "time"),
        date: flag(2, "datum"),
        lon: flag(3, "x"),
        lat: flag(4, "y"),
        point: flag(5, "point"),
        planar: flags >= 128,
    };
    let told = Told { delimiter, columns: (!names.is_empty()).then_some(&names), wanted };
    let Ok(header) = sniff::sniff(text, told) else { return };
    assert!(text.is_char_boundary(header.start.0));
    let mut used = header.roles.coordinates().into_iter().chain([header.roles.day()]);
    assert!(used.all(|used| header.names.iter().any(|name| name == used)));
}

/// Whatever the bytes, and however they arrive, the result is UTF-8.
fn encodings(bytes: &[u8], options: &mut Draw<'_>) {
    let label = options.pick(&["", "", "", "utf-8", "utf-16le", "shift_jis", "iso-2022-jp"]);
    let given = encoding_rs::Encoding::for_label(label.as_bytes());
    let pieces = BufReader::with_capacity(usize::from(options.byte()) + 1, bytes);
    let mut text = String::new();
    Decoded::new(pieces, given, Default::default()).read_to_string(&mut text).unwrap();
    let is_plain = |&byte: &u8| byte != 0 && byte != b'<';
    if given.is_none() && str::from_utf8(bytes).is_ok() && bytes.iter().all(is_plain) {
        assert_eq!(text.as_bytes(), bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes));
    }
}
