//! The one error type of `ppq-trajectory` and its inner crates.
//!
//! This crate is internal to `ppq-trajectory`. Its API changes in any release, so depend on that
//! crate instead.
//!
//! Errors are made by the functions of this crate, such as [`invalid`], and not by methods of
//! [`Error`]. That type is part of the public API, so constructors defined as its methods would be
//! public API too.

// A dependency that nothing uses is a warning, and so fails the lints. Test builds are exempt,
// since they would also see any dev-dependencies.
#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod arrow;
#[cfg(feature = "datafusion")]
mod datafusion;
mod error;
mod option_name;

pub use self::error::{
    Error, ErrorContext, ErrorKind, Result, commit_unknown, internal, invalid, io, of_kind,
};
pub use self::option_name::{OptionName, name_options_as_flags, option};
