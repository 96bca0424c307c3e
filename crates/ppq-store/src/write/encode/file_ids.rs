//! The ids of one new file, and how the write's object numbers map to them.
//!
//! A write numbers its objects in the order in which it meets them. A file has only some of those,
//! and numbers them in the order of their ids (docs/format.md, "Ids").

use crate::format::{Id, ObjectNumbers};
use crate::write::rows::RowBatch;

/// The ids that a file's rows have.
pub(super) struct FileIds {
    /// In ascending order.
    pub ids: Vec<Id>,
    /// By the write's object number, the index in `ids`. It is 0 for an object that is not there.
    numbers_in_file: Vec<u32>,
}

impl FileIds {
    /// The ids of `rows`, whose object numbers must come from `objects`.
    pub(super) fn new(rows: &RowBatch, objects: &ObjectNumbers) -> Self {
        let object_count = objects.ids.len();
        let mut is_present = vec![false; object_count];
        for &object in rows.objects() {
            is_present[object as usize] = true;
        }
        let mut present: Vec<usize> =
            (0..object_count).filter(|&object| is_present[object]).collect();
        present.sort_unstable_by_key(|&object| &objects.ids[object]);

        let mut ids = Vec::with_capacity(present.len());
        let mut numbers_in_file = vec![0; object_count];
        for object in present {
            numbers_in_file[object] = ids.len() as u32;
            ids.push(objects.ids[object].clone());
        }
        Self { ids, numbers_in_file }
    }

    /// The file's number for an object that the write numbers as `object`.
    pub(super) fn number_in_file(&self, object: u32) -> u32 {
        self.numbers_in_file[object as usize]
    }
}
