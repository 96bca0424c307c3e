//! Gives each id of a write a small number, so that sorting and encoding never handle ids.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray};
use arrow::datatypes::Int64Type;
use foldhash::HashMap;

use super::id::Id;

/// The object numbers of one write. Objects are numbered from 0, in the order of their first rows.
#[derive(Default)]
pub(crate) struct ObjectNumbers {
    /// The id of each object, by its number.
    pub ids: Vec<Id>,
    // There is a map for each kind of id, so that a look-up need not make an `Id`.
    by_integer: HashMap<i64, u32>,
    by_text: HashMap<Arc<str>, u32>,
}

impl ObjectNumbers {
    /// The number of `id`, if the write has met it.
    pub(crate) fn find(&self, id: &Id) -> Option<u32> {
        match id {
            Id::Integer(integer) => self.by_integer.get(integer).copied(),
            Id::Text(text) => self.by_text.get(text).copied(),
        }
    }

    /// The object number of each row in a column of the table's id type. New ids get new numbers.
    pub(crate) fn number_rows(&mut self, ids: &ArrayRef) -> Vec<u32> {
        match ids.as_primitive_opt::<Int64Type>() {
            Some(integers) => self.number_integers(integers),
            None => self.number_texts(ids.as_string()),
        }
    }

    fn number_integers(&mut self, ids: &Int64Array) -> Vec<u32> {
        let objects = ids.values().iter().map(|&integer| match self.by_integer.get(&integer) {
            Some(&object) => object,
            None => self.add(Id::Integer(integer)),
        });
        objects.collect()
    }

    fn number_texts(&mut self, ids: &StringArray) -> Vec<u32> {
        let mut objects = Vec::with_capacity(ids.len());
        // An object's rows often come together, and comparing a text is cheaper than hashing it.
        let mut previous = None;
        for text in ids.iter().map(Option::unwrap_or_default) {
            let object = match previous {
                Some((previous_text, object)) if previous_text == text => object,
                _ => self.number_text(text),
            };
            previous = Some((text, object));
            objects.push(object);
        }
        objects
    }

    fn number_text(&mut self, text: &str) -> u32 {
        match self.by_text.get(text) {
            Some(&object) => object,
            None => self.add(Id::Text(Arc::from(text))),
        }
    }

    /// Gives the next number to an id that has none.
    fn add(&mut self, id: Id) -> u32 {
        let object = self.ids.len() as u32;
        match &id {
            Id::Integer(integer) => self.by_integer.insert(*integer, object),
            Id::Text(text) => self.by_text.insert(text.clone(), object),
        };
        self.ids.push(id);
        object
    }
}
