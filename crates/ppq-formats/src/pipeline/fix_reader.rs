//! Reads files, folders and pipes as one stream of fixes.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use itertools::Itertools;
use ppq_error::{Error, Result};

use crate::convert::{ConvertedTable, Converter, RepeatedHours};
use crate::infer::{ImportPlan, PlannedInput, plan_import};
use crate::motion::{MotionCheck, MotionWarning};
use crate::parse::columns::ColumnRoles;
use crate::read_options::{Destination, ImportSettings, ReadOptions};
use crate::readers::{Input, ReadAhead};
use crate::report::{ImportTally, ReadReport, describe_roles, warn_of_guessed_encodings};
use crate::source::{Pass, ReadProgress, list_sources};

/// The most kinds of input whose motion is checked.
const MAX_MOTION_CHECKS: usize = 4;

/// Batches of valid fixes. None is empty, and none follows an error. They are in order of arrival,
/// except that those of an hour that the clocks repeated may come later.
pub struct FixReader {
    schema: SchemaRef,
    progress: Arc<ReadProgress>,
    inputs: Vec<Arc<Input>>,
    tables: ReadAhead<ConvertedTable>,
    tally: ImportTally,
    /// A check for each of the first few ways in which inputs give roles to their columns.
    motion_checks: Vec<(ColumnRoles, MotionCheck)>,
    /// For each input, the index of its check, if it has one.
    check_indices: Vec<Option<usize>>,
    /// See [`ImportPlan::merged_objects`].
    merged_objects: Option<(usize, String)>,
    repeated_hours: RepeatedHours,
    /// Held fixes are released once they take this many bytes.
    max_held_bytes: usize,
    released: VecDeque<RecordBatch>,
    /// The error that ended the batches. [`Self::finish`] gives it again.
    failure: Option<Error>,
}

/// Takes a first look at every input, fixes the schema, and starts to read ahead.
///
/// Each argument is a file, a folder, a pattern, or `-` for standard input. `is_store` recognises
/// the folder of a store, which is never imported.
pub fn read_files(
    arguments: &[String],
    options: &ReadOptions,
    destination: Destination,
    is_store: fn(&Path) -> bool,
) -> Result<FixReader> {
    let settings = Arc::new(ImportSettings::new(options, destination)?);
    let mut sources = Vec::new();
    for argument in arguments {
        sources.extend(list_sources(argument, &settings.destination, is_store)?);
    }
    let plan = plan_import(sources, &settings)?;
    Ok(FixReader::start(plan, &settings))
}

impl FixReader {
    fn start(plan: ImportPlan, settings: &Arc<ImportSettings>) -> Self {
        let mut tally = ImportTally::new(settings, report_of_first_look(&plan, settings));
        let mut inputs = Vec::new();
        let mut converters = Vec::new();
        let mut motion_checks = Vec::new();
        let mut check_indices = Vec::new();
        for PlannedInput { input, conversion } in plan.inputs {
            let known = motion_checks.iter().position(|(roles, _)| *roles == conversion.roles);
            check_indices.push(known.or_else(|| {
                (motion_checks.len() < MAX_MOTION_CHECKS).then(|| {
                    motion_checks
                        .push((conversion.roles.clone(), MotionCheck::new(&conversion, settings)));
                    motion_checks.len() - 1
                })
            }));
            inputs.push(input);
            converters.push(Converter::new(settings, conversion));
        }

        let total_bytes = if inputs.iter().any(|input| input.source.is_feed()) {
            tally.keep_rejects_on_failure();
            None
        } else {
            Some(inputs.iter().map(|input| input.source.size).sum())
        };
        let progress = Arc::new(ReadProgress::new(total_bytes));
        let tables = ReadAhead::start(
            inputs.clone(),
            Pass::Import(progress.clone()),
            settings.destination.memory_limit,
            move |input_index, table| converters[input_index].convert(table),
        );
        Self {
            schema: plan.schema,
            progress,
            inputs,
            tables,
            tally,
            motion_checks,
            check_indices,
            merged_objects: plan.merged_objects,
            repeated_hours: RepeatedHours::default(),
            // A feed's rows cannot wait for an hour.
            max_held_bytes: total_bytes.map_or(0, |_| settings.destination.memory_limit / 8),
            released: VecDeque::new(),
            failure: None,
        }
    }

