//! The rows of a batch that pass a scan's filter and conditions, in whichever form they were found.

use arrow::array::{ArrayRef, BooleanArray, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{filter, take};
use itertools::Either;
use ppq_error::Result;

use crate::read::RowLayout;

/// Rows of a batch's layout.
pub(super) enum PassingRows {
    All,
    /// In order.
    Listed(Vec<u32>),
    /// A bit for each row.
    Masked(BooleanBuffer),
}

impl PassingRows {
    /// Those of these rows that `mask` has set too.
    pub(super) fn and(self, mask: Option<&BooleanBuffer>) -> Self {
        match (self, mask) {
            (rows, None) => rows,
            (Self::All, Some(mask)) => Self::Masked(mask.clone()),
            (Self::Masked(ours), Some(mask)) => Self::Masked(&ours & mask),
            (Self::Listed(mut rows), Some(mask)) => {
                rows.retain(|&row| mask.value(row as usize));
                Self::Listed(rows)
            }
        }
    }

    /// How many they are, in a batch of this `layout`.
    pub(super) fn count(&self, layout: &RowLayout) -> usize {
        match self {
            Self::All => layout.row_count(),
            Self::Listed(rows) => rows.len(),
            Self::Masked(mask) => mask.count_set_bits(),
        }
    }

    /// Each of them in order, in a batch of this `layout`.
    pub(super) fn iter(&self, layout: &RowLayout) -> impl Iterator<Item = usize> {
        match self {
            Self::All => Either::Left(0..layout.row_count()),
            Self::Listed(rows) => Either::Right(Either::Left(rows.iter().map(|&row| row as usize))),
            Self::Masked(mask) => Either::Right(Either::Right(mask.set_indices())),
        }
    }

    /// Their values, from a `column` that has one for each row of the batch.
    pub(super) fn keep(&self, column: ArrayRef) -> Result<ArrayRef> {
        Ok(match self {
            Self::All => column,
            Self::Listed(rows) => take(&column, &UInt32Array::from(rows.clone()), None)?,
            Self::Masked(mask) => filter(&column, &BooleanArray::new(mask.clone(), None))?,
        })
    }
}
