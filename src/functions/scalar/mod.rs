//! DOC

pub(super) mod cell_bounds;
pub(super) mod distance_m;
pub(super) mod frechet_m;
pub(super) mod st;
