//! Decodes a *group* of up to 32 segments together: first their intervals, and then their steps.
//!
//! Each value's table depends on the value before, so one segment alone decodes at the pace of its
//! memory look-ups. So each segment of a group has a *lane*, and each eight lanes make a *subgroup*
//! that shares vector instructions. The subgroups take turns at each stage of a value, so that
//! one's look-ups are answered while the others work.
//!
//! - `subgroup` holds what has been decoded of eight segments.
//! - `interval_decoder` and `step_decoder` are the two hot loops, which fill it.
//! - `group` runs those, and turns one lane's results into times and positions.
//!
//! The loops run within [`crate::simd::vectorised`], so whatever they call for each row is
//! `#[inline(always)]`.

mod group;
mod interval_decoder;
mod step_decoder;
mod subgroup;

pub use self::group::{GROUP_SIZE, GroupDecoder};
