//! `path`, the aggregate that strings points into a line.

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

use crate::functions::FunctionDoc;
use crate::geometry;

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "path",
    syntax: "path(lon, lat ORDER BY ts)",
    description: "An aggregate: the GeoArrow line through the points, in the order given. It passes over nulls, and a lone \
        point is in it twice. It joins all the points that it is given, whatever gaps lie between them; `trips` minds gaps.",
    example: "SELECT id, ST_NPoints(path(lon, lat ORDER BY ts)) AS points FROM harbour GROUP BY id ORDER BY points DESC LIMIT 5",
};

pub(crate) fn udaf() -> AggregateUDF {
    Path(Signature::exact(vec![DataType::Float64; 2], Volatility::Immutable)).into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Path(Signature);

impl AggregateUDFImpl for Path {
    fn name(&self) -> &str {
        DOC.name
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn documentation(&self) -> Option<&Documentation> {
        static SHOWN: LazyLock<Documentation> = LazyLock::new(|| DOC.for_datafusion());
        Some(&SHOWN)
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(geometry::line_field("").data_type().clone())
    }

    fn return_field(&self, _: &[FieldRef]) -> Result<FieldRef> {
        Ok(geometry::line_field(DOC.name).into())
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let entry = Field::new_list_field(DataType::LargeBinary, true);
        Ok(vec![Field::new_list(format!("{}[entries]", args.name), entry, true).into()])
    }

    /// It is handed what it is ordered by, and does its own sorting.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Beneficial
    }

    fn with_beneficial_ordering(
        self: Arc<Self>,
        _: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        if args.order_bys.is_empty() || args.is_distinct {
            let message =
                format!("`path` needs an order, and takes no DISTINCT; the call is {}", DOC.syntax);
            return Err(ppq_error::invalid(message).into());
        }
        let keys = args.order_bys.iter().map(|key| {
            Ok(SortField::new_with_options(key.expr.data_type(args.schema)?, key.options))
        });
        let keys = RowConverter::new(keys.collect::<Result<_>>()?)?;
        Ok(Box::new(Points { keys, bytes: Vec::new(), ends: Vec::new() }))
    }
}

const POINT_BYTES: usize = 16;

/// Entries end to end. Each is bytes that sort as its keys do, and then its point.
#[derive(Debug)]
struct Points {
    keys: RowConverter,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Points {
    fn push(&mut self, parts: &[&[u8]]) {
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.ends.push(self.bytes.len());
    }

    fn entries(&self) -> impl Iterator<Item = &[u8]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end])
    }
}

impl Accumulator for Points {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let keys = self.keys.convert_columns(&values[2..])?;
        let [xs, ys] = [0, 1].map(|i| values[i].as_primitive::<Float64Type>());
        for (key, point) in keys.iter().zip(xs.iter().zip(ys)) {
            if let (Some(x), Some(y)) = point {
                self.push(&[key.as_ref(), &x.to_le_bytes(), &y.to_le_bytes()]);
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
            entries.as_binary::<i64>().iter().flatten().for_each(|entry| self.push(&[entry]));
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut entries: Vec<_> =
            self.entries().filter_map(|entry| entry.split_last_chunk::<POINT_BYTES>()).collect();
        entries.sort_by_key(|(key, _)| *key);
        let point = |(_, bytes): (_, &[u8; POINT_BYTES])| {
            let [x, y] = [0, 1].map(|i| f64::from_le_bytes(bytes.as_chunks().0[i]));
            Point { x, y }
        };
        let points: Vec<Point> = entries.into_iter().map(point).collect();
        ScalarValue::try_from_array(&geometry::lines([&points[..]].into_iter())?, 0)
    }

    fn size(&self) -> usize {
        size_of_val(self)
            + self.keys.size()
            + self.bytes.capacity()
            + self.ends.capacity() * size_of::<usize>()
    }
}
