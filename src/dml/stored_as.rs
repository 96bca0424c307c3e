//! `STORED AS PPQ`, in `CREATE EXTERNAL TABLE` and in `COPY`.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{GetExt, Statistics};
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::{FileFormat, FileFormatFactory};
use datafusion::datasource::physical_plan::{
    FileScanConfig, FileSinkConfig, FileSource, ParquetSource,
};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::logical_expr::CreateExternalTable;
use datafusion::physical_expr::LexRequirement;
use datafusion::physical_plan::ExecutionPlan;
use object_store::{ObjectMeta, ObjectStore};
use ppq_store::format::timestamp_type;

use super::sink;
use crate::{Store, StoreOptions};

const OPTIONS: &str = "max_error, max_gap, lossless, planar, partition, order, epsilon_1, epsilon_p, epsilon_s, epsilon_c, epsilon_d and index_cell";

/// Reads an `OPTIONS` clause. The memory limit is the session's.
fn read_options(
    state: &dyn Session,
    given: &HashMap<String, String>,
) -> crate::Result<StoreOptions> {
    let mut options = StoreOptions::default();
    if let MemoryLimit::Finite(bytes) = state.runtime_env().memory_pool.memory_limit() {
        options.memory_limit = Some((bytes as u64).max(ppq_store::format::MIN_MEMORY_LIMIT));
    }
    for (key, text) in given {
        let key = key.strip_prefix("format.").unwrap_or(key);
        let wrong = |must: &str| {
            ppq_error::invalid(format!("the option '{key}' must be {must}, not '{text}'"))
        };
        let number = || text.parse().map(Some).map_err(|_| wrong("a number"));
        let flag = || text.to_lowercase().parse().map(Some).map_err(|_| wrong("true or false"));
        match key {
            "max_error" => options.max_error = number()?,
            "max_gap" => {
                options.max_gap = Some(
                    humantime::parse_duration(text)
                        .map_err(|_| wrong("a length of time such as '10m'"))?,
                )
            }
            "lossless" => options.lossless = flag()?,
            "planar" => options.planar = flag()?,
            "partition" => options.partition = Some(text.parse()?),
            "order" => options.order = Some(text.parse().map_err(|_| wrong("a whole number"))?),
            "epsilon_1" => options.epsilon_1 = number()?,
            "epsilon_p" => options.epsilon_p = number()?,
            "epsilon_s" => options.epsilon_s = number()?,
            "epsilon_c" => options.epsilon_c = number()?,
            "epsilon_d" => options.epsilon_d = number()?,
            "index_cell" => options.index_cell = number()?,
            _ => {
                return Err(ppq_error::invalid(format!(
                    "a store has no option '{key}'; it has {OPTIONS}"
                )));
            }
        }
    }
    Ok(options)
}

/// The format, with the options of one `COPY`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ppq {
    options: StoreOptions,
    retry: Option<String>,
}

#[async_trait]
impl TableProviderFactory for Ppq {
    /// Opens a store. It creates an empty one only when given columns or options, so that a
    /// mistyped location is an error.
    async fn create(
        &self,
        state: &dyn Session,
        table: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let ([location], true) = (&table.locations[..], table.table_partition_cols.is_empty())
        else {
            return Err(
                ppq_error::invalid("a store has one LOCATION, and no PARTITIONED BY").into()
            );
        };
        if !table.column_defaults.is_empty() {
            return Err(ppq_error::invalid("a store's columns take no DEFAULT").into());
        }
        let (options, location) = (read_options(state, &table.options)?, location.clone());
        let declared = Some(table.schema.inner().clone()).filter(|it| !it.fields().is_empty());
        let creates = declared.is_some() || !table.options.is_empty();
        sink::blocking(move || {
            if creates && !ppq_store::read::StoreHandle::exists(&location) {
                create_empty(&location, &options, declared.clone())?;
            }
            let provider = Store::open_with(&location, &options)?.table_provider()?;
            let stored = provider.schema();
            if declared.is_some_and(|declared| names(&declared) != names(&stored)) {
                return Err(ppq_error::invalid(format!(
                    "{location} has the columns {}; leave the list of columns out",
                    names(&stored).join(", ")
                )));
            }
            Ok(provider)
        })
        .await
    }
}

fn names(schema: &Schema) -> Vec<&str> {
    schema.fields().iter().map(|field| field.name().as_str()).collect()
}

/// Makes a store with no rows, and with the `declared` columns or else only its own four.
fn create_empty(
    location: &str,
    options: &StoreOptions,
    declared: Option<SchemaRef>,
) -> crate::Result<()> {
    let [x, y] = if options.planar == Some(true) { ["x", "y"] } else { ["lon", "lat"] };
    let own = [
        ("id", DataType::Utf8),
        ("ts", timestamp_type()),
        (x, DataType::Float64),
        (y, DataType::Float64),
    ];
    let own = Arc::new(Schema::new(own.map(|(name, kind)| Field::new(name, kind, false)).to_vec()));
    let schema = declared.unwrap_or_else(|| own.clone());
    // Inserts bind by position, so the table must have its columns as they were declared.
    if !names(&schema).starts_with(&names(&own)) {
        let own = names(&own).join(", ");
        return Err(ppq_error::invalid(format!("a store's columns must begin with {own}")));
    }
    Store::open_or_create(location, options)?.writer(schema)?.commit()?;
    Ok(())
}

impl GetExt for Ppq {
    fn get_ext(&self) -> String {
        "ppq".into()
    }
}

impl FileFormatFactory for Ppq {
    fn create(
        &self,
        state: &dyn Session,
        options: &HashMap<String, String>,
    ) -> Result<Arc<dyn FileFormat>> {
        let mut options = options.clone();
        let retry = options.remove("format.retry");
        Ok(Arc::new(Self { options: read_options(state, &options)?, retry }))
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        Arc::new(self.clone())
    }
}

fn not_files<T>() -> Result<T> {
    Err(ppq_error::invalid(
        "a store is read with CREATE EXTERNAL TABLE name STORED AS PPQ LOCATION '…'",
    )
    .into())
}

/// Only the writing half applies: a store is not a list of files that can be read one by one.
#[async_trait]
impl FileFormat for Ppq {
    fn get_ext(&self) -> String {
        GetExt::get_ext(self)
    }

    fn get_ext_with_compression(&self, _: &FileCompressionType) -> Result<String> {
        Ok(GetExt::get_ext(self))
    }

    fn compression_type(&self) -> Option<FileCompressionType> {
        None
    }

    async fn infer_schema(
        &self,
        _: &dyn Session,
        _: &Arc<dyn ObjectStore>,
        _: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        not_files()
    }

    async fn infer_stats(
        &self,
        _: &dyn Session,
        _: &Arc<dyn ObjectStore>,
        _: SchemaRef,
        _: &ObjectMeta,
    ) -> Result<Statistics> {
        not_files()
    }

    async fn create_physical_plan(
        &self,
        _: &dyn Session,
        _: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        not_files()
    }

    fn file_source(&self, schema: TableSchema) -> Arc<dyn FileSource> {
        Arc::new(ParquetSource::new(schema))
    }

    async fn create_writer_physical_plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _: &dyn Session,
        to: FileSinkConfig,
        _: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if !to.table_partition_cols.is_empty() {
            return Err(ppq_error::invalid(
                "a store takes no PARTITIONED BY: it lays out its own files",
            )
            .into());
        }
        let store = Store::open_or_create(&to.original_url, &self.options)?;
        sink::plan(store, input, self.retry.clone())
    }
}
