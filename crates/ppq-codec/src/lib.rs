//! DOC
//!
//! This crate is internal to `ppq-trajectory`. Its API changes in any release, so depend on that
//! crate instead.

pub mod bits;
mod entropy;
pub mod geometry;
mod kmeans;
mod malformed;
pub mod ppq;
pub mod segment;
pub mod simd;
pub mod tpi;

pub use self::malformed::{DecodeResult, Malformed, require};
