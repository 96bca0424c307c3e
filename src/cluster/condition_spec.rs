//! A scan's condition on an extra column, as it travels from a client to executors.
//!
//! The condition is wrapped in a `FilterExec` over an empty input, because DataFusion can already
//! serialise and deserialise such a plan.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion_proto::bytes::{physical_plan_from_bytes, physical_plan_to_bytes};
use serde::{Deserialize, Serialize};

use super::wire::{decode_base64, unreadable_plan};
use crate::Result;
use crate::scan::ValueCondition;

/// What an executor needs to make a [`ValueCondition`] again.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ConditionSpec {
    /// The column's index in the table.
    column: usize,
    /// The filter's plan, in Base64.
    filter: String,
}

impl ConditionSpec {
    pub(super) fn from_condition(condition: &ValueCondition) -> Result<Self> {
        let no_rows = Arc::new(EmptyExec::new(condition.schema.clone()));
        let filter = Arc::new(FilterExec::try_new(condition.expr.clone(), no_rows)?);
        Ok(Self {
            column: condition.column,
            filter: BASE64_STANDARD.encode(physical_plan_to_bytes(filter)?),
        })
    }

    /// `context` has the functions that the condition may call.
    pub(super) fn to_condition(&self, context: &TaskContext) -> Result<Arc<ValueCondition>> {
        let plan = physical_plan_from_bytes(&decode_base64(&self.filter)?, context)?;
        let filter =
            plan.downcast_ref::<FilterExec>().filter(|_| plan.schema().fields().len() == 1);
        let filter =
            filter.ok_or_else(|| unreadable_plan("a condition is no filter of one column"))?;
        Ok(ValueCondition::new(self.column, plan.schema(), filter.predicate().clone()))
    }
}
