//! Parsers of text and bytes. They know nothing of Arrow or of files, so that they can be fuzzed
//! on their own.

pub(crate) mod calendar;
pub(crate) mod decode;
pub(crate) mod formula;
pub(crate) mod names;
pub(crate) mod nan;
pub(crate) mod number;
pub(crate) mod point;
pub(crate) mod roles;
pub(crate) mod sniff;
pub(crate) mod split;
pub(crate) mod time;
