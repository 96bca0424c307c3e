//! The choice between the summary's positions and the originals.

use crate::format::StoreSettings;

/// Which positions to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PositionKind {
    /// The positions that the summary decodes to, which are within `max_error` of the originals.
    Summary,
    /// The originals if the store is lossless, and else the summary's positions.
    Best,
}

impl PositionKind {
    /// Whether this kind gives the original positions in a store with these `settings`.
    pub fn are_originals(self, settings: &StoreSettings) -> bool {
        settings.lossless && self == Self::Best
    }

    /// How far positions of this kind can be from the summary's, in metres. The index is built from
    /// the summary's positions, so a search must widen its boxes by this much.
    pub(crate) fn margin(self, settings: &StoreSettings) -> f64 {
        if self.are_originals(settings) { settings.max_error } else { 0.0 }
    }
}
