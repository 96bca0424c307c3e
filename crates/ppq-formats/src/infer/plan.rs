//! Runs the first look, and makes the plan by which each input's rows become fixes.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use itertools::Itertools;
use ppq_error::{Error, Result};

use super::contents::InputContents;
use super::date_order::{DateOrderVotes, known_date_order};
use super::first_look::{SampledInput, decimal_mark_of, sample_sources, survey_inputs};
use super::folder_columns::{add_folder_columns, is_stem_of_a_part, key_of_object};
use super::overlapping_lines::do_lines_overlap;
use super::schema::{JointSchema, NamesInInput, join_schemas};
use super::survey::Survey;
use super::text_contents::text_contents;
use super::typed_contents::typed_contents;
use crate::not_tracks::not_tracks;
use crate::parse::columns::{ColumnRoles, FolderKey, folder_keys_of, may_name_objects};
use crate::parse::number::DecimalMark;
use crate::parse::time::DateOrder;
use crate::read_options::ImportSettings;
use crate::readers::{Input, PassedOver, Unnesting};
use crate::source::Source;

/// Everything that the first look found out about an import's files.
pub(crate) struct ImportPlan {
    pub(crate) schema: SchemaRef,
    /// At least one.
    pub(crate) inputs: Vec<PlannedInput>,
    pub(crate) passed_over: Vec<PassedOver>,
    /// The index of the first input that is one object but may hold several, and a warning of that.
    pub(crate) merged_objects: Option<(usize, String)>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct PlannedInput {
    pub(crate) input: Arc<Input>,
    pub(crate) conversion: ConversionPlan,
}

/// How the raw tables of one input become fixes.
pub(crate) struct ConversionPlan {
    /// The schema of the fixes, which all inputs share.
    pub(crate) schema: SchemaRef,
    pub(crate) roles: ColumnRoles,
    /// For each extra column of the schema, its name in this input, if this input has it.
    pub(crate) extra_names: NamesInInput,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) decimal_mark: DecimalMark,
    /// Whether the format declares types. If so, its columns are cast by Arrow's rules, and its
    /// strings are not parsed as cells of text are.
    pub(crate) is_typed: bool,
    /// The id of all rows when there is no column of ids.
    pub(crate) default_id: String,
    /// Rows with an empty id take the default too, instead of being rejected.
    pub(crate) ids_are_optional: bool,
    /// The ids only number the tracks of this file, so the default id goes before each.
    pub(crate) ids_count_within_file: bool,
    /// The coordinate system that the input's schema declares.
    pub(crate) crs: Option<String>,
    pub(crate) unnesting: Unnesting,
    pub(crate) folder_keys: Vec<FolderKey>,
}

/// An input whose contents are known.
struct UnderstoodInput {
    input: Arc<Input>,
    contents: InputContents,
    survey: Survey,
}

/// Looks at every source. It fails if one that the user named is not understood, or none has rows.
pub(crate) fn plan_import(
    sources: Vec<Source>,
    settings: &Arc<ImportSettings>,
) -> Result<ImportPlan> {
    let (sampled, mut passed_over): (Vec<_>, Vec<_>) =
        sample_sources(sources, settings)?.into_iter().partition_result();
    // The survey may take long, so mistakes that are already known are reported before it starts.
    refuse_mistakes(&passed_over)?;

    let surveys = survey_inputs(&sampled, settings)?;
    let mut understood = Vec::new();
    for (SampledInput { input, typed_contents, .. }, survey) in sampled.into_iter().zip(surveys) {
        let contents = match typed_contents {
            Some(contents) => Ok(contents),
            None => text_contents(&input, &survey, settings),
        };
        match contents {
            Ok(contents) => understood.push(UnderstoodInput { input, contents, survey }),
            Err(file) => passed_over.push(file),
        }
    }
    refuse_mistakes(&passed_over)?;
    if understood.is_empty() {
        return Err(nothing_to_import(&passed_over));
    }
    passed_over.extend(take_those_that_give_way(&mut understood));

    find_ids_outside_columns(&mut understood, settings)?;

    let merged_objects = match settings.options.id {
        Some(_) => None,
        None => understood
            .iter()
            .enumerate()
            .find_map(|(index, input)| Some((index, warn_of_merged_objects(input)?))),
    };
    let contents: Vec<_> = understood.iter().map(|input| &input.contents).collect();
    let joint = join_schemas(&contents, &settings.destination)?;
    let schema = joint.schema.clone();
    let inputs = plan_conversions(understood, joint, settings);
    let warnings = warn_of_shared_stem(&inputs).into_iter().collect();
    Ok(ImportPlan { schema, inputs, passed_over, merged_objects, warnings })
}

