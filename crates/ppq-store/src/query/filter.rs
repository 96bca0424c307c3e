//! The part of a query's conditions that the index understands.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use ppq_codec::geometry::{BoundingBox, TimeSpan};
use serde::{Deserialize, Serialize};

use crate::format::Id;

/// More alternatives than this are replaced by one window around them all.
const MAX_WINDOWS: usize = 128;

/// A time, a box and some objects, all of which must hold.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FilterWindow {
    pub span: TimeSpan,
    pub bounds: BoundingBox,
    /// `None` is every object.
    pub ids: Ids,
    /// Likewise for the second object, in a result whose rows are about two.
    pub other_ids: Ids,
}

type Ids = Option<Arc<BTreeSet<Id>>>;

fn in_both(ours: &Ids, theirs: &Ids) -> Ids {
    match (ours, theirs) {
        (Some(ours), Some(theirs)) => Some(Arc::new(&**ours & &**theirs)),
        (ours, theirs) => ours.clone().or_else(|| theirs.clone()),
    }
}

fn in_either(ours: Ids, theirs: &Ids) -> Ids {
    let (mut ours, theirs) = ours.zip(theirs.as_ref())?;
    Arc::make_mut(&mut ours).extend(theirs.iter().cloned());
    Some(ours)
}

impl FilterWindow {
    pub const ALL: Self =
        Self { span: TimeSpan::ALL, bounds: BoundingBox::ALL, ids: None, other_ids: None };

    fn is_empty(&self) -> bool {
        self.span.is_empty()
            || self.bounds.is_empty()
            || self.ids.iter().chain(&self.other_ids).any(|ids| ids.is_empty())
    }

    fn intersection(&self, other: &Self) -> Self {
        Self {
            span: self.span.intersection(&other.span),
            bounds: self.bounds.intersection(&other.bounds),
            ids: in_both(&self.ids, &other.ids),
            other_ids: in_both(&self.other_ids, &other.other_ids),
        }
    }

    fn hull(self, other: &Self) -> Self {
        Self {
            span: self.span.union(&other.span),
            bounds: self.bounds.union(&other.bounds),
            ids: in_either(self.ids, &other.ids),
            other_ids: in_either(self.other_ids, &other.other_ids),
        }
    }

    /// Whether their hull lets through no more than the two do: they differ in one set of ids only.
    fn has_exact_hull(&self, other: &Self) -> bool {
        (self.span, self.bounds) == (other.span, other.bounds)
            && (self.other_ids == other.other_ids || self.ids == other.ids)
    }
}

/// Lets through whatever is in any of its windows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexFilter {
    pub windows: Vec<FilterWindow>,
}

impl From<FilterWindow> for IndexFilter {
    fn from(window: FilterWindow) -> Self {
        Self::any([window])
    }
}

impl IndexFilter {
    pub fn all() -> Self {
        FilterWindow::ALL.into()
    }

    pub fn during(span: TimeSpan) -> Self {
        FilterWindow { span, ..FilterWindow::ALL }.into()
    }

    pub fn within(boxes: impl IntoIterator<Item = BoundingBox>) -> Self {
        Self::any(boxes.into_iter().map(|bounds| FilterWindow { bounds, ..FilterWindow::ALL }))
    }

    pub fn of(ids: impl IntoIterator<Item = Id>) -> Self {
        FilterWindow { ids: Some(Arc::new(ids.into_iter().collect())), ..FilterWindow::ALL }.into()
    }

    /// It may let through more than `windows` do, if they are many.
    pub fn any(windows: impl IntoIterator<Item = FilterWindow>) -> Self {
        let mut kept: Vec<FilterWindow> = Vec::new();
        for window in windows.into_iter().filter(|window| !window.is_empty()) {
            match kept.pop_if(|last| last.has_exact_hull(&window)) {
                Some(last) => kept.push(last.hull(&window)),
                None => kept.push(window),
            }
        }
        if kept.contains(&FilterWindow::ALL) {
            kept = vec![FilterWindow::ALL];
        } else if kept.len() > MAX_WINDOWS {
            kept = kept.into_iter().reduce(|a, b| a.hull(&b)).into_iter().collect();
        }
        Self { windows: kept }
    }

    /// It is exact when each side has one window at most.
    pub fn and(&self, other: &Self) -> Self {
        Self::any(
            self.windows
                .iter()
                .flat_map(|ours| other.windows.iter().map(|theirs| ours.intersection(theirs))),
        )
    }

    pub fn or(self, other: Self) -> Self {
        Self::any(self.windows.into_iter().chain(other.windows))
    }

    pub fn is_all(&self) -> bool {
        self.windows == [FilterWindow::ALL]
    }

    /// The same filter with each window changed, as to forget its place or to widen its time.
    pub fn map(&self, change: impl Fn(FilterWindow) -> FilterWindow) -> Self {
        Self::any(self.windows.iter().cloned().map(change))
    }

    /// The times that it can let through.
    pub fn span(&self) -> TimeSpan {
        self.windows.iter().fold(TimeSpan::EMPTY, |span, window| span.union(&window.span))
    }
}

impl fmt::Display for IndexFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = |ts: i64| {
            chrono::DateTime::from_timestamp_micros(ts)
                .map_or(String::new(), |time| time.format("%FT%T%.f").to_string())
        };
        let edge =
            |value: f64| if value.abs() == f64::MAX { String::new() } else { value.to_string() };
        let describe = |FilterWindow { span, bounds, ids, other_ids }: &FilterWindow| {
            let mut parts = Vec::new();
            parts.extend(ids.as_ref().map(|ids| format!("{} ids", ids.len())));
            parts.extend(other_ids.as_ref().map(|ids| format!("{} other ids", ids.len())));
            parts.extend(
                (*span != TimeSpan::ALL)
                    .then(|| format!("ts {}..{}", time(span.first), time(span.last))),
            );
            parts.extend((*bounds != BoundingBox::ALL).then(|| {
                format!(
                    "box {}..{} {}..{}",
                    edge(bounds.west),
                    edge(bounds.east),
                    edge(bounds.south),
                    edge(bounds.north)
                )
            }));
            if parts.is_empty() { "all".into() } else { parts.join(" and ") }
        };
        let windows: Vec<String> = self.windows.iter().map(describe).collect();
        f.write_str(&if windows.is_empty() { "none".into() } else { windows.join(" or ") })
    }
}
