//! Divides a query's work among tasks that need not talk to each other.
//!
//! Each task goes through the same blocks or objects, and can tell by itself which are its own.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::format::Id;
use crate::read::Block;

/// One of several equal divisions of a query's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkShare {
    /// Which share this is, from 0.
    pub index: usize,
    /// How many shares there are.
    pub count: usize,
}

impl WorkShare {
    /// All of the work.
    pub(crate) const WHOLE: Self = Self { index: 0, count: 1 };

    /// Whether an object falls to this share, when work is shared out by object. The hash has a
    /// fixed seed, so that every task agrees.
    pub(crate) fn has_object(&self, id: &Id) -> bool {
        self.count == 1 || FixedState::default().hash_one(id) as usize % self.count == self.index
    }

    /// Whether the `nth` block that a query needs of a file falls to this share, when work is
    /// shared out by block.
    pub(super) fn has_block(&self, block: &Block, nth: usize) -> bool {
        block.dealing_number(nth) % self.count == self.index
    }
}
