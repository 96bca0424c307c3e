//! Finds a store's bounded columns among the originals', and sums up the errors of each.

use arrow::compute::can_cast_types;
use arrow::datatypes::{DataType, FieldRef};
use ppq_error::Result;

use super::column_value::Difference;
use crate::read::Snapshot;

/// How far the stored values of one bounded column are from their originals.
#[derive(Clone, Debug, Default)]
pub struct ColumnErrors {
    /// The column's name in the store.
    pub name: String,
    /// How far a stored value may be from its original.
    pub bound: f64,
    /// Whether the originals have the column. If not, they count as null, as they do in an append.
    pub is_in_originals: bool,
    /// How many originals are finite numbers, and are stored as such.
    pub measured: u64,
    /// The sum of those values' errors.
    pub sum: f64,
    /// The greatest of those errors.
    pub greatest: f64,
    /// How many values are null, NaN or an infinity on one side, and something else on the other.
    pub changed_specials: u64,
}

impl ColumnErrors {
    /// The mean error, or zero if nothing was measured.
    pub fn mean(&self) -> f64 {
        self.sum / self.measured.max(1) as f64
    }

    /// The decimal places that show an error as large as the bound to four digits.
    pub fn decimal_places(&self) -> usize {
        (3.0 - self.bound.log10().floor()).max(0.0) as usize
    }

    /// Whether a value that differs so from its original keeps the bound.
    pub(super) fn allows(&self, difference: Difference) -> bool {
        match difference {
            Difference::Apart(error) => error <= self.bound,
            Difference::SameSpecial => true,
            Difference::ChangedSpecial => false,
        }
    }

    pub(super) fn add(&mut self, difference: Difference) {
        match difference {
            Difference::Apart(error) => {
                self.measured += 1;
                self.sum += error;
                self.greatest = self.greatest.max(error);
            }
            Difference::SameSpecial => (),
            Difference::ChangedSpecial => self.changed_specials += 1,
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.measured += other.measured;
        self.sum += other.sum;
        self.greatest = self.greatest.max(other.greatest);
        self.changed_specials += other.changed_specials;
    }
}

/// A column that has a bound, and where each side has it among its extra columns.
pub(super) struct BoundedColumn {
    pub field: FieldRef,
    pub bound: f64,
    pub stored_index: usize,
    pub original_index: Option<usize>,
}

impl BoundedColumn {
    /// Each bounded column of `stored`, in the order of its table.
    pub(super) fn all_of(stored: &Snapshot, originals: &Snapshot) -> Result<Vec<Self>> {
        let mut columns = Vec::new();
        for (stored_index, field) in stored.table().extras().iter().enumerate() {
            if let Some(&bound) = stored.settings().column_error.get(field.name()) {
                let original_index = find_original(field.name(), stored, originals)?;
                columns.push(Self { field: field.clone(), bound, stored_index, original_index });
            }
        }
        Ok(columns)
    }

    /// Its errors before any value has been compared.
    pub(super) fn no_errors(&self) -> ColumnErrors {
        ColumnErrors {
            name: self.field.name().clone(),
            bound: self.bound,
            is_in_originals: self.original_index.is_some(),
            ..ColumnErrors::default()
        }
    }
}

/// The extra column of `originals` that an append would put in the store's column `name`. It may be
/// in another letter case, unless the store has a column of that very spelling too.
fn find_original(name: &str, stored: &Snapshot, originals: &Snapshot) -> Result<Option<usize>> {
    let fields = originals.table().extras();
    let is_other_spelling = |field: &FieldRef| {
        field.name().eq_ignore_ascii_case(name)
            && stored.table().schema.index_of(field.name()).is_err()
    };
    let same_name = fields.iter().position(|field| field.name() == name);
    let Some(index) = same_name.or_else(|| fields.iter().position(is_other_spelling)) else {
        return Ok(None);
    };
    let given_type = fields[index].data_type();
    if !can_cast_types(given_type, &DataType::Float64) {
        return Err(ppq_error::invalid(format!(
            "the column `{name}` is {given_type} in the inputs, and a number in the store; are \
             these the store's inputs?"
        )));
    }
    Ok(Some(index))
}
