//! What a store's files hold, and how they are turned into bytes and back.
//!
//! `docs/format.md` defines the format. A store has four kinds of file:
//!
//! - A *manifest* is one version of the store (`manifest`). It holds the store's `settings`, which
//!   come from the user's `options`, the table's `schema` with its `column_history`, a
//!   `commit_record`, and the `file_list`, which has a `file_entry` for each live file. A large
//!   store keeps most of that list in *pages*.
//! - A *summary file* holds coded segments, a block to a row. `summary_writer` lays one out and
//!   `summary_file` opens one. Its tail has a `block_entry` for each block, and the `id_list`.
//! - A *coded file* holds the extra columns of one summary file in our own codec: see `coded`.
//! - A *columns file* holds any other extra columns in Parquet's encodings, which in format 1 is all
//!   of them. `columns_writer` lays one out and `columns_file` decodes one.
//!
//! The other modules support these. `id` and `object_numbers` name objects, `plain_types`
//! simplifies Arrow types, `value_casts` changes them, `range_reader` lets Parquet be read in
//! pieces, and `unpack_limit` and `damage` deal with files that cannot be trusted.
//!
//! Only manifests and pages are read from storage here. The bytes of the other files are fetched
//! and checked by [`crate::read`], and the sections of a block are coded by `ppq-codec`.

mod block_entry;
mod coded;
mod column_history;
mod columns_file;
mod columns_writer;
mod commit_record;
mod damage;
mod file_entry;
mod file_list;
mod id;
mod id_list;
mod manifest;
mod object_numbers;
mod options;
mod plain_types;
mod range_reader;
mod schema;
mod settings;
mod summary_file;
mod summary_writer;
mod unpack_limit;
mod value_casts;

pub(crate) use self::block_entry::{BlockChecksums, CodedBlock, PerSection};
pub use self::block_entry::{BlockEntry, BlockSection};
pub(crate) use self::coded::{
    CodedColumn, CodedFile, ColumnBytes, ColumnLocation, FileRows, code_column, repeat_bits,
    write_coded_file,
};
pub use self::column_history::Typing;
pub(crate) use self::columns_file::ColumnsFile;
pub(crate) use self::columns_writer::{check_storable, write_columns_file};
pub(crate) use self::commit_record::CommitRecord;
pub(crate) use self::damage::damaged;
pub(crate) use self::file_entry::FileSet;
pub(crate) use self::file_entry::{CheckedRange, FileContents};
pub use self::file_entry::{FileChecksums, FileEntry, SectionSizes};
pub use self::file_list::FileTotals;
pub(crate) use self::file_list::{FileList, PageEntry};
pub(crate) use self::id::repeated_ids;
pub use self::id::{Id, id_array};
pub(crate) use self::id_list::compress_ids;
pub(crate) use self::manifest::Manifest;
pub(crate) use self::object_numbers::ObjectNumbers;
pub use self::options::{
    MIN_MEMORY_LIMIT, Partitioning, Repeats, StoreOptions, memory_limit_bytes,
};
pub(crate) use self::plain_types::{plain_bytes, plain_type, unencoded_type};
pub(crate) use self::range_reader::FetchedRange;
pub(crate) use self::schema::{FileColumns, StoredColumn, conform_column};
pub use self::schema::{StoreSchema, timestamp_array, timestamp_type};
pub(crate) use self::settings::{MAX_GAP_LIMIT, duration_in_micros};
pub use self::settings::{MIN_DEFAULT_GAP, StoreSettings, duration_as_text};
pub use self::summary_file::SummaryFile;
pub(crate) use self::summary_writer::write_summary_file;
pub(crate) use self::unpack_limit::{MIN_UNPACK_LIMIT, UnpackFailure};
pub(crate) use self::value_casts::{cast_exactly, is_all_null, widen};
