//! The choice between the summary's positions and the originals.

use crate::format::StoreSettings;

/// Which positions to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PositionKind {
    /// The reconstructed ones.
    Summary,
    /// The originals if the store is lossless, and else the reconstructed ones.
    Best,
}

impl PositionKind {
    /// Whether these are the originals in a store of `settings`.
    pub fn are_originals(self, settings: &StoreSettings) -> bool {
        settings.lossless && self == Self::Best
    }

    /// How far these can be from the summary's positions, in metres. The index knows only the
    /// summary, so a search for these must look this much further.
    pub fn margin(self, settings: &StoreSettings) -> f64 {
        if self.are_originals(settings) { settings.max_error } else { 0.0 }
    }
}
