//! Signs that a column of ids does not tell objects apart.

use arrow::array::{Array, AsArray};
use arrow::datatypes::Int64Type;

use crate::parse::number::is_rounded;

/// Fewer ids than this may count up by chance.
const MIN_COUNTED: usize = 20;

#[derive(Default)]
pub(crate) struct IdWarnings {
    /// Rows in tables whose ids count up by one, and whether any table's do not.
    counted: usize,
    is_uncounted: bool,
    /// An id that a spreadsheet has rounded.
    rounded: Option<String>,
}

fn counts_up(mut ids: impl Iterator<Item = Option<i64>>) -> bool {
    let next = |last: i64, id: Option<i64>| id.filter(|&id| Some(id) == last.checked_add(1));
    ids.next().is_none_or(|first| first.and_then(|first| ids.try_fold(first, next)).is_some())
}

impl IdWarnings {
    /// Looks at the ids of a table's rows, which are text or integers.
    pub(crate) fn of(ids: &dyn Array) -> Self {
        let Some(text) = ids.as_string_opt::<i32>() else {
            let is_counted = counts_up(ids.as_primitive::<Int64Type>().iter());
            return Self { counted: ids.len(), is_uncounted: !is_counted, rounded: None };
        };
        let is_counted = counts_up(text.iter().map(|id| id?.parse().ok()));
        let rounded = memchr::memchr(b'+', text.values())
            .and_then(|_| text.iter().flatten().find(|id| is_rounded(id)));
        Self { counted: ids.len(), is_uncounted: !is_counted, rounded: rounded.map(Into::into) }
    }

    pub(crate) fn add(&mut self, later: Self) {
        self.counted += later.counted;
        self.is_uncounted |= later.is_uncounted;
        self.rounded = self.rounded.take().or(later.rounded);
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let counted = (self.counted >= MIN_COUNTED && !self.is_uncounted).then(|| {
            "the ids count up row by row, so each object has one fix; if they number the rows, \
             choose another column with --id"
                .to_owned()
        });
        let rounded = self.rounded.as_ref().map(|id| {
            format!("a spreadsheet has rounded ids such as {id}, so several objects may share one")
        });
        counted.into_iter().chain(rounded)
    }
}
