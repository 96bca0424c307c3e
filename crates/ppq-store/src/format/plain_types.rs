//! Columns in plain types, whose size in bytes is that of their own rows.
//!
//! A slice of a view, a dictionary or a run-end array keeps all of the buffers that it was cut from,
//! in memory and when it is spilled. So a writer converts these, at any depth, as rows arrive, and
//! converts them back for each block that it writes.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, AsArray, OffsetSizeTrait};
use arrow::datatypes::{DataType, FieldRef};

/// `kind` with `change` applied to the types directly within it.
fn map_children(kind: &DataType, change: fn(&DataType) -> DataType) -> DataType {
    let child = |field: &FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(change(field.data_type())))
    };
    match kind {
        DataType::List(item) => DataType::List(child(item)),
        DataType::LargeList(item) => DataType::LargeList(child(item)),
        DataType::ListView(item) => DataType::ListView(child(item)),
        DataType::LargeListView(item) => DataType::LargeListView(child(item)),
        DataType::FixedSizeList(item, length) => DataType::FixedSizeList(child(item), *length),
        DataType::Map(entries, is_sorted) => DataType::Map(child(entries), *is_sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(child).collect()),
        other => other.clone(),
    }
}

/// `kind` with the values' own type in place of each dictionary and run-end encoding.
///
/// A store's columns have these types. An encoding's keys fit the values of one batch and not those
/// of every later one, and the Parquet reader cannot make every kind of dictionary.
pub(crate) fn unencoded_type(kind: &DataType) -> DataType {
    match kind {
        DataType::Dictionary(_, values) => unencoded_type(values),
        DataType::RunEndEncoded(_, values) => unencoded_type(values.data_type()),
        other => map_children(other, unencoded_type),
    }
}

/// `kind` with no encodings and no views.
pub(crate) fn plain_type(kind: &DataType) -> DataType {
    match map_children(&unencoded_type(kind), plain_type) {
        DataType::Utf8View => DataType::LargeUtf8,
        DataType::BinaryView => DataType::LargeBinary,
        DataType::ListView(item) | DataType::LargeListView(item) => DataType::LargeList(item),
        other => other,
    }
}

/// The bytes that some rows of an array take in a plain type. It need not have one yet.
pub(crate) fn bytes_of(array: &dyn Array, rows: Range<usize>) -> usize {
    fn between<Offset: OffsetSizeTrait>(offsets: &[Offset], rows: &Range<usize>) -> Range<usize> {
        offsets[rows.start].as_usize()..offsets[rows.end].as_usize()
    }
    fn viewed(views: &[u128]) -> usize {
        // A view starts with its value's length.
        views.iter().map(|&view| view as u32 as usize).sum()
    }
    let offsets = rows.len() * size_of::<i64>();
    let varying = match array.data_type() {
        DataType::Utf8 => between(array.as_string::<i32>().offsets(), &rows).len(),
        DataType::LargeUtf8 => between(array.as_string::<i64>().offsets(), &rows).len(),
        DataType::Binary => between(array.as_binary::<i32>().offsets(), &rows).len(),
        DataType::LargeBinary => between(array.as_binary::<i64>().offsets(), &rows).len(),
        DataType::Utf8View => viewed(&array.as_string_view().views()[rows]),
        DataType::BinaryView => viewed(&array.as_binary_view().views()[rows]),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            bytes_of(list.values(), between(list.offsets(), &rows))
        }
        DataType::LargeList(_) => {
            let list = array.as_list::<i64>();
            bytes_of(list.values(), between(list.offsets(), &rows))
        }
        DataType::Map(..) => {
            let map = array.as_map();
            bytes_of(map.entries(), between(map.offsets(), &rows))
        }
        DataType::FixedSizeList(_, length) => {
            let length = *length as usize;
            let items = rows.start * length..rows.end * length;
            return bytes_of(array.as_fixed_size_list().values(), items);
        }
        DataType::Struct(_) => {
            let columns = array.as_struct().columns().iter();
            return columns.map(|column| bytes_of(column, rows.clone())).sum();
        }
        DataType::FixedSizeBinary(width) => return rows.len() * *width as usize,
        DataType::Boolean | DataType::Null => return rows.len(),
        other => match other.primitive_width() {
            Some(width) => return rows.len() * width,
            // List views and encodings, whose rows share their buffers in any order.
            None => array.get_buffer_memory_size() / array.len().max(1) * rows.len(),
        },
    };
    offsets + varying
}
