//! Works out the *source error* of a write: how far its positions already are from their originals.
//!
//! When SQL copies positions out of a lossy store, the target's own bound comes on top of the error
//! that they bring along. The target records that error, so that it does not overstate its
//! accuracy.

use ppq_store::format::StoreSettings;

/// A store from which a write's query reads positions. `scan::position_sources` finds them.
#[derive(Clone, Debug)]
pub(crate) struct PositionSource {
    pub settings: StoreSettings,
    /// The source error that this store has itself, in metres.
    pub inherited_error: f64,
    /// Whether the positions are reconstructed ones, and not the originals of a lossless store.
    pub is_rounded: bool,
    /// Whether the positions are those of fixes, and not worked out between fixes. If they are
    /// rounded, they are then nodes of the store's lattice.
    pub is_on_lattice: bool,
}

impl PositionSource {
    /// The metres of error that these positions have beyond the bound of a `target` store.
    fn error_beyond(&self, target: &StoreSettings) -> f64 {
        let has_same_lattice = !target.lossless
            && target.max_error == self.settings.max_error
            && target.planar == self.settings.planar;
        // A node snaps to itself, so on the same lattice the target's bound covers the rounding.
        let keeps_its_node = self.is_on_lattice && has_same_lattice;
        let rounding_error =
            if self.is_rounded && !keeps_its_node { self.settings.max_error } else { 0.0 };
        self.inherited_error + rounding_error
    }
}

/// The greatest error, in metres, that any of `sources` brings to a `target` store, if one does.
pub(super) fn max_source_error(sources: &[PositionSource], target: &StoreSettings) -> Option<f64> {
    let errors = sources.iter().map(|source| source.error_beyond(target));
    errors.reduce(f64::max).filter(|&metres| metres > 0.0)
}

/// What to tell the user who has just written positions with a `source_error` to the store at
/// `location`.
pub(super) fn source_error_warning(
    location: &str,
    target: &StoreSettings,
    source_error: f64,
) -> String {
    let target_error = if target.lossless { 0.0 } else { target.max_error };
    let total = source_error + target_error;
    format!(
        "the positions came from a lossy store and were already up to {source_error} m off, so in \
         {location} they may be {total} m from the originals; import the original files to avoid that"
    )
}
