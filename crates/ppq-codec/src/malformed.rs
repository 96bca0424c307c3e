//! The summary: PPQ (the paper's section 3) and CQC (section 4) over lattice steps, entropy-coded.
//!
//! A segment's fixes become steps ([`segment`]). Each step is predicted from the ones before it
//! ([`predict`]) with the coefficients of its segment's partition ([`partition`]). What is left is
//! a codeword ([`codebook`]) and a path in its quadtree ([`cqc`]), which [`entropy`] turns into
//! bits with the tables of a [`model`]. The [`decoder`] undoes it all.

/// Bytes that no encoder wrote. The store says which file they came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

pub type DecodeResult<T> = Result<T, Malformed>;

pub fn require(holds: bool) -> DecodeResult<()> {
    if holds { Ok(()) } else { Err(Malformed) }
}
