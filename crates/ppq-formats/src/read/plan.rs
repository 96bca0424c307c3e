//! Looks at every input before any is imported, to learn what each holds.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use ppq_error::{Error, Result};
use rayon::prelude::*;

use super::convert::Converter;
use super::input::{self, Input, Layout, NO_ROWS, Unused};
use super::options::Settings;
use super::scan::{guarded, scan};
use super::schema::{self, Contents, Origin};
use super::source::{Pass, Source};
use super::survey::{DateOrderVotes, Kinds, Survey};
use super::table::{as_text, value_type};
use super::{columnar, geojson};
use crate::parse::calendar::{self, Order};
use crate::parse::names;
use crate::parse::roles::{Position, Roles, Shape};
use crate::parse::sniff::{Header, SKIP, distinct};

/// Everything needed to import the inputs.
pub(crate) struct Plan {
    pub(crate) schema: SchemaRef,
    pub(crate) inputs: Vec<Arc<Input>>,
    /// One for each input.
    pub(crate) converters: Vec<Converter>,
    pub(crate) unused: Vec<Unused>,
    pub(crate) warnings: Vec<String>,
}

/// An input, and what its first rows showed if it is typed.
struct Sampled {
    input: Arc<Input>,
    typed: Option<Contents>,
    needs_survey: bool,
}

