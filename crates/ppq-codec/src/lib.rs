//! The algorithms of `ppq-trajectory`: geometry, the codec and the index. They work on slices of
//! numbers and bytes, and know nothing of Arrow, DataFusion or I/O.
//!
//! This crate is internal to `ppq-trajectory`. Its API changes in any release, so depend on that
//! crate instead.
//!
//! # Reading order
//!
//! Each module uses only those above it.
//!
//! | Module | Job | In the paper |
//! |---|---|---|
//! | `malformed` | The error of every decoder | |
//! | `format_version` | What each version of the store format has | |
//! | [`bits`] | Bit streams, and codes for integers | |
//! | [`geometry`] | Positions, boxes, distances, legs and the lattice | Section 4.2 |
//! | `kmeans` | Groups of bounded radius | Section 3.2.1 |
//! | [`entropy`] | Fitting entropy tables, and writing values with them | |
//! | [`simd`] | Reading several entropy-coded streams at once; all the `unsafe` code | |
//! | [`ppq`] | The predictor, partitions, the codebook and its quadtree | Sections 3 and 4 |
//! | [`segment`] | The encoder and the decoder, which join all of the above | Algorithm 1 |
//! | [`tpi`] | The index, which uses nothing from `entropy` to `segment` | Section 5.1 |
//! | [`column`](mod@column) | The codec of extra columns, which uses none of the three above it | |
//!
//! "The paper" is Wang and Ferhatosmanoglu, *PPQ-Trajectory: Spatio-temporal Quantization for
//! Querying in Large Trajectory Repositories*, and docs/paper.md lists where we depart from it.
//! docs/format.md defines every byte that this crate writes.
//!
//! # Inlining
//!
//! There is no link-time optimisation. So a small function that another crate calls for each fix is
//! `#[inline]`, and so is one that a generic function calls, since that is compiled in its caller's
//! crate. For `#[inline(always)]`, see [`simd::vectorised`].

// A dependency that nothing uses is a warning, and so fails the lints. Test builds are exempt,
// since they also have the dev-dependencies.
#![cfg_attr(not(test), warn(unused_crate_dependencies))]

pub mod bits;
pub mod column;
pub mod entropy;
mod format_version;
pub mod geometry;
mod kmeans;
mod malformed;
pub mod ppq;
pub mod segment;
pub mod simd;
pub mod tpi;

pub use self::format_version::FormatVersion;
pub use self::malformed::{DecodeResult, Malformed, require};