/// Takes out the inputs that [give way](Input::gives_way) to others, unless all of them do.
fn take_those_that_give_way(inputs: &mut Vec<UnderstoodInput>) -> Vec<PassedOver> {
    if inputs.iter().all(|understood| understood.input.gives_way().is_some()) {
        return Vec::new();
    }
    let mut passed_over = Vec::new();
    inputs.retain(|UnderstoodInput { input, .. }| {
        let reason = input.gives_way();
        passed_over.extend(reason.map(|reason| PassedOver::empty(&input.source, reason)));
        reason.is_none()
    });
    passed_over
}

/// The plan for Arrow batches of `schema` that are yet to come, and so cannot be looked at.
pub(crate) fn plan_batches(schema: &Schema, settings: &ImportSettings) -> Result<ConversionPlan> {
    let contents = typed_contents(schema, None, settings).map_err(ppq_error::invalid)?;
    if contents.roles.id.is_none() {
        return Err(ppq_error::invalid(
            "no column names the object; call one `id`, or set the `id` option",
        ));
    }
    let mut joint = join_schemas(&[&contents], &settings.destination)?;
    Ok(ConversionPlan {
        schema: joint.schema,
        roles: contents.roles,
        extra_names: joint.names_in_inputs.pop().unwrap_or_default(),
        date_order: None,
        decimal_mark: DecimalMark::Point,
        is_typed: true,
        default_id: String::new(),
        ids_are_optional: false,
        ids_count_within_file: false,
        crs: contents.crs,
        unnesting: contents.unnesting,
        folder_keys: Vec::new(),
    })
}

/// Gives each input the columns of its folders. One that has no id takes it from a folder, if its own
/// name says nothing, or from the numbers of its lines, if one object cannot have made them.
fn find_ids_outside_columns(
    inputs: &mut [UnderstoodInput],
    settings: &ImportSettings,
) -> Result<()> {
    let stem_counts = inputs.iter().counts_by(|understood| understood.input.default_id());
    let is_one_stem_for_all = stem_counts.len() == 1 && inputs.len() > 1;
    for UnderstoodInput { input, contents, .. } in inputs {
        let keys = folder_keys_of(&input.source.name);
        add_folder_columns(contents, &keys);
        if contents.roles.id.is_some() || settings.options.id.is_some() {
            continue;
        }
        let line =
            contents.extra_columns.iter().find(|it| it.is_made && it.name.starts_with("line"));
        if let Some(line) = line.map(|column| column.name.clone())
            && !input.source.is_feed()
            && do_lines_overlap(input, [line.clone(), contents.roles.time.clone()], settings)?
        {
            contents.take_as_id(&line);
            contents.ids_count_within_file = true;
            // The numbers are not the whole ids, and so say nothing of their type.
            contents.id_evidence = None;
        } else if let Some(key) = key_of_object(&keys)
            && (is_one_stem_for_all || is_stem_of_a_part(&input.default_id()))
        {
            contents.take_as_id(key);
        }
    }
    Ok(())
}

