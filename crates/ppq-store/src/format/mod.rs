//! DOC

pub(crate) mod columns_file;
mod id;
mod manifest;
mod plain_types;
mod range_reader;
mod schema;
mod settings;
pub(crate) mod summary_file;
mod unpack;

pub(crate) use self::columns_file::{ColumnsFile, check_storable};
pub use self::id::Id;
pub(crate) use self::id::ObjectNumbers;
pub(crate) use self::manifest::{
    FORMAT, FileChecksums, FileEntry, Manifest, SectionSizes, damaged,
};
pub(crate) use self::plain_types::{bytes_of, plain_type};
pub use self::schema::{StoreSchema, timestamp_type, timestamps};
pub(crate) use self::settings::{LONGEST_GAP, MIN_DEFAULT_GAP};
pub use self::settings::{Partitioning, StoreOptions, StoreSettings};
pub use self::summary_file::BlockSection;
pub(crate) use self::summary_file::{BlockEntry, CodedBlock, SummaryFile};
pub(crate) use self::unpack::{MIN_UNPACK_LIMIT, UnpackFailure};

pub use self::id::id_array;
pub use self::settings::{MIN_MEMORY_LIMIT, memory_limit_bytes};
