//! The plan node that stands for a scan of a store on a cluster.
//!
//! Ballista gives each task its share of a plan by cutting down the leaves that it knows, and
//! would run any other leaf whole in every task. So this node is no leaf. Its input is a table in
//! memory with one partition for each part, which holds the part's number.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{Metric, MetricValue, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::{TryStreamExt, stream};
use tokio::sync::OnceCell;

use super::order::{Order, garbled};
use crate::dml::blocking;
use crate::scan::PpqExec;
use crate::{ErrorKind, Store, StoreOptions};

/// An executor keeps this many stores open, with their caches.
const OPEN_STORES: usize = 8;

/// What an executor's tasks share.
#[derive(Debug)]
pub(crate) struct Host {
    options: StoreOptions,
    stores: quick_cache::sync::Cache<String, Store>,
    log: fn(&str),
}

impl Host {
    pub(crate) fn new(options: StoreOptions, log: fn(&str)) -> Self {
        Self { options, stores: quick_cache::sync::Cache::new(OPEN_STORES), log }
    }

    fn scan(&self, order: &Order) -> crate::Result<PpqExec> {
        let location = &order.pin.location;
        let store =
            self.stores.get_or_insert_with(location, || Store::open_with(location, &self.options));
        store.and_then(|store| order.scan(&store)).map_err(|error| match error.kind() {
            ErrorKind::NotFound => ppq_error::invalid(format!(
                "an executor finds no store at {location}; keep it where all machines see it"
            )),
            _ => error,
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct PartsExec {
    pub order: Arc<Order>,
    numbers: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
    /// Only an executor has one.
    host: Option<Arc<Host>>,
    scan: Arc<OnceCell<PpqExec>>,
}

fn properties(schema: SchemaRef, numbers: &Arc<dyn ExecutionPlan>) -> Arc<PlanProperties> {
    Arc::new(PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(numbers.output_partitioning().partition_count()),
        EmissionType::Incremental,
        Boundedness::Bounded,
    ))
}

impl PartsExec {
    /// All the parts of a scan.
    pub(crate) fn of(scan: &PpqExec) -> Result<Self> {
        let schema = Arc::new(Schema::new(vec![Field::new("part", DataType::UInt64, false)]));
        let partition = |part: u64| {
            let number: ArrayRef = Arc::new(UInt64Array::from(vec![part]));
            Ok(vec![RecordBatch::try_new(schema.clone(), vec![number])?])
        };
        let partitions = (0..scan.parts() as u64).map(partition).collect::<Result<Vec<_>>>()?;
        let numbers = MemorySourceConfig::try_new_exec(&partitions, schema, None)?;
        Self::new(Order::of(scan)?, numbers, None)
    }

    pub(crate) fn new(
        order: Order,
        numbers: Arc<dyn ExecutionPlan>,
        host: Option<Arc<Host>>,
    ) -> Result<Self> {
        let properties = properties(order.schema()?, &numbers);
        Ok(Self { order: Arc::new(order), numbers, properties, host, scan: Arc::default() })
    }

    async fn run(
        self,
        numbers: RecordBatch,
        context: Arc<TaskContext>,
    ) -> Result<impl futures::Stream<Item = Result<RecordBatch>>> {
        let host = self.host.clone().ok_or_else(|| garbled("only an executor runs its scans"))?;
        let (order, log) = (self.order.clone(), host.log);
        let scan = self.scan.get_or_try_init(|| blocking(move || host.scan(&order))).await?;
        let Order { pin, parts, description, .. } = &*self.order;
        let numbers = numbers.columns().first().and_then(|n| n.as_primitive_opt::<UInt64Type>());
        let start = |&part: &u64| {
            let (number, location, version) = (part + 1, &pin.location, pin.version);
            log(&format!("part {number} of {parts}, {location} version {version}, {description}"));
            scan.execute(part as usize, context.clone())
        };
        let numbers = numbers.ok_or_else(|| garbled("its parts have no numbers"))?;
        let streams: Vec<_> = numbers.values().iter().map(start).collect();
        Ok(stream::iter(streams).try_flatten())
    }
}

impl DisplayAs for PartsExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let Order { description, pin, parts, .. } = &*self.order;
        write!(f, "{description}, version={}, parts={parts}", pin.version)
    }
}

impl ExecutionPlan for PartsExec {
    fn name(&self) -> &str {
        "PartsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.numbers]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let numbers = children.pop().ok_or_else(|| garbled("a scan has no parts"))?;
        let properties = properties(self.schema(), &numbers);
        Ok(Arc::new(Self { numbers, properties, ..Arc::unwrap_or_clone(self) }))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream, DataFusionError> {
        let (numbers, node) = (self.numbers.execute(partition, context.clone())?, self.clone());
        let batches = numbers.and_then(move |numbers| node.clone().run(numbers, context.clone()));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.try_flatten())))
    }

    fn partition_statistics(&self, partition: Option<usize>) -> Result<Arc<Statistics>> {
        let rows = self.order.estimate as usize / partition.map_or(1, |_| self.order.parts.max(1));
        let unknown = Statistics::new_unknown(&self.schema());
        Ok(Arc::new(unknown.with_num_rows(Precision::Inexact(rows.max(1)))))
    }

    /// Those that add up over tasks. What one task pruned, another may have read.
    fn metrics(&self) -> Option<MetricsSet> {
        let mut metrics = MetricsSet::new();
        for metric in self.scan.get().and_then(PpqExec::metrics).unwrap_or_default().iter() {
            let adds_up = match metric.value() {
                MetricValue::Count { name, .. } => !name.ends_with("_pruned"),
                value => {
                    matches!(value, MetricValue::OutputRows(_) | MetricValue::ElapsedCompute(_))
                }
            };
            if adds_up {
                metrics.push(Arc::new(Metric::new(metric.value().clone(), None)));
            }
        }
        Some(metrics)
    }
}
