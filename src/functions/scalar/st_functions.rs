//! Registers geodatafusion's `ST_` functions, each in a wrapper.
//!
//! The wrapper lets a query on large geometries be cancelled, and it mends three faults of
//! geodatafusion 0.6:
//!
//! - The functions panic on some arguments, such as a constant that is null.
//! - They answer a relation, such as `ST_Contains`, the wrong way round when only its first
//!   argument is a constant.
//! - They treat a null in any coordinate argument but the first as if it were a number.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::{Array, BooleanArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::{concat, nullif};
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature,
};
use datafusion::prelude::SessionContext;
use ppq_store::cancel;

/// A column's geometries are large if they average more than this many bytes, which is about 64
/// points.
const LARGE_GEOMETRY_BYTES: usize = 1024;
/// A constant geometry is large if it takes more than this.
const LARGE_CONSTANT_BYTES: usize = 8 * LARGE_GEOMETRY_BYTES;

/// How long one call on a slice of large geometries should take.
const TARGET_SLICE_TIME: Duration = Duration::from_millis(200);
/// The limits on a slice's length, as a multiple of the length of the one before.
const MIN_SLICE_GROWTH: f64 = 0.5;
const MAX_SLICE_GROWTH: f64 = 64.0;

/// Adds the `ST_` functions to a context. Where it already has a scalar function of the same name,
/// as a user's own context may, that function stays.
pub(crate) fn register(context: &SessionContext) {
    // geodatafusion only registers all its functions at once, replacing any of the same names. So
    // its functions are identified by comparing the context's functions before and after.
    let before = context.state_ref().read().scalar_functions().clone();
    register_all_but_st_extent(context);
    let after = context.state_ref().read().scalar_functions().clone();

    for (name, function) in &after {
        let is_alias = name != function.name();
        if is_alias {
            continue;
        }
        match before.get(name) {
            Some(untouched) if Arc::ptr_eq(untouched, function) => {}
            Some(replaced) => context.register_udf(ScalarUDF::clone(replaced)),
            None => {
                let converse = converse_name(name).and_then(|name| after.get(name)).cloned();
                let wrapper = StFunctionWrapper { function: function.clone(), converse };
                context.register_udf(wrapper.into());
            }
        }
    }
}

/// Registers geodatafusion's functions as they are. Its aggregate `ST_Extent` is left out, because
/// that fails on any input of more than one output partition.
fn register_all_but_st_extent(context: &SessionContext) {
    let users_extent = context.state_ref().read().aggregate_functions().get("st_extent").cloned();
    geodatafusion::register(context);
    context.deregister_udaf("st_extent");
    if let Some(users_extent) = users_extent {
        context.register_udaf(Arc::unwrap_or_clone(users_extent));
    }
}

/// The relation that says the same as `name` with its arguments swapped. A symmetric relation needs
/// none, since it is right either way round.
fn converse_name(name: &str) -> Option<&'static str> {
    match name {
        "st_contains" => Some("st_within"),
        "st_within" => Some("st_contains"),
        "st_covers" => Some("st_coveredby"),
        "st_coveredby" => Some("st_covers"),
        _ => None,
    }
}

/// Stands in for one of geodatafusion's functions, under the same name.
#[derive(Debug, PartialEq, Eq, Hash)]
struct StFunctionWrapper {
    function: Arc<ScalarUDF>,
    /// The function that [`converse_name`] names, if there is one.
    converse: Option<Arc<ScalarUDF>>,
}