impl Plan {
    pub(crate) fn new(sources: Vec<Source>, settings: &Arc<Settings>) -> Result<Self> {
        let looks: Vec<_> = sources
            .into_par_iter()
            .map(|source| guarded(&source.name.clone(), || look(source, settings)))
            .collect();
        let (mut sampled, mut unused) = (Vec::new(), Vec::new());
        for found in looks {
            for found in found? {
                found.map_or_else(|file| unused.push(file), |input| sampled.push(input));
            }
        }
        refuse_mistakes(&unused)?;

        let surveys = survey(&sampled, settings)?;
        let (mut inputs, mut contents, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        for (Sampled { input, typed, .. }, survey) in sampled.into_iter().zip(surveys) {
            let found = match (typed, input.header()) {
                (Some(typed), _) => Ok(typed),
                (None, Some(header)) => Ok(delimited_contents(&input, header, &survey)),
                (None, None) => document_contents(&input, &survey, settings),
            };
            match found {
                Ok(mut found) => {
                    found.proofs =
                        survey.column(found.roles.day()).map_or(found.proofs, |day| day.proofs);
                    if warnings.is_empty() {
                        warnings.extend(merged_objects(&input, &found, &survey));
                    }
                    inputs.push(input);
                    contents.push(found);
                }
                Err(file) => unused.push(file),
            }
        }
        refuse_mistakes(&unused)?;
        if inputs.is_empty() {
            return Err(nothing_to_import(&unused));
        }

        let (schema, own_names) = schema::unite(&contents, &settings.to)?;
        let mut proofs = DateOrderVotes::default();
        contents.iter().for_each(|contents| proofs.add(contents.proofs));
        let converters =
            inputs.iter().zip(contents).zip(own_names).map(|((input, contents), extras)| {
                let mut converter = Converter::new(settings, &schema, contents.roles, extras);
                let known = input.header().and_then(known_order);
                converter.clock.order = contents.proofs.order().or(known).or(proofs.order());
                converter.decimal_comma = has_decimal_comma(input, settings);
                converter.is_typed = matches!(input.layout, Layout::Columnar(_));
                converter.default_id = input.default_id();
                converter.ids_are_optional = contents.ids_are_optional;
                converter
            });
        let converters = converters.collect();
        Ok(Self { schema, inputs, converters, unused, warnings })
    }
}

/// A warning for a file that has no column of ids, but may hold several objects.
fn merged_objects(input: &Input, contents: &Contents, survey: &Survey) -> Option<String> {
    let file = &input.source.name;
    match survey.tracks {
        _ if contents.roles.id.is_some() => None,
        tracks @ 2.. => Some(format!(
            "the {tracks} tracks of {file} are one object; --id can name a column that parts them"
        )),
        _ if contents.ids_are_optional => None,
        _ => contents.extras.iter().find(|(name, _)| names::may_name_objects(name)).map(
            |(name, _)| {
                format!("{file} is one object; if `{name}` tells objects apart, name it with --id")
            },
        ),
    }
}

fn refuse_mistakes(unused: &[Unused]) -> Result<()> {
    match unused.iter().find(|file| file.is_error) {
        Some(file) => Err(ppq_error::invalid(format!("{}: {}", file.name, file.reason))),
        None => Ok(()),
    }
}

/// Gives the commonest reason for which files were passed over.
fn nothing_to_import(unused: &[Unused]) -> Error {
    let counts = itertools::Itertools::counts_by(unused.iter(), |file| &file.reason);
    ppq_error::invalid(match unused.iter().rev().max_by_key(|file| counts[&file.reason]) {
        None => "there is no input to import".to_owned(),
        Some(file) if unused.len() == 1 => format!("{}: {}", file.name, file.reason),
        Some(file) => {
            format!("none of {} files gives a fix; {}: {}", unused.len(), file.name, file.reason)
        }
    })
}

fn has_decimal_comma(input: &Input, settings: &Settings) -> bool {
    input.header().is_some_and(|header| header.decimal_comma || settings.options.decimal_comma)
}

/// The Danish Maritime Authority's daily AIS files put the day first, and cannot prove it.
fn known_order(header: &Header) -> Option<Order> {
    let is_danish = header.names.iter().any(|name| name.eq_ignore_ascii_case("Type of mobile"));
    is_danish.then_some(Order::DayFirst)
}

fn look(source: Source, settings: &Settings) -> Result<Vec<Result<Sampled, Unused>>> {
    let sample = |input: Input| {
        let (mut typed, mut needs_survey) = (None, true);
        match &input.layout {
            Layout::Columnar(kind) => {
                let Some((schema, rows)) = kind.sample(&input.source)? else {
                    return Ok(Err(Unused::empty(&input.source, NO_ROWS)));
                };
                let contents = match typed_contents(&schema, Some(&rows), settings) {
                    Ok(contents) => contents,
                    Err(reason) => return Ok(Err(Unused::unclear(&input.source, &reason))),
                };
                let days = rows.column_by_name(contents.roles.day());
                let days = days.filter(|days| value_type(days.data_type()).is_string());
                let days = days.map(|days| as_text(days)).transpose()?;
                needs_survey =
                    days.iter().flatten().flatten().any(|day| calendar::hint(day).is_some());
                typed = Some(contents);
            }
            Layout::Delimited(header) => {
                let has_extras =
                    header.names.iter().any(|name| name != SKIP && !header.roles.uses(name));
                needs_survey = has_extras
                    || (header.year_last && settings.clock.needs_order())
                    || schema::has_integer_ids(&settings.to);
            }
            Layout::Plt(_) => needs_survey = false,
            Layout::Json | Layout::JsonLines | Layout::Gpx => {}
        }
        Ok(Ok(Sampled { input: Arc::new(input), typed, needs_survey }))
    };
    let identified = input::identify(source, settings)?.into_iter();
    identified.map(|found| found.map_or_else(|unused| Ok(Err(unused)), sample)).collect()
}

/// Surveys the inputs that need it. The others get an empty survey.
fn survey(sampled: &[Sampled], settings: &Arc<Settings>) -> Result<Vec<Survey>> {
    let wanted = sampled.iter().enumerate().filter(|(_, sampled)| sampled.needs_survey);
    let (places, inputs): (Vec<_>, Vec<_>) =
        wanted.map(|(place, sampled)| (place, sampled.input.clone())).unzip();
    let settings = settings.clone();
    let memory = settings.to.memory;
    let parts = scan(inputs.clone(), Pass::Look, memory, move |at, table| {
        let input = &inputs[at];
        Ok((places[at], Survey::of(&table, input.header(), has_decimal_comma(input, &settings))?))
    });
    let mut surveys = vec![Survey::default(); sampled.len()];
    for part in parts {
        let (place, part) = part?;
        surveys[place].add(part).map_err(|cause| sampled[place].input.source.invalid(cause))?;
    }
    Ok(surveys)
}

/// The contents of typed rows, or why they cannot be fixes.
pub(crate) fn typed_contents(
    schema: &SchemaRef,
    sample: Option<&RecordBatch>,
    settings: &Settings,
) -> Result<Contents, String> {
    let names = distinct(schema.fields().iter().map(|field| field.name().as_str()));
    let shapes = schema.fields().iter().enumerate().map(|(at, field)| {
        columnar::shape(schema, field, sample.map(|sample| sample.column(at).as_ref()))
    });
    let columns: Vec<_> = names.iter().map(String::as_str).zip(shapes).collect();
    let roles = Roles::find(&columns, settings.wanted())?;
    if let Position::Point(name) = &roles.position
        && let Some(system) = columnar::projection(schema, name).filter(|_| !settings.to.planar)
    {
        return Err(format!(
            "its points are in {system}; pass --planar, or convert them to WGS 84"
        ));
    }
    let fields = names.into_iter().zip(schema.fields());
    Ok(Contents::new(roles, fields.map(|(name, field)| (name, Origin::Typed(field.clone())))))
}

fn text_origin(input: &Input, survey: &Survey, name: &str) -> Origin {
    let kinds = survey.column(name).map(|column| column.kinds).unwrap_or_default();
    Origin::Text(match input.layout {
        Layout::Plt(_) => Kinds::FLOAT,
        _ if input.source.feed.is_some() => kinds.unfinished(),
        _ => kinds,
    })
}

fn delimited_contents(input: &Input, header: &Header, survey: &Survey) -> Contents {
    let names = header.names.iter().filter(|name| *name != SKIP);
    Contents::new(
        header.roles.clone(),
        names.map(|name| (name.clone(), text_origin(input, survey, name))),
    )
}

/// The contents of JSON or GPX, whose columns are known only from the survey.
fn document_contents(
    input: &Input,
    survey: &Survey,
    settings: &Settings,
) -> Result<Contents, Unused> {
    let is_gpx = matches!(input.layout, Layout::Gpx);
    if survey.columns.is_empty() {
        return Err(Unused::empty(&input.source, if is_gpx { "has no points" } else { NO_ROWS }));
    }
    let filled = survey.columns.iter().filter_map(|column| Some((&*column.name, column.shape?)));
    let filled: Vec<_> = filled
        .map(|(name, shape)| (name, if shape == Shape::Polyline { Shape::Other } else { shape }))
        .collect();
    let mut wanted = settings.wanted();
    if survey.column("ts").is_some() {
        wanted.time.take_if(|name| geojson::is_time(name) && survey.column(name).is_none());
    }
    // Lines and GPX points have this column, and no other holds the times of their fixes.
    let own_time = survey.column(if is_gpx { "time" } else { "ts" });
    if let Some(time) = own_time.filter(|_| wanted.time.is_none()) {
        if time.shape.is_none() {
            return Err(Unused::empty(
                &input.source,
                "has no times on its points, as in a planned route",
            ));
        }
        wanted.time = Some(&time.name);
    }
    if survey.column("lon").is_some() && survey.column("lat").is_some() && own_time.is_some() {
        (wanted.lon, wanted.lat) = (wanted.lon.or(Some("lon")), wanted.lat.or(Some("lat")));
    }
    let roles =
        Roles::find(&filled, wanted).map_err(|reason| Unused::unclear(&input.source, &reason))?;
    let columns =
        filled.iter().map(|&(name, _)| (name.to_owned(), text_origin(input, survey, name)));
    Ok(Contents { ids_are_optional: is_gpx || survey.tracks > 0, ..Contents::new(roles, columns) })
}
