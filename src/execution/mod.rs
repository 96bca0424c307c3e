//! DOC

mod buckets;
mod interrupt;
mod warnings;

pub(crate) use self::buckets::Buckets;
pub(crate) use self::interrupt::{InterruptiblePlanner, in_own_task, obeying};
pub(crate) use self::warnings::{Warnings, warn};
