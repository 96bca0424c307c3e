//! Reads extra columns from whichever of a block's files has each.

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::concat;
use ppq_codec::segment::BlockHeaders;
use ppq_error::Result;

use super::coded::{BlockColumn, open_coded_columns};
use super::parquet::read_from_columns_file;
use super::segment_rows::rows_of_segments;
use crate::read::block::Block;
use crate::read::stats::QueryStats;

/// The values of some extra `columns` in the `chosen` segments of a block, without their leads. Both
/// lists are in ascending order.
pub fn read_extra_columns(
    block: &Block,
    headers: &BlockHeaders,
    chosen: &[u32],
    columns: &[usize],
    stats: &QueryStats,
) -> Result<Vec<ArrayRef>> {
    let open = open_coded_columns(block, columns)?;
    let uncoded: Vec<usize> = columns
        .iter()
        .zip(&open)
        .filter(|(_, open)| open.is_none())
        .map(|(&index, _)| index)
        .collect();
    let mut whole_columns = read_from_columns_file(block, &uncoded, stats)?.into_iter();
    let coded = BlockColumn::read_all(block, columns, open, stats)?;

    let mut arrays = Vec::with_capacity(columns.len());
    let mut unpacked_bytes = 0;
    for column in coded {
        match column {
            Some(column) => {
                let runs = column.decode(headers, chosen, stats)?;
                let array = column.array_of_rows(&runs, unpacked_bytes)?;
                unpacked_bytes += array.get_buffer_memory_size();
                arrays.push(array);
            }
            None => {
                let whole = whole_columns
                    .next()
                    .ok_or_else(|| ppq_error::internal("a column was not read"))?;
                arrays.push(rows_of_chosen(&whole, headers, chosen)?);
            }
        }
    }
    Ok(arrays)
}

/// The rows of the `chosen` segments, from an array of all of a block's.
fn rows_of_chosen(whole: &ArrayRef, headers: &BlockHeaders, chosen: &[u32]) -> Result<ArrayRef> {
    let ranges = rows_of_segments(headers, chosen, 0..headers.segments.len() as u32);
    let slices: Vec<ArrayRef> =
        ranges.iter().map(|rows| whole.slice(rows.start, rows.len())).collect();
    if slices.is_empty() {
        return Ok(new_empty_array(whole.data_type()));
    }
    Ok(concat(&slices.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}
