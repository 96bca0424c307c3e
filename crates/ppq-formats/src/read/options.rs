//! What the user says about the input, and what the store asks of it.

use std::path::PathBuf;

use arrow::datatypes::SchemaRef;
use encoding_rs::Encoding;
use ppq_error::Result;

use crate::parse::roles::Wanted;
use crate::parse::sniff::CsvOptions;
use crate::parse::time::Clock;

/// How to read input. Whatever is left unset is worked out from the files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The column that names the object. With no such column, a file's stem is the id.
    pub id: Option<String>,
    /// The column of times.
    pub time: Option<String>,
    /// The column of dates, when `time` holds only the time of day.
    pub date: Option<String>,
    /// The column of longitudes, or of x in a planar store.
    pub lon: Option<String>,
    /// The column of latitudes, or of y in a planar store.
    pub lat: Option<String>,
    /// A column of WKT, WKB, GeoArrow or `x,y` points, in place of `lon` and `lat`.
    pub point: Option<String>,
    /// Points put the latitude before the longitude.
    pub lat_first: bool,
    /// Names for the columns of delimited text, in order. `_` leaves a column out.
    pub columns: Option<Vec<String>>,
    /// The zone of times without an offset, such as `Europe/Berlin` or `+01:00`. The default is UTC.
    pub timezone: Option<String>,
    /// A strftime pattern; `s`, `ms`, `us` or `ns` for epoch numbers; or `excel` for day numbers.
    pub time_format: Option<String>,
    /// Longitudes run from 0 to 360.
    pub wrap_lon: bool,
    /// A row without a valid id, time or position is an error instead of being left out.
    pub strict: bool,
    /// The ASCII character between cells. A space stands for any run of blanks.
    pub delimiter: Option<char>,
    /// The encoding of text that has no byte-order mark, such as `windows-1250` or `shift_jis`.
    pub encoding: Option<String>,
    /// Numbers in delimited text have a decimal comma.
    pub decimal_comma: bool,
    /// The [commit](crate::Error::commit) of an earlier write of these same rows, whose outcome was
    /// unknown. The rows are then added only if that write did not add them.
    pub retry: Option<String>,
}

/// Where the fixes are going.
#[derive(Clone, Debug, Default)]
pub struct Destination {
    pub planar: bool,
    /// The store's table, when appending. Columns take its types where that loses nothing.
    pub schema: Option<SchemaRef>,
    /// Where to list rejected rows. If that name is taken, a number is added to it.
    pub rejects: Option<PathBuf>,
    /// The store's memory limit in bytes, of which reading ahead takes a small share.
    pub memory: usize,
}

impl Destination {
    /// The names of the table's coordinates.
    pub(crate) fn axes(&self) -> [&'static str; 2] {
        if self.planar { ["x", "y"] } else { ["lon", "lat"] }
    }
}

/// Options that have been checked.
pub(crate) struct Settings {
    pub(crate) options: ReadOptions,
    pub(crate) to: Destination,
    pub(crate) clock: Clock,
    pub(crate) encoding: Option<&'static Encoding>,
    delimiter: Option<u8>,
}

impl Settings {
    pub(crate) fn new(options: &ReadOptions, to: Destination) -> Result<Self> {
        if options.point.is_some() && (options.lon.is_some() || options.lat.is_some()) {
            return Err(ppq_error::invalid("give either --point, or --lon and --lat"));
        }
        let clock = Clock::new(options.time_format.as_deref(), options.timezone.as_deref());
        let encoding = options.encoding.as_deref().map(|label| {
            let named = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
            let usual = label.to_lowercase().replace("latin-", "latin").replace("-sig", "");
            named(&usual).ok_or_else(|| {
                ppq_error::invalid(format!(
                    "--encoding `{label}` is unknown; give a name such as utf-8, windows-1252 or gbk"
                ))
            })
        });
        let delimiter = options.delimiter.map(|delimiter| match u8::try_from(delimiter) {
            Ok(byte) if byte.is_ascii() && !b"\"\r\n".contains(&byte) => Ok(byte),
            _ => Err(ppq_error::invalid("--delimiter must be ASCII, and no quote or line break")),
        });
        Ok(Self {
            clock: clock.map_err(ppq_error::invalid)?,
            encoding: encoding.transpose()?,
            delimiter: delimiter.transpose()?,
            options: options.clone(),
            to,
        })
    }

    pub(crate) fn wanted(&self) -> Wanted<'_> {
        let options = &self.options;
        Wanted {
            id: options.id.as_deref(),
            time: options.time.as_deref(),
            date: options.date.as_deref(),
            lon: options.lon.as_deref(),
            lat: options.lat.as_deref(),
            point: options.point.as_deref(),
            planar: self.to.planar,
        }
    }

    pub(crate) fn told(&self) -> CsvOptions<'_> {
        let columns = self.options.columns.as_deref();
        CsvOptions { delimiter: self.delimiter, columns, wanted: self.wanted() }
    }
}
