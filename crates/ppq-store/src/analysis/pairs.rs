//! Which pairs of objects one pass of `encounters` looks for.
//!
//! Each pair has one of its two objects for its *owner*, and a pass takes the pairs of some owners.
//! That is how a filter on ids saves work, and how a crowd is dealt with a part at a time.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::format::Id;
use crate::query::{FilterWindow, IndexFilter};

#[derive(Clone)]
pub(crate) struct WantedPairs {
    /// Every wanted pair has one of these objects, if the filter says as much.
    named: Option<Arc<BTreeSet<Id>>>,
    /// The hashes of this pass's owners.
    hashes: RangeInclusive<u64>,
}

impl WantedPairs {
    /// At least the pairs that `filter` lets through.
    pub(crate) fn new(filter: &IndexFilter) -> Self {
        let named: Option<Vec<_>> =
            filter.windows.iter().map(|it| it.ids.as_ref().or(it.other_ids.as_ref())).collect();
        let named =
            named.map(|sets| Arc::new(sets.iter().flat_map(|ids| ids.iter().cloned()).collect()));
        Self { named, hashes: 0..=u64::MAX }
    }

    /// A filter for the objects that can be in a pair which `filter` lets through.
    pub(crate) fn objects(filter: &IndexFilter) -> IndexFilter {
        filter.map(|window| {
            let ids = window.ids.zip(window.other_ids).map(|(a, b)| Arc::new(&*a | &*b));
            FilterWindow { ids, ..FilterWindow::ALL }
        })
    }

    fn is_named(&self, id: &Id) -> bool {
        self.named.as_ref().is_none_or(|named| named.contains(id))
    }

    /// Whether an object owns any of this pass's pairs.
    pub(crate) fn is_owner(&self, id: &Id) -> bool {
        let hash = foldhash::quality::FixedState::default().hash_one(id);
        self.hashes.contains(&hash) && self.is_named(id)
    }

    /// Whether a pair is this pass's. Its owner is the lesser object, unless only the other is named.
    pub(crate) fn has(&self, lesser: &Id, greater: &Id) -> bool {
        self.is_owner(if self.is_named(lesser) { lesser } else { greater })
    }

    /// Keeps half of the owners and returns the other half, unless there is only one.
    pub(crate) fn split_off_half(&mut self) -> Option<Self> {
        let (first, last) = (*self.hashes.start(), *self.hashes.end());
        let middle = first.midpoint(last);
        (first < last).then(|| {
            self.hashes = first..=middle;
            Self { named: self.named.clone(), hashes: middle + 1..=last }
        })
    }
}
