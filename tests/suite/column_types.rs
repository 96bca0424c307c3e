//! Extra columns of awkward Arrow types are kept, or refused before anything is written.

use std::sync::Arc;

use ppq_trajectory::arrow::array::{
    ArrayRef, BooleanArray, DictionaryArray, FixedSizeListArray, Float64Array, Int8Array,
    Int32Array, Int64Array, IntervalMonthDayNanoArray, ListArray, RecordBatch, RunArray,
    StringArray, StringViewArray, StructArray, TimestampSecondArray, UnionArray,
};
use ppq_trajectory::arrow::buffer::OffsetBuffer;
use ppq_trajectory::arrow::compute::cast;
use ppq_trajectory::arrow::datatypes::{DataType, Field, FieldRef, UnionFields};
use ppq_trajectory::{ErrorKind, Result, Session, Store};

use crate::support::*;

const ROWS: usize = 300;

fn item(values: &ArrayRef) -> FieldRef {
    Arc::new(Field::new_list_field(values.data_type().clone(), true))
}

fn in_lists(values: ArrayRef) -> ArrayRef {
    let lengths = (0..ROWS).map(|row| row % 2 * 2);
    Arc::new(ListArray::new(item(&values), OffsetBuffer::from_lengths(lengths), values, None))
}

fn in_struct(values: ArrayRef) -> ArrayRef {
    Arc::new(StructArray::from(vec![(item(&values), values)]))
}

/// Writes a column in slices that interleave in time, over two commits, and gives it back as text.
fn through_a_store(column: &ArrayRef, folder: &std::path::Path) -> Result<Vec<String>> {
    let rows = 0..ROWS as i64;
    let degrees: ArrayRef = Arc::new(Float64Array::from(vec![1.0; ROWS]));
    let batch = RecordBatch::try_from_iter([
        ("id", Arc::new(Int64Array::from_iter_values(rows.clone())) as ArrayRef),
        ("ts", Arc::new(TimestampSecondArray::from_iter_values(rows.map(|row| row % 7)))),
        ("lon", degrees.clone()),
        ("lat", degrees),
        ("extra", column.clone()),
    ])?;
    let store = Store::open_or_create(folder.join("t.ppq"), &options(10.0, false))?;
    let mut writer = store.writer(batch.schema())?;
    for start in (0..ROWS).step_by(50) {
        writer.write(&batch.slice(start, 50))?;
        if start % 150 == 100 {
            writer.commit()?;
        }
    }
    store.compact()?;
    let session = Session::new()?;
    session.add("t", &store)?;
    Ok(lines(&run(&session, "SELECT extra FROM t ORDER BY id")?))
}

#[test]
fn views_and_encodings_are_kept_at_any_depth() {
    let texts = (0..ROWS).map(|row| (row % 9 > 0).then(|| format!("a text of some length, {row}")));
    let views: ArrayRef = Arc::new(StringViewArray::from_iter(texts));
    let keys = Int8Array::from_iter((0..ROWS).map(|row| (row % 5 > 0).then_some(row as i8 & 1)));
    let dictionary =
        |values: ArrayRef| Arc::new(DictionaryArray::new(keys.clone(), values)) as ArrayRef;
    let ends = Int32Array::from(vec![120, ROWS as i32]);
    let leaves = [
        views.clone(),
        cast(&views, &DataType::BinaryView).unwrap(),
        dictionary(Arc::new(BooleanArray::from(vec![true, false]))),
        dictionary(Arc::new(StringViewArray::from(vec!["a", "b"]))),
        Arc::new(RunArray::try_new(&ends, &StringArray::from(vec!["a", "b"])).unwrap()),
        cast(&in_lists(views.clone()), &DataType::ListView(item(&views))).unwrap(),
    ];
    for leaf in leaves {
        let fixed = Arc::new(FixedSizeListArray::new(item(&leaf), 1, leaf.clone(), None));
        for column in [in_lists(leaf.clone()), in_struct(in_lists(leaf.clone())), fixed, leaf] {
            let kind = column.data_type().clone();
            let found = through_a_store(&column, tempfile::tempdir().unwrap().path());
            let expected = lines(&[RecordBatch::try_from_iter([("extra", column)]).unwrap()]);
            assert_eq!(found.unwrap_or_else(|error| panic!("{kind}: {error}")), expected, "{kind}");
        }
    }
}

#[test]
fn what_parquet_cannot_hold_is_refused_by_name() {
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![1; ROWS]));
    let fields = UnionFields::from_fields([item(&numbers)]);
    let union: ArrayRef =
        Arc::new(UnionArray::try_new(fields, vec![0; ROWS].into(), None, vec![numbers]).unwrap());
    let intervals = Arc::new(IntervalMonthDayNanoArray::new_null(ROWS));
    let nothing = Arc::new(StructArray::new_empty_fields(ROWS, None));
    for column in [in_lists(union.clone()), union, intervals, nothing] {
        let folder = tempfile::tempdir().unwrap();
        let error = through_a_store(&column, folder.path()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Invalid && error.to_string().contains("`extra`"),
            "{error}"
        );
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
