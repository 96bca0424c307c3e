//! DOC

pub(super) mod encounters;
pub(super) mod legs;
pub(super) mod nearest;
pub(super) mod parts;
pub(super) mod positions_at;
pub(super) mod predict;
pub(super) mod resample;
pub(super) mod stops;
pub(super) mod strq;
pub(super) mod summary;
pub(super) mod tpq;
pub(super) mod trips;
pub(super) mod visits;
