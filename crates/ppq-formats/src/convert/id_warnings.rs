//! Looks for signs that a column of ids does not tell objects apart.

use arrow::array::{Array, AsArray, StringArray};
use arrow::datatypes::Int64Type;

use crate::parse::number::is_rounded_by_spreadsheet;

/// The fewest rows for which consecutive ids cause a warning. With fewer, it may be chance.
const MIN_ROWS_COUNTING_UP: usize = 20;

/// What the ids of some tables have shown.
#[derive(Default)]
pub(crate) struct IdWarnings {
    row_count: usize,
    /// In at least one table the ids do not count up by one, so they are not just row numbers.
    has_broken_count: bool,
    /// The first id that a spreadsheet has rounded.
    rounded_id: Option<String>,
}

impl IdWarnings {
    /// Looks at the ids of one table, which are text or 64-bit integers.
    pub(super) fn of_table(ids: &dyn Array) -> Self {
        let row_count = ids.len();
        match ids.as_string_opt::<i32>() {
            Some(ids) => Self {
                row_count,
                has_broken_count: !counts_up(ids.iter().map(|id| id?.parse().ok())),
                rounded_id: first_rounded_id(ids),
            },
            None => Self {
                row_count,
                has_broken_count: !counts_up(ids.as_primitive::<Int64Type>().iter()),
                rounded_id: None,
            },
        }
    }

    pub(super) fn merge(&mut self, later: Self) {
        self.row_count += later.row_count;
        self.has_broken_count |= later.has_broken_count;
        self.rounded_id = self.rounded_id.take().or(later.rounded_id);
    }

    pub(crate) fn messages(&self) -> Vec<String> {
        let mut messages = Vec::new();
        if self.row_count >= MIN_ROWS_COUNTING_UP && !self.has_broken_count {
            messages.push(format!(
                "the ids count up row by row, so each object has one fix; if they number the rows, \
                 choose another column with {}",
                ppq_error::option("id")
            ));
        }
        if let Some(id) = &self.rounded_id {
            messages.push(format!(
                "a spreadsheet has rounded ids such as {id}, so several objects may share one"
            ));
        }
        messages
    }
}

/// Whether each id is an integer, and one more than the one before.
fn counts_up(ids: impl Iterator<Item = Option<i64>>) -> bool {
    let mut previous: Option<i64> = None;
    for id in ids {
        if id.is_none() || previous.is_some_and(|previous| previous.checked_add(1) != id) {
            return false;
        }
        previous = id;
    }
    true
}

fn first_rounded_id(ids: &StringArray) -> Option<String> {
    // Every rounded id has a plus, and one search of all the bytes rules that out for most tables.
    memchr::memchr(b'+', ids.values())?;
    ids.iter().flatten().find(|id| is_rounded_by_spreadsheet(id)).map(String::from)
}
