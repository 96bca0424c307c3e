//! DOC

pub(super) mod path;
