//! The aggregate function `path`, which joins points into a line.
//!
//! The points may arrive in any order, and in several output partitions whose states are merged
//! later. So each is kept as an *entry* with the keys of its `ORDER BY`, and the entries are sorted
//! only when the line is made.

use std::iter;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, LargeBinaryArray};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::common::ScalarValue;
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Signature, Volatility,
};
use ppq_codec::geometry::Point;

use crate::functions::framework::FunctionDoc;
use crate::geometry::{line_array, line_field};

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "path",
    syntax: "path(lon, lat ORDER BY ts)",
    description: "An aggregate: the GeoArrow line through the points, in the order given. It passes over nulls, and a lone \
        point is in it twice. It joins all the points that it is given, whatever gaps lie between them; `trips` minds gaps.",
    example: "SELECT id, ST_NPoints(path(lon, lat ORDER BY ts)) AS points FROM harbour GROUP BY id ORDER BY points DESC LIMIT 5",
};

pub(crate) fn udaf() -> AggregateUDF {
    let signature = Signature::exact(vec![DataType::Float64; 2], Volatility::Immutable);
    PathFunction { signature }.into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct PathFunction {
    signature: Signature,
}

impl AggregateUDFImpl for PathFunction {
    fn name(&self) -> &str {
        DOC.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| DOC.for_datafusion());
        Some(&DOCUMENTATION)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(line_field("").data_type().clone())
    }

    /// The field's metadata is what marks the result as GeoArrow.
    fn return_field(&self, _: &[FieldRef]) -> Result<FieldRef> {
        Ok(line_field(DOC.name).into())
    }

    /// The state of a group is the list of its entries.
    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let entry = Field::new_list_field(DataType::LargeBinary, true);
        Ok(vec![Field::new_list(format!("{}[entries]", args.name), entry, true).into()])
    }

    /// With `Beneficial`, DataFusion does not sort the input. It hands the keys of `ORDER BY` to
    /// the accumulator, which does its own sorting.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Beneficial
    }

    /// The function is the same whether or not its input happens to be sorted.
    fn with_beneficial_ordering(
        self: Arc<Self>,
        _is_sorted: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        if args.order_bys.is_empty() || args.is_distinct {
            let message =
                format!("`path` needs an order, and takes no DISTINCT; the call is {}", DOC.syntax);
            return Err(ppq_error::invalid(message).into());
        }
        let mut key_fields = Vec::with_capacity(args.order_bys.len());
        for key in args.order_bys {
            let data_type = key.expr.data_type(args.schema)?;
            key_fields.push(SortField::new_with_options(data_type, key.options));
        }
        Ok(Box::new(PathAccumulator {
            key_converter: RowConverter::new(key_fields)?,
            entry_bytes: Vec::new(),
            entry_ends: Vec::new(),
        }))
    }
}

/// An entry ends with its point: `x` and then `y`, as little-endian doubles.
const POINT_BYTES: usize = 16;

/// The entries of one group. An entry is its keys in Arrow's row format, whose bytes sort as the
/// keys do, and then its point.
#[derive(Debug)]
struct PathAccumulator {
    key_converter: RowConverter,
    /// All the entries, end to end.
    entry_bytes: Vec<u8>,
    /// Where each entry ends in `entry_bytes`.
    entry_ends: Vec<usize>,
}

impl PathAccumulator {
    /// Adds the entry that `pieces` make when they are put end to end.
    fn push_entry(&mut self, pieces: &[&[u8]]) {
        for piece in pieces {
            self.entry_bytes.extend_from_slice(piece);
        }
        self.entry_ends.push(self.entry_bytes.len());
    }

    fn entries(&self) -> impl Iterator<Item = &[u8]> {
        let starts = iter::once(&0).chain(&self.entry_ends);
        starts.zip(&self.entry_ends).map(|(&start, &end)| &self.entry_bytes[start..end])
    }
}

impl Accumulator for PathAccumulator {
    /// `values` holds the two coordinates, and then the keys of `ORDER BY`.
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let keys = self.key_converter.convert_columns(&values[2..])?;
        let xs = values[0].as_primitive::<Float64Type>();
        let ys = values[1].as_primitive::<Float64Type>();
        for (key, coordinates) in keys.iter().zip(xs.iter().zip(ys)) {
            if let (Some(x), Some(y)) = coordinates {
                self.push_entry(&[key.as_ref(), &x.to_le_bytes(), &y.to_le_bytes()]);
            }
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let entries = Arc::new(LargeBinaryArray::from_iter_values(self.entries()));
        Ok(vec![SingleRowListArrayBuilder::new(entries).build_list_scalar()])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        for entries in states[0].as_list::<i32>().iter().flatten() {
            for entry in entries.as_binary::<i64>().iter().flatten() {
                self.push_entry(&[entry]);
            }
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut keys_and_points: Vec<_> =
            self.entries().filter_map(|entry| entry.split_last_chunk::<POINT_BYTES>()).collect();
        keys_and_points.sort_by_key(|(key, _)| *key);
        let points: Vec<Point> =
            keys_and_points.into_iter().map(|(_, bytes)| point_from_bytes(bytes)).collect();
        ScalarValue::try_from_array(&line_array(iter::once(points.as_slice()))?, 0)
    }

    fn size(&self) -> usize {
        size_of_val(self)
            + self.key_converter.size()
            + self.entry_bytes.capacity()
            + self.entry_ends.capacity() * size_of::<usize>()
    }
}

fn point_from_bytes(bytes: &[u8; POINT_BYTES]) -> Point {
    let (doubles, _) = bytes.as_chunks();
    Point { x: f64::from_le_bytes(doubles[0]), y: f64::from_le_bytes(doubles[1]) }
}
