//! DOC
//!
//! This crate is internal to `ppq-trajectory`. Its API changes in any release, so depend on that
//! crate instead.

pub mod analysis;
pub mod cancel;
pub mod change;
#[cfg(test)]
mod fault_tests;
pub mod format;
pub mod io;
pub mod maintenance;
pub mod query;
pub mod read;
mod write;
