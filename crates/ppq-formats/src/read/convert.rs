//! Makes a batch of valid fixes from a table.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, RecordBatch, StringArray, TimestampMicrosecondArray,
    new_null_array,
};
use arrow::compute::filter;
use arrow::datatypes::{DataType, Field, SchemaRef};
use arrow::util::display::array_value_to_string;
use ppq_error::Result;

use super::delimited::POLYLINE_AXES;
use super::ids::IdWarnings;
use super::options::Settings;
use super::rejects::{Reason, Rejected, Verdicts};
use super::schema::OwnNames;
use super::table::{Table, value_type};
use super::{cast, positions, times};
use crate::fix_columns::FIRST_EXTRA_COLUMN;
use crate::parse::names;
use crate::parse::roles::Roles;
use crate::parse::time::{Clock, Seen};

/// How the tables of one input become fixes.
pub(crate) struct Converter {
    settings: Arc<Settings>,
    schema: SchemaRef,
    extras: OwnNames,
    pub(crate) roles: Roles,
    pub(crate) clock: Clock,
    pub(crate) decimal_comma: bool,
    /// Strings are values, not spellings of values.
    pub(crate) is_typed: bool,
    /// The id of rows when there is no column of ids.
    pub(crate) default_id: String,
    /// Rows with an empty id take the default too.
    pub(crate) ids_are_optional: bool,
}

/// What became of a table.
pub(crate) struct Converted {
    pub(crate) fixes: RecordBatch,
    pub(crate) rejected: Vec<Rejected>,
    pub(crate) seen: Seen,
    pub(crate) doubts: IdWarnings,
    /// Fixes at longitude 0 and latitude 0.
    pub(crate) at_origin: u64,
    /// Columns that an open feed began to send after the schema was fixed.
    pub(crate) late_columns: Vec<String>,
    pub(crate) unread_lists: BTreeSet<String>,
}

impl Converter {
    pub(crate) fn new(
        settings: &Arc<Settings>,
        schema: &SchemaRef,
        roles: Roles,
        extras: OwnNames,
    ) -> Self {
        let mut clock = settings.clock.clone();
        clock.offset =
            names::stated_offset(&roles.time).filter(|_| settings.options.timezone.is_none());
        Self {
            settings: settings.clone(),
            schema: schema.clone(),
            extras,
            roles,
            clock,
            decimal_comma: false,
            is_typed: true,
            default_id: String::new(),
            ids_are_optional: false,
        }
    }

    pub(crate) fn convert(&self, mut table: Table) -> Result<Converted> {
        let (mut verdicts, mut seen) = (Verdicts::new(table.rows), Seen::default());
        let position = &self.roles.position;
        let times = times::read(&table, &self.roles, &self.clock, &mut seen, &mut verdicts)?;
        let [xs, ys] =
            positions::read(&table, position, &self.settings, self.decimal_comma, &mut verdicts)?;
        let at_origin = (0..table.rows)
            .filter(|&row| xs[row] == 0.0 && ys[row] == 0.0 && verdicts.is_kept(row));
        let at_origin = if self.settings.to.planar { 0 } else { at_origin.count() as u64 };
        let mut columns: Vec<ArrayRef> = vec![
            self.ids(&table, &mut verdicts)?,
            Arc::new(TimestampMicrosecondArray::new(times, None).with_timezone("UTC")),
            Arc::new(Float64Array::new(xs, None)),
            Arc::new(Float64Array::new(ys, None)),
        ];
        for (field, source) in self.schema.fields()[FIRST_EXTRA_COLUMN..].iter().zip(&self.extras) {
            columns.push(match source {
                Some(source) => self.cast(&table, &table.column(source), field, &mut verdicts)?,
                None => new_null_array(field.data_type(), table.rows),
            });
        }
        let doubts = IdWarnings::of(&columns[0]);
        if let Some(kept) = verdicts.kept() {
            columns =
                columns.iter().map(|column| filter(column, &kept)).collect::<Result<_, _>>()?;
        }
        Ok(Converted {
            fixes: RecordBatch::try_new(self.schema.clone(), columns)?,
            seen,
            doubts,
            at_origin,
            late_columns: self.late_columns(&table),
            unread_lists: std::mem::take(&mut table.unread_lists),
            rejected: verdicts.rejected(table),
        })
    }

    fn late_columns(&self, table: &Table) -> Vec<String> {
        let is_known = |name: &String| {
            self.roles.uses(name)
                || self.extras.iter().flatten().any(|extra| extra == name)
                || POLYLINE_AXES.contains(&name.as_str())
        };
        let filled = table.columns.iter().filter(|column| column.values.null_count() < table.rows);
        filled.map(|column| &column.name).filter(|name| !is_known(name)).cloned().collect()
    }

    fn ids(&self, table: &Table, verdicts: &mut Verdicts) -> Result<ArrayRef> {
        let Some(name) = &self.roles.id else {
            return Ok(Arc::new(StringArray::new_repeated(&self.default_id, table.rows)));
        };
        let (field, mut ids) = (self.schema.field(0), table.column(name));
        if !(field.data_type() == &DataType::Int64 && value_type(ids.data_type()).is_integer()) {
            ids = Arc::new(cast::id_text(&ids)?);
        }
        if self.ids_are_optional && ids.null_count() > 0 {
            let filled = ids.as_string::<i32>().iter().map(|id| id.unwrap_or(&self.default_id));
            ids = Arc::new(StringArray::from_iter_values(filled));
        }
        let ids = self.cast(table, &ids, field, verdicts)?;
        if ids.null_count() > 0 {
            (0..ids.len())
                .filter(|&row| ids.is_null(row))
                .for_each(|row| verdicts.reject(row, Reason::NoId));
        }
        Ok(ids)
    }

    fn cast(
        &self,
        table: &Table,
        values: &ArrayRef,
        to: &Field,
        verdicts: &mut Verdicts,
    ) -> Result<ArrayRef> {
        if !self.is_typed {
            let (parsed, lost) =
                cast::parse(values.as_string(), to.data_type(), self.decimal_comma)?;
            lost.into_iter().for_each(|row| verdicts.reject(row, Reason::Misfit));
            return Ok(parsed);
        }
        let (cast, lost) = cast::retype(values, to.data_type())?;
        match lost.into_iter().find(|&row| verdicts.is_kept(row)) {
            None => Ok(cast),
            Some(row) => Err(ppq_error::invalid(format!(
                "row {}: the column `{}` is {}, which cannot hold `{:.40}`; cast or rename it first",
                table.line(row),
                to.name(),
                to.data_type(),
                array_value_to_string(values, row).unwrap_or_default().escape_debug().to_string(),
            ))),
        }
    }
}