fn plan_conversions(
    understood: Vec<UnderstoodInput>,
    joint: JointSchema,
    settings: &ImportSettings,
) -> Vec<PlannedInput> {
    let mut all_votes = DateOrderVotes::default();
    for input in &understood {
        all_votes.merge(input.date_votes());
    }
    let mut planned = Vec::new();
    for (understood, extra_names) in understood.into_iter().zip(joint.names_in_inputs) {
        let own_votes = understood.date_votes();
        let UnderstoodInput { input, contents, .. } = understood;
        // The date order comes from the file's own dates, or else from its publisher's known
        // convention, or else from the dates of all files together.
        let known_order = input.csv_layout().and_then(known_date_order);
        let conversion = ConversionPlan {
            schema: joint.schema.clone(),
            roles: contents.roles,
            extra_names,
            date_order: own_votes.winner().or(known_order).or(all_votes.winner()),
            decimal_mark: decimal_mark_of(&input, settings),
            is_typed: input.columnar().is_some(),
            default_id: input.default_id(),
            ids_are_optional: contents.ids_are_optional,
            ids_count_within_file: contents.ids_count_within_file,
            crs: contents.crs,
            unnesting: contents.unnesting,
            folder_keys: folder_keys_of(&input.source.name),
        };
        planned.push(PlannedInput { input, conversion });
    }
    planned
}

impl UnderstoodInput {
    fn date_votes(&self) -> DateOrderVotes {
        let dates = self.survey.column(self.contents.roles.column_with_date());
        dates.map(|column| column.date_votes).unwrap_or_default()
    }
}

fn refuse_mistakes(passed_over: &[PassedOver]) -> Result<()> {
    match passed_over.iter().find(|file| file.is_mistake) {
        Some(file) => Err(not_tracks(format!("{}: {}", file.name, file.reason))),
        None => Ok(()),
    }
}

/// The error for an import that passed over all its files. It names the first file with the
/// commonest reason, both among those in a format that is read and among those in another.
fn nothing_to_import(passed_over: &[PassedOver]) -> Error {
    let reason_counts = passed_over.iter().counts_by(|file| &file.reason);
    let examples = [false, true].into_iter().filter_map(|is_in_unread_format| {
        let files =
            passed_over.iter().filter(|file| file.is_in_unread_format == is_in_unread_format);
        files.rev().max_by_key(|file| reason_counts[&file.reason])
    });
    let reasons = examples.map(|file| format!("{}: {}", file.name, file.reason)).join("; and ");
    match passed_over.len() {
        0 => ppq_error::invalid("there is no input to import"),
        1 => not_tracks(reasons),
        count => not_tracks(format!("none of {count} files gives a fix; {reasons}")),
    }
}

/// A warning for a file that has no column of ids, but may hold several objects.
fn warn_of_merged_objects(understood: &UnderstoodInput) -> Option<String> {
    let UnderstoodInput { input, contents, survey } = understood;
    if contents.roles.id.is_some() {
        return None;
    }
    let file = &input.source.name;
    let id = ppq_error::option("id");
    let tracks = survey.track_count;
    if tracks > 1 {
        return Some(format!(
            "the {tracks} tracks of {file} are one object; {id} can name a column that parts them"
        ));
    }
    // A single track is one object, whatever its columns are called.
    if contents.ids_are_optional {
        return None;
    }
    let name = &contents.extra_columns.iter().find(|column| may_name_objects(&column.name))?.name;
    Some(format!("{file} is one object; if `{name}` tells objects apart, name it with {id}"))
}

/// A warning for the first two files that take their id from their names, and get the same id.
/// GeoLife files are exempt, since one user's files are meant to share an id.
fn warn_of_shared_stem(inputs: &[PlannedInput]) -> Option<String> {
    let mut files_by_stem = HashMap::new();
    for PlannedInput { input, conversion } in inputs {
        let file = &input.source.name;
        if conversion.roles.id.is_none()
            && !input.is_geolife()
            && let Some(earlier) = files_by_stem.insert(&conversion.default_id, file)
        {
            return Some(format!(
                "files with the same stem, such as {earlier} and {file}, are one object"
            ));
        }
    }
    None
}
