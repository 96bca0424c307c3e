//! DOC

mod check;
mod compact;
mod info;
mod vacuum;

pub use self::compact::Compaction;
pub use self::info::Info;
pub use self::vacuum::Vacuum;

pub use self::check::check_files;
pub use self::compact::compact;
pub use self::info::info;
pub use self::vacuum::vacuum;
