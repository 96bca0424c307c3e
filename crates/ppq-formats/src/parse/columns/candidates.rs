//! Searches the columns of a file for candidates for a role.
//!
//! A search fails with a message for the user, which says what is wrong and which option settles
//! it.

use itertools::Itertools;
use ppq_error::OptionName;

use super::shape::ValueShape;
use super::usual_names::{KeyList, key_of, words_of};
use crate::wording::excerpt;

/// A role, as messages speak of it.
#[derive(Clone, Copy)]
pub(super) struct Role {
    pub(super) noun: &'static str,
    /// The option with which the user names the role's column.
    pub(super) option: OptionName,
}

/// One column, with its name in the forms that searches compare.
pub(super) struct Candidate<'a> {
    pub(super) name: &'a str,
    pub(super) shape: ValueShape,
    words: Vec<String>,
    /// The name's *key*: its words in lower case, joined without separators.
    pub(super) key: String,
    /// If the name is a path such as `vehicle.position.lat`, the keys of `lat` and `position.lat`.
    tail_keys: Vec<String>,
}

impl<'a> Candidate<'a> {
    fn new(name: &'a str, shape: ValueShape) -> Self {
        let tails = name.rmatch_indices('.').take(2).map(|(dot, _)| &name[dot + 1..]);
        let tail_keys = tails.map(key_of).collect();
        Self { name, shape, words: words_of(name), key: key_of(name), tail_keys }
    }

    pub(super) fn has_word(&self, any_of: &[&str]) -> bool {
        self.words.iter().any(|word| any_of.contains(&word.as_str()))
    }

    pub(super) fn ends_with_word(&self, word: &str) -> bool {
        self.words.last().is_some_and(|last| last == word)
    }

    fn has_tail(&self, key: &str) -> bool {
        // The last part of `route.id` or `trip.id` is no evidence that the column identifies the
        // object.
        key != "id" && self.tail_keys.iter().any(|tail| tail == key)
    }
}

/// The columns of one file, in its order.
pub(super) struct Candidates<'a> {
    columns: Vec<Candidate<'a>>,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(columns: &[(&'a str, ValueShape)]) -> Self {
        Self { columns: columns.iter().map(|&(name, shape)| Candidate::new(name, shape)).collect() }
    }

    /// Whether these are the columns of an exported store, which start with `id` and `ts`.
    pub(super) fn are_exported(&self) -> bool {
        matches!(&self.columns[..], [id, ts, ..] if id.name == "id" && ts.name == "ts")
    }

    /// The column that the user named for `role`, if any. Its letter case may differ.
    pub(super) fn given(
        &self,
        name: Option<&str>,
        role: Role,
    ) -> Result<Option<&Candidate<'a>>, String> {
        let Some(name) = name else { return Ok(None) };
        let found = self.columns.iter().find(|column| column.name == name).or_else(|| {
            self.columns.iter().find(|column| column.name.to_lowercase() == name.to_lowercase())
        });
        match found {
            Some(column) => Ok(Some(column)),
            None => Err(self.missing(&format!("`{name}`"), &format!("check {}", role.option))),
        }
    }

    /// The columns that have one of the usual names, best first. For each usual name, a column
    /// whose whole name matches comes before one that matches only by the end of a dotted path.
    pub(super) fn named(&self, usual: KeyList) -> impl Iterator<Item = &Candidate<'a>> {
        usual.iter().flat_map(move |key| {
            let by_whole_name = self.columns.iter().filter(move |column| column.key == key);
            let by_tail = self.columns.iter().filter(move |column| column.has_tail(key));
            by_whole_name.chain(by_tail)
        })
    }

    /// The best column that has both one of the usual names and `shape`.
    pub(super) fn named_with_shape(
        &self,
        usual: KeyList,
        shape: ValueShape,
    ) -> Option<&Candidate<'a>> {
        self.named(usual).find(|column| column.shape == shape)
    }

    /// The only column that passes `test`, if any. If several pass, the error asks the user to
    /// choose.
    pub(super) fn only(
        &self,
        role: Role,
        test: impl Fn(&Candidate<'_>) -> bool,
    ) -> Result<Option<&Candidate<'a>>, String> {
        let found: Vec<_> = self.columns.iter().filter(|column| test(column)).collect();
        if found.len() > 1 {
            let Role { noun, option } = role;
            let names = list_names(found.iter().map(|column| column.name));
            return Err(format!(
                "several columns may be the {noun} ({names}); choose with {option}"
            ));
        }
        Ok(found.first().copied())
    }

    /// As [`Self::only`], for the column that has `shape`.
    pub(super) fn only_with_shape(
        &self,
        role: Role,
        shape: ValueShape,
    ) -> Result<Option<&Candidate<'a>>, String> {
        self.only(role, |column| column.shape == shape)
    }

    /// The message for a search that found no `what`. It lists the columns that there are.
    pub(super) fn missing(&self, what: &str, cure: &str) -> String {
        let names = list_names(self.columns.iter().map(|column| column.name));
        format!("no {what} among the columns ({names}); {cure}")
    }
}

/// The first names, escaped and cut short, since a file that was misread may have any text in them.
fn list_names<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 20;
    let ellipsis = if names.len() > MAX_LISTED { ", ..." } else { "" };
    names.take(MAX_LISTED).map(excerpt).join(", ") + ellipsis
}
