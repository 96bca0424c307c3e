//! Gives the columns of a file distinct names, and limits their number.

use std::collections::HashSet;

/// The most columns that an input may have.
pub(crate) const MAX_COLUMNS: usize = 4096;
/// The column name that marks a column of delimited text as not to be imported.
pub(crate) const SKIPPED_COLUMN: &str = "_";

/// What is wrong with a file that has more than [`MAX_COLUMNS`]. The caller puts the file's name
/// before this text.
pub(crate) fn too_many_columns() -> String {
    format!("has more than the limit of {MAX_COLUMNS} columns")
}

/// Gives every column a name of its own, by means of its number from 1. A fifth column without a
/// name becomes `column_5`, and one that repeats `id` becomes `id_5`.
pub(crate) fn distinct_names<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut distinct = Vec::new();
    for (name, number) in names.zip(1..) {
        let mut name = if name.is_empty() { format!("column_{number}") } else { name.to_owned() };
        while name != SKIPPED_COLUMN && !taken.insert(name.clone()) {
            name = format!("{name}_{number}");
        }
        distinct.push(name);
    }
    distinct
}
