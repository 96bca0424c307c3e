//! Says which pairs of objects one pass looks for.
//!
//! There are too many pairs to list, so one of each pair's two objects is called its *owner*, and a
//! pass takes the pairs of some owners. This has two uses. If the query's filter names some ids,
//! only those objects are owners, so two unnamed objects are never compared. And a crowd can be
//! dealt with in several passes, each of which takes the owners whose ids hash into one range.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::quality::FixedState;

use crate::format::Id;
use crate::query::{FilterWindow, IndexFilter};

/// The pairs of one pass.
pub(super) struct WantedPairs {
    /// Every wanted pair has one of these objects. `None` stands for all objects.
    named_ids: Option<Arc<BTreeSet<Id>>>,
    /// The hashes of the ids of this pass's owners.
    owner_hashes: RangeInclusive<u64>,
}

impl WantedPairs {
    /// At least the pairs that `filter` lets through.
    pub(super) fn new(filter: &IndexFilter) -> Self {
        Self { named_ids: named_ids(filter).map(Arc::new), owner_hashes: 0..=u64::MAX }
    }

    /// Whether an object may own any of this pass's pairs.
    pub(super) fn is_owner(&self, id: &Id) -> bool {
        self.owner_hashes.contains(&FixedState::default().hash_one(id)) && self.is_named(id)
    }

    /// Whether a pair is this pass's. Its owner is the lesser object, unless that one is not named.
    pub(super) fn contains(&self, lesser: &Id, greater: &Id) -> bool {
        let owner = if self.is_named(lesser) { lesser } else { greater };
        self.is_owner(owner)
    }

    /// Keeps half of the range of owners and returns the other half, unless only one hash is left.
    pub(super) fn split_off_half(&mut self) -> Option<Self> {
        let first = *self.owner_hashes.start();
        let last = *self.owner_hashes.end();
        if first >= last {
            return None;
        }
        let middle = first.midpoint(last);
        self.owner_hashes = first..=middle;
        Some(Self { named_ids: self.named_ids.clone(), owner_hashes: middle + 1..=last })
    }

    fn is_named(&self, id: &Id) -> bool {
        self.named_ids.as_ref().is_none_or(|named| named.contains(id))
    }
}

/// A set of ids such that every pair that passes `filter` includes at least one of them. It is
/// `None` if any of the filter's windows restricts neither object of the pair.
fn named_ids(filter: &IndexFilter) -> Option<BTreeSet<Id>> {
    let mut named = BTreeSet::new();
    for window in &filter.windows {
        let ids = window.ids.as_ref().or(window.other_ids.as_ref())?;
        named.extend(ids.iter().cloned());
    }
    Some(named)
}

/// A filter for the objects that can be in a pair which `filter` lets through. It rules objects out
/// only where `filter` names both sides of the pair, since a named object can meet any other.
pub(super) fn objects_in_pairs(filter: &IndexFilter) -> IndexFilter {
    filter.map_windows(|window| match (window.ids, window.other_ids) {
        (Some(ids), Some(other_ids)) => {
            let both = ids.union(&other_ids).cloned().collect();
            FilterWindow { ids: Some(Arc::new(both)), ..FilterWindow::ALL }
        }
        _ => FilterWindow::ALL,
    })
}
