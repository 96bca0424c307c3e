//! The scalar functions, which give one value for each row.
//!
//! Each of our own has a file, with the text that users read in `DOC`, and a function `udf` that
//! the registry calls. `st_functions` adds geodatafusion's, with their known faults mended.

pub(super) mod cell_bounds;
pub(super) mod distance_m;
pub(super) mod frechet_m;
pub(super) mod st_functions;
