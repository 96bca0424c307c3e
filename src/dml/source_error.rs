//! The error that positions already have when SQL copies them from one store to another.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use ppq_store::format::{StoreSchema, StoreSettings};

use crate::scan::PpqExec;

/// A store from which a write's query reads positions.
#[derive(Clone, Debug)]
pub(crate) struct PositionSource {
    settings: StoreSettings,
    /// The store's own source error, in metres.
    inherited_error: f64,
    /// Whether the positions are reconstructed ones, and not the originals of a lossless store.
    is_rounded: bool,
    /// Whether they are those of fixes, and not worked out between fixes.
    is_on_lattice: bool,
}

impl PositionSource {
    /// Those of a plan. One counts even if its positions only decide which rows are written.
    pub(crate) fn all_in(plan: &Arc<dyn ExecutionPlan>) -> Result<Vec<Self>> {
        let mut sources = Vec::new();
        plan.apply(|node| {
            sources.extend(node.downcast_ref::<PpqExec>().and_then(Self::of));
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(sources)
    }

    fn of(scan: &PpqExec) -> Option<Self> {
        let (job, snapshot) = (&scan.work.job, &scan.work.snapshot);
        let axes =
            [StoreSchema::X, StoreSchema::Y].map(|axis| snapshot.table().schema.field(axis).name());
        let is_position = |name: &str| {
            let name = name.strip_prefix("next_").unwrap_or(name);
            name == "geometry" || axes.iter().any(|axis| *axis == name)
        };
        let settings = snapshot.settings();
        scan.schema().fields().iter().any(|field| is_position(field.name())).then(|| Self {
            settings: settings.clone(),
            inherited_error: snapshot.source_error().unwrap_or(0.0),
            is_rounded: !job.coordinates().are_originals(settings),
            is_on_lattice: job.gives_every_fix(),
        })
    }

    /// The metres of error that its positions have beyond the bound of a `target` store.
    fn error_beyond(&self, target: &StoreSettings) -> f64 {
        // A lattice point snaps to itself, so a store of the same bound has it within that bound.
        let keeps_its_node = self.is_on_lattice
            && !target.lossless
            && (target.max_error, target.planar) == (self.settings.max_error, self.settings.planar);
        let rounding =
            if self.is_rounded && !keeps_its_node { self.settings.max_error } else { 0.0 };
        self.inherited_error + rounding
    }
}

/// The greatest error that any of `sources` brings to a `target` store, if one does.
pub(crate) fn source_error(sources: &[PositionSource], target: &StoreSettings) -> Option<f64> {
    let errors = sources.iter().map(|source| source.error_beyond(target));
    errors.reduce(f64::max).filter(|&metres| metres > 0.0)
}

/// What to tell the user who has just written such positions to the store at `location`.
pub(crate) fn warning(location: &str, target: &StoreSettings, source_error: f64) -> String {
    let total = source_error + if target.lossless { 0.0 } else { target.max_error };
    format!(
        "the positions came from a lossy store and were already up to {source_error} m off, so in \
         {location} they may be {total} m from the originals; import the original files to avoid that"
    )
}
