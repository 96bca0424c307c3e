//! Checks the guessed id and time against the data: they are right if the rows move like objects.
//!
//! A name only suggests a column. So `sample` keeps some of the fixes as they go by, `legs` measures
//! how they move under one choice of id and time, and `verdict` tries the other columns when that
//! looks wrong. The result is a warning that names the better column. The guess itself stands, so that
//! the same file gives the same objects on every day, whatever its rows happen to show.

mod legs;
mod sample;
mod verdict;

pub(crate) use self::verdict::{MotionCheck, MotionWarning};
