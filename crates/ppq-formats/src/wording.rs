//! Counts and lists, as messages give them.

use itertools::Itertools;

/// How many names one line of a message lists.
pub(crate) const NAMED: usize = 10;

/// `1,234`.
pub(crate) fn grouped(count: u64) -> String {
    count.to_string().as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// `1 row`, `1,234 fixes`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if noun.ends_with('x') { "es" } else { "s" };
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { plural })
}

/// `a, b, c and 7 more`.
pub(crate) fn some_of<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let named = names.by_ref().take(NAMED).join(", ");
    match names.count() {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}
