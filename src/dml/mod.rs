//! DOC

mod checks;
mod deletion;
pub(crate) mod sink;
mod source_error;
mod stored_as;

pub(crate) use self::checks::{CheckWrites, has_subquery};
pub(crate) use self::sink::blocking;
pub(crate) use self::stored_as::Ppq;
