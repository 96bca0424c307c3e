//! The variants of the method that the paper compares, as settings of a store.

use crate::{Partitioning, StoreOptions};

/// One way to build a store, under the name that the paper gives it.
#[derive(Clone, Copy)]
pub(super) struct Variant {
    pub name: &'static str,
    partitioning: Partitioning,
    /// Whether positions are predicted. If so, the predictor order is the user's or the default.
    predicts: bool,
}

const VARIANTS: [Variant; 4] = [
    Variant { name: "PPQ-A", partitioning: Partitioning::Autocorrelation, predicts: true },
    Variant { name: "PPQ-S", partitioning: Partitioning::Spatial, predicts: true },
    Variant { name: "E-PQ", partitioning: Partitioning::None, predicts: true },
    Variant { name: "Q-trajectory", partitioning: Partitioning::None, predicts: false },
];

impl Variant {
    /// Every variant, in the order of the table's rows.
    pub(super) fn all() -> Vec<Self> {
        VARIANTS.to_vec()
    }

    /// Only the variant that an import with this `partitioning` would use.
    pub(super) fn chosen_by(partitioning: Partitioning) -> Vec<Self> {
        let variants = VARIANTS.into_iter();
        variants
            .filter(|variant| variant.predicts && variant.partitioning == partitioning)
            .collect()
    }

    /// Whether the paper also has this variant without CQC, as it has for the partitioned ones.
    pub(super) fn has_basic_form(&self) -> bool {
        self.partitioning != Partitioning::None
    }

    /// `options`, changed to build a store of this variant.
    pub(super) fn applied_to(&self, options: &StoreOptions) -> StoreOptions {
        let mut options = options.clone();
        options.partition = Some(self.partitioning);
        if !self.predicts {
            options.order = Some(0);
        }
        options
    }
}
