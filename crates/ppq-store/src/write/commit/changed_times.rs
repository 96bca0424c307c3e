//! A summary of the fixes that a change adds or removes, used to detect conflicts between writers.

use foldhash::HashMap;
use ppq_codec::geometry::TimeSpan;

use crate::format::{Id, ObjectNumbers};
use crate::write::rows::RowBatch;

/// For each object, one span around all the times at which a change adds or removes its fixes.
#[derive(Clone, Default)]
pub(crate) struct ChangedTimes(HashMap<Id, TimeSpan>);

impl ChangedTimes {
    /// Records `rows` as added or removed. Their object numbers must come from `objects`.
    pub(crate) fn add_rows(&mut self, rows: &RowBatch, objects: &ObjectNumbers) {
        // Grouping by number first means that each id is hashed once, and not for every row.
        let mut spans: HashMap<u32, TimeSpan> = HashMap::default();
        for (&object, &ts) in rows.objects().iter().zip(rows.times()) {
            let span = spans.entry(object).or_insert(TimeSpan::EMPTY);
            *span = span.union(&TimeSpan::instant(ts));
        }
        for (object, span) in spans {
            self.add(&objects.ids[object as usize], span);
        }
    }

    /// Notes that fixes of the object `id` may change during `span`.
    pub(super) fn add(&mut self, id: &Id, span: TimeSpan) {
        let object_span = self.0.entry(id.clone()).or_insert(span);
        *object_span = object_span.union(&span);
    }

    /// Whether fixes of the object `id` may change during `span`.
    pub(super) fn meets(&self, id: &Id, span: TimeSpan) -> bool {
        self.0.get(id).is_some_and(|changed| changed.intersects(&span))
    }

    /// One span around the changes of all objects.
    pub(super) fn overall_span(&self) -> TimeSpan {
        self.0.values().fold(TimeSpan::EMPTY, |all, span| all.union(span))
    }
}
