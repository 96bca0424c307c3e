//! The result of translating one condition for the index.

use ppq_store::query::IndexFilter;

/// A filter that lets through every row that a condition does.
pub(crate) struct Translation {
    pub filter: IndexFilter,
    /// Whether the filter lets through no other rows, so that the condition need not be tested
    /// again. It must stay so when it is combined with other exact filters by `AND`.
    pub is_exact: bool,
}

impl Translation {
    pub(super) fn exact(filter: IndexFilter) -> Self {
        Self { filter, is_exact: true }
    }

    pub(super) fn inexact(filter: IndexFilter) -> Self {
        Self { filter, is_exact: false }
    }

    /// The translation of both conditions together.
    pub(super) fn and(self, other: Self) -> Self {
        Self { filter: self.filter.and(&other.filter), is_exact: self.is_exact && other.is_exact }
    }
}
