//! The summary: PPQ (the paper's section 3) and CQC (section 4) over lattice steps, entropy-coded.
//!
//! A segment's fixes become steps ([`segment`]). Each step is predicted from the ones before it
//! ([`predict`]) with the coefficients of its segment's partition ([`partition`]). What is left is
//! a codeword ([`codebook`]) and a path in its quadtree ([`cqc`]), which [`entropy`] turns into
//! bits with the tables of a [`model`]. The [`decoder`] undoes it all.

pub(crate) mod bits;
pub(crate) mod codebook;
pub(crate) mod cqc;
pub(crate) mod decoder;
pub(crate) mod entropy;
pub(crate) mod kmeans;
pub(crate) mod lanes;
pub(crate) mod model;
pub(crate) mod partition;
pub(crate) mod predict;
pub(crate) mod remainder;
#[cfg(test)]
mod round_trip;
pub(crate) mod segment;
pub(crate) mod summary;
pub(crate) mod times;

/// Bytes that no encoder wrote. The store says which file they came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

pub(crate) type Decoded<T> = Result<T, Malformed>;

pub(crate) fn require(holds: bool) -> Decoded<()> {
    if holds { Ok(()) } else { Err(Malformed) }
}
