//! geodatafusion's `ST_` functions, with three faults of its version 0.6 mended: they panic on some
//! arguments, such as a constant that is null; they answer a relation the wrong way round when only
//! its first argument is a constant; and they read a null after the first coordinate as a number.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::BooleanArray;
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

/// About 64 points.
const LARGE_GEOMETRY_BYTES: usize = 1024;
/// How long one call on a slice of large geometries should take.
const SLICE_TIME: Duration = Duration::from_millis(200);

const CONVERSES: [[&str; 2]; 2] = [["st_contains", "st_within"], ["st_covers", "st_coveredby"]];

/// Adds those whose names the context does not already have functions for.
pub(crate) fn register(context: &SessionContext) {
    let functions = || context.state_ref().read().scalar_functions().clone();
    let before = functions();
    let extent = context.state_ref().read().aggregate_functions().get("st_extent").cloned();
    geodatafusion::register(context);
    // It fails on any input of more than one partition.
    context.deregister_udaf("st_extent");
    extent.into_iter().for_each(|theirs| context.register_udaf(Arc::unwrap_or_clone(theirs)));
    let after = functions();
    for (name, function) in after.iter().filter(|(name, udf)| *name == udf.name()) {
        let other = |[a, b]: &[&str; 2]| after.get(if a == name { *b } else { *a }).cloned();
        let converse = CONVERSES.iter().find(|pair| pair.contains(&&**name)).and_then(other);
        match before.get(name) {
            Some(theirs) if Arc::ptr_eq(theirs, function) => (),
            Some(theirs) => context.register_udf(ScalarUDF::clone(theirs)),
            None => context.register_udf(Guarded { function: function.clone(), converse }.into()),
        }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Guarded {
    function: Arc<ScalarUDF>,
    /// The relation that says the same with its arguments swapped, if this is not its own.
    converse: Option<Arc<ScalarUDF>>,
}

impl Guarded {
    fn guard<T>(&self, call: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| {
            let name = self.function.name();
            Err(ppq_error::invalid(format!(
                "{name} cannot take these arguments; look for a null or an empty geometry"
            ))
            .into())
        })
    }
}

impl ScalarUDFImpl for Guarded {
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
        self.guard(|| self.function.return_type(arguments))
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        self.guard(|| self.function.return_field_from_args(arguments))
    }

    /// Large geometries go in slices that grow for as long as they are quick, so that the query can
    /// be cancelled between two.
    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let rows = call.number_rows;
        let has_array = call.args.iter().any(|it| matches!(it, ColumnarValue::Array(_)));
        if rows <= 1 || !has_array || !call.args.iter().any(is_large) {
            return self.invoke_once(call);
        }
        let mut parts = Vec::new();
        let (mut start, mut length) = (0, 1);
        while start < rows {
            length = length.min(rows - start);
            let slice = |argument: &ColumnarValue| match argument {
                ColumnarValue::Array(values) => values.slice(start, length).into(),
                scalar => scalar.clone(),
            };
            let args = call.args.iter().map(slice).collect();
            let began = Instant::now();
            let part =
                self.invoke_once(ScalarFunctionArgs { args, number_rows: length, ..call.clone() })?;
            parts.push(part.into_array(length)?);
            start += length;
            let speed_up = SLICE_TIME.div_duration_f64(began.elapsed()).clamp(0.5, 64.0);
            length = ((length as f64 * speed_up) as usize).max(1);
        }
        Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?.into())
    }
}

/// Whether an argument's values are, on average, geometries of many points.
fn is_large(argument: &ColumnarValue) -> bool {
    match argument {
        ColumnarValue::Scalar(value) => value.size() > 8 * LARGE_GEOMETRY_BYTES,
        ColumnarValue::Array(values) => {
            values.get_buffer_memory_size() > LARGE_GEOMETRY_BYTES * values.len()
        }
    }
}

impl Guarded {
    fn invoke_once(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        cancel::check()?;
        let is_null = |argument: &ColumnarValue| matches!(argument, ColumnarValue::Scalar(value) if value.is_null());
        if call.args.iter().any(is_null) {
            return Ok(ScalarValue::try_new_null(call.return_type())?.into());
        }
        let mut function = &self.function;
        if let (Some(converse), [ColumnarValue::Scalar(_), ColumnarValue::Array(_)]) =
            (&self.converse, &call.args[..])
        {
            call.args.reverse();
            call.arg_fields.reverse();
            function = converse;
        }
        let nulls = call.args.iter().fold(None, |nulls, argument| match argument {
            ColumnarValue::Array(values) => NullBuffer::union(nulls.as_ref(), values.nulls()),
            ColumnarValue::Scalar(_) => nulls,
        });
        match (self.guard(|| function.invoke_with_args(call))?, nulls) {
            // Geometries of mixed types are a union, which has no nulls of its own.
            (ColumnarValue::Array(found), Some(nulls))
                if !matches!(found.data_type(), DataType::Union(..)) =>
            {
                Ok(nullif(&found, &BooleanArray::from(!nulls.inner()))?.into())
            }
            (found, _) => Ok(found),
        }
    }
}
