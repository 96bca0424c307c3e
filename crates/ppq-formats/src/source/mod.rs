//! Where an import's bytes come from.
//!
//! A [`Source`] is one file, one member of a zip archive, or one pipe. It gives its bytes unpacked,
//! and as often as they are asked for, since an import reads them more than once.
//!
//! | File | Job |
//! |---|---|
//! | `listing` | turns a file, a folder, a pattern or `-` into sources |
//! | `archive` | turns a zip archive into a source for each member |
//! | `parts` | makes a source of one sheet or layer of a file |
//! | `pipe` | makes a source of a pipe, by copying its start to a file |
//! | `feed` | reads the rest of a pipe that stays open |
//! | `bytes` | defines [`Source`], and reads its bytes |
//! | `unpack` | undoes gzip, zstd and zip on the way |
//! | `progress` | counts the bytes that have been imported |
//! | `limits` | keeps a small or damaged file from taking all memory |

mod archive;
mod bytes;
mod feed;
pub(crate) mod limits;
mod listing;
mod parts;
mod pipe;
mod progress;
mod unpack;

pub(crate) use self::archive::{ZipContents, ZipKind, is_zip};
pub(crate) use self::bytes::{ChosenBy, Source, create_temporary_file};
pub(crate) use self::listing::list_sources;
pub use self::listing::{S3_SCHEME, store_is_no_input};
pub(crate) use self::progress::Pass;
pub use self::progress::ReadProgress;
pub(crate) use self::unpack::ByteStream;
