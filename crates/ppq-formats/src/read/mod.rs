//! Turns users' files into batches of valid fixes.
//!
//! Every format becomes [`table::Table`]s, whose columns are text unless the format has types.
//! [`plan`] looks at each file and fixes one schema for all; [`convert`] then makes fixes of the
//! tables, on the threads of [`scan`].

mod adapter;
mod blocks;
mod cast;
mod columnar;
mod convert;
mod delimited;
mod feed;
mod geojson;
mod gpx;
mod ids;
mod input;
mod json;
mod ledger;
mod limits;
mod list;
mod nested;
mod options;
mod plan;
mod positions;
mod reader;
mod rejects;
mod report;
mod scan;
mod schema;
mod source;
mod survey;
mod table;
mod times;

pub use self::adapter::{BatchAdapter, from_arrow};
pub use self::options::{Destination, ReadOptions};
pub use self::reader::{FixReader, read};
pub use self::report::ReadReport;