    /// The id, the time, two coordinates, and then the extra columns that are known so far. A batch may
    /// have more of those, or wider ones. A column that has had no values is of the type `Null`.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// A handle on the count of bytes read, which another thread may watch.
    pub fn progress(&self) -> Arc<ReadProgress> {
        self.progress.clone()
    }

    /// The report on the batches taken. It fails if none held a fix, or most rows were out of
    /// range.
    pub fn finish(mut self) -> Result<ReadReport> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        self.tally.add_warnings(self.warn_of_roles());
        let mut report = self.tally.finish()?;
        if report.fixes_kept == 0 {
            return Err(ppq_error::invalid("the input has no rows, so there is no fix to import"));
        }
        let sources = self.inputs.iter().map(|input| &*input.source).collect_vec();
        report.warnings.extend(warn_of_guessed_encodings(&sources));
        Ok(report)
    }

    /// Warnings that other columns may hold the id or the time. What the names of an input's columns
    /// suggest of its id is left unsaid if the motion of its fixes has shown that.
    fn warn_of_roles(&self) -> Vec<String> {
        let by_motion = self.motion_checks.iter().map(|(_, check)| check.warning()).collect_vec();
        let by_names = self.merged_objects.iter().filter(|(input_index, _)| {
            let check = self.check_indices[*input_index];
            !check.is_some_and(|check| matches!(by_motion[check], Some(MotionWarning::OfIds(_))))
        });
        let mut warnings = by_names.map(|(_, warning)| warning.clone()).collect_vec();
        warnings.extend(by_motion.into_iter().flatten().map(MotionWarning::into_text));
        warnings
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(fixes) = self.released.pop_front() {
                return Ok(Some(fixes));
            }
            match self.tables.next().transpose()? {
                Some((input_index, table)) => self.take_table(input_index, table)?,
                None if self.repeated_hours.held_bytes() > 0 => self.release_held_fixes()?,
                None => return Ok(None),
            }
        }
    }

    fn take_table(&mut self, input_index: usize, mut table: ConvertedTable) -> Result<()> {
        self.tally.record(&self.inputs[input_index].source.name, &mut table)?;
        let ConvertedTable { mut fixes, repeated, .. } = table;
        if !repeated.is_empty() {
            fixes = self.repeated_hours.hold(&fixes, repeated)?;
        }
        if fixes.num_rows() > 0 {
            if let Some(index) = self.check_indices[input_index] {
                self.motion_checks[index].1.observe(&fixes)?;
            }
            self.released.push_back(fixes);
        }
        if self.repeated_hours.held_bytes() > self.max_held_bytes {
            self.release_held_fixes()?;
        }
        Ok(())
    }

    fn release_held_fixes(&mut self) -> Result<()> {
        let (batches, settled_count) = self.repeated_hours.release()?;
        self.released.extend(batches);
        self.tally.count_settled_times(settled_count);
        Ok(())
    }
}

impl Iterator for FixReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failure.is_some() {
            return None;
        }
        self.next_batch().inspect_err(|failure| self.failure = Some(failure.clone())).transpose()
    }
}

/// As much of the report as is known before any row is imported.
fn report_of_first_look(plan: &ImportPlan, settings: &ImportSettings) -> ReadReport {
    let columns = plan.inputs.iter().map(|PlannedInput { input, conversion }| {
        let default_id = if input.is_geolife() { "the user's folder" } else { "the file's name" };
        describe_roles(&conversion.roles, default_id, settings)
    });
    let passed_over = plan.passed_over.iter().map(|file| (file.name.clone(), file.reason.clone()));
    ReadReport {
        files_read: plan.inputs.len(),
        columns: columns.unique().collect(),
        passed_over: passed_over.collect(),
        warnings: plan.warnings.clone(),
        ..ReadReport::default()
    }
}