impl ScalarUDFImpl for StFunctionWrapper {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn aliases(&self) -> &[String] {
        self.function.aliases()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> Result<Vec<DataType>> {
        self.function.coerce_types(arguments)
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.function.documentation()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.catch_panic(|| self.function.return_type(arguments))
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        self.catch_panic(|| self.function.return_field_from_args(arguments))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let has_array =
            call.args.iter().any(|argument| matches!(argument, ColumnarValue::Array(_)));
        if call.number_rows > 1 && has_array && call.args.iter().any(has_large_geometries) {
            self.invoke_in_slices(&call)
        } else {
            self.invoke_once(call)
        }
    }
}

impl StFunctionWrapper {
    /// Calls the function on a few rows at a time, so that the query can be cancelled in between.
    /// The slices start at one row, and grow for as long as they are quick.
    fn invoke_in_slices(&self, call: &ScalarFunctionArgs) -> Result<ColumnarValue> {
        let mut results = Vec::new();
        let mut start = 0;
        let mut length = 1;
        while start < call.number_rows {
            length = length.min(call.number_rows - start);
            let slice = slice_of_call(call, start, length);
            let began = Instant::now();
            results.push(self.invoke_once(slice)?.into_array(length)?);
            start += length;
            let growth = TARGET_SLICE_TIME
                .div_duration_f64(began.elapsed())
                .clamp(MIN_SLICE_GROWTH, MAX_SLICE_GROWTH);
            length = ((length as f64 * growth) as usize).max(1);
        }
        let results: Vec<&dyn Array> = results.iter().map(AsRef::as_ref).collect();
        Ok(concat(&results)?.into())
    }

    /// Calls the function once, with its three faults mended.
    fn invoke_once(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        cancel::check()?;
        if call.args.iter().any(is_null_constant) {
            return Ok(ScalarValue::try_new_null(call.return_type())?.into());
        }
        let mut function = &self.function;
        if let Some(converse) = &self.converse
            && let [ColumnarValue::Scalar(_), ColumnarValue::Array(_)] = call.args[..]
        {
            // With the constant second, the converse gives the right answer.
            call.args.reverse();
            call.arg_fields.reverse();
            function = converse;
        }
        let nulls = nulls_of_any(&call.args);
        let result = self.catch_panic(|| function.invoke_with_args(call))?;
        with_nulls(result, nulls)
    }

    /// Runs `call`, and turns a panic in it into an error about the arguments.
    fn catch_panic<T>(&self, call: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| {
            let name = self.function.name();
            let message =
                format!("{name} cannot take these arguments; look for a null or an empty geometry");
            Err(ppq_error::invalid(message).into())
        })
    }
}

/// Whether an argument's values are, on average, geometries of many points.
fn has_large_geometries(argument: &ColumnarValue) -> bool {
    match argument {
        ColumnarValue::Scalar(value) => value.size() > LARGE_CONSTANT_BYTES,
        ColumnarValue::Array(values) => {
            values.get_buffer_memory_size() > LARGE_GEOMETRY_BYTES * values.len()
        }
    }
}

/// The same call for only `length` rows, from the row `start` on.
fn slice_of_call(call: &ScalarFunctionArgs, start: usize, length: usize) -> ScalarFunctionArgs {
    let args = call.args.iter().map(|argument| match argument {
        ColumnarValue::Array(values) => values.slice(start, length).into(),
        ColumnarValue::Scalar(_) => argument.clone(),
    });
    ScalarFunctionArgs { args: args.collect(), number_rows: length, ..call.clone() }
}

fn is_null_constant(argument: &ColumnarValue) -> bool {
    matches!(argument, ColumnarValue::Scalar(value) if value.is_null())
}

/// The rows in which any of the arrays among `arguments` is null.
fn nulls_of_any(arguments: &[ColumnarValue]) -> Option<NullBuffer> {
    let mut nulls = None;
    for argument in arguments {
        if let ColumnarValue::Array(values) = argument {
            nulls = NullBuffer::union(nulls.as_ref(), values.nulls());
        }
    }
    nulls
}

/// Makes `result` null in the rows that `nulls` marks.
fn with_nulls(result: ColumnarValue, nulls: Option<NullBuffer>) -> Result<ColumnarValue> {
    let (ColumnarValue::Array(values), Some(nulls)) = (&result, nulls) else { return Ok(result) };
    // Geometries of mixed types are a union, which has no nulls of its own to set.
    if matches!(values.data_type(), DataType::Union(..)) {
        return Ok(result);
    }
    let is_null = BooleanArray::from(!nulls.inner());
    Ok(nullif(values, &is_null)?.into())
}
