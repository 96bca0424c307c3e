//! DOC

mod append;
mod delete;
mod writer;

pub use self::append::PendingAppend;
pub use self::delete::DeletePredicate;

pub use self::delete::delete;
pub use self::writer::BatchWriter;
