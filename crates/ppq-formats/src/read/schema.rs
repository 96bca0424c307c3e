//! The one schema of an import, which holds the columns of all its inputs.

use std::sync::Arc;

use arrow::compute::can_cast_types;
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use ppq_error::Result;

use super::options::Destination;
use super::survey::{DateOrderVotes, Kinds};
use super::table::value_type;
use crate::fix_columns::timestamp_type;
use crate::parse::roles::Roles;
use crate::parse::sniff::{MAX_COLUMNS, too_wide};

/// What decides a column's type.
#[derive(Clone)]
pub(crate) enum Origin {
    Typed(FieldRef),
    Text(Kinds),
}

/// What one input holds.
pub(crate) struct Contents {
    pub(crate) roles: Roles,
    pub(crate) id: Option<Origin>,
    pub(crate) extras: Vec<(String, Origin)>,
    pub(crate) proofs: DateOrderVotes,
    /// A row without an id takes the file's, as a track without a name does.
    pub(crate) ids_are_optional: bool,
}

impl Contents {
    pub(crate) fn new(roles: Roles, columns: impl Iterator<Item = (String, Origin)>) -> Self {
        let (used, extras): (Vec<_>, _) = columns.partition(|(name, _)| roles.uses(name));
        let id =
            used.into_iter().find(|(name, _)| roles.id.as_ref() == Some(name)).map(|(_, id)| id);
        Self { roles, id, extras, proofs: DateOrderVotes::default(), ids_are_optional: false }
    }
}

/// For each extra column of the schema, its name in one input.
pub(crate) type OwnNames = Vec<Option<String>>;

pub(crate) fn has_integer_ids(to: &Destination) -> bool {
    let id = to.schema.as_ref().and_then(|schema| schema.field_with_name("id").ok());
    id.is_some_and(|id| id.data_type().is_integer())
}

fn id_type(contents: &[Contents], to: &Destination) -> DataType {
    let is_integer = |contents: &Contents| match &contents.id {
        Some(Origin::Typed(field)) if value_type(field.data_type()).is_integer() => true,
        Some(Origin::Typed(_)) => has_integer_ids(to),
        Some(Origin::Text(kinds)) => has_integer_ids(to) && kinds.fit(&DataType::Int64),
        None => false,
    };
    let may_be_integer = to.schema.is_none() || has_integer_ids(to);
    if may_be_integer && contents.iter().all(is_integer) { DataType::Int64 } else { DataType::Utf8 }
}

/// One extra column, across all inputs.
struct Extra {
    name: String,
    typed: Vec<FieldRef>,
    text: Option<Kinds>,
}

impl Extra {
    fn field(&self, store: Option<&Field>) -> Result<Field> {
        let takes = |to: &DataType| {
            self.text.is_none_or(|kinds| kinds.fit(to))
                && self.typed.iter().all(|field| can_cast_types(field.data_type(), to))
        };
        if let Some(field) = store.filter(|field| takes(field.data_type())) {
            return Ok(field.clone().with_nullable(true));
        }
        let typed = self.typed.iter().map(|field| field.data_type().clone());
        let types: Vec<_> =
            typed.chain(self.text.map(Kinds::data_type)).filter(|of| !of.is_null()).collect();
        let all = |test: fn(&DataType) -> bool| types.iter().all(test);
        let data_type = match types.first() {
            Some(first) if types.iter().all(|other| other == first) => first.clone(),
            Some(_) if all(DataType::is_integer) => DataType::Int64,
            Some(_) if all(|of| of.is_integer() || of.is_floating()) => DataType::Float64,
            Some(first) if all(|of| matches!(of, DataType::Timestamp(..))) => first.clone(),
            _ if all(|of| !of.is_nested()) => DataType::Utf8,
            _ => {
                return Err(ppq_error::invalid(format!(
                    "the column `{}` has types in different files that cannot be joined; import them apart",
                    self.name
                )));
            }
        };
        let like = self.typed.iter().find(|field| field.data_type() == &data_type);
        let metadata = like.map(|field| field.metadata().clone()).unwrap_or_default();
        Ok(Field::new(&self.name, data_type, true).with_metadata(metadata))
    }
}

/// The schema that holds every input's columns, and where each input has them.
pub(crate) fn unite(contents: &[Contents], to: &Destination) -> Result<(SchemaRef, Vec<OwnNames>)> {
    let [x, y] = to.axes();
    let mut fields = vec![
        Field::new("id", id_type(contents, to), false),
        Field::new("ts", timestamp_type(), false),
        Field::new(x, DataType::Float64, false),
        Field::new(y, DataType::Float64, false),
    ];
    let stored: Vec<_> = to.schema.iter().flat_map(|schema| schema.fields()).collect();
    let (mut extras, mut own_names) = (Vec::<Extra>::new(), Vec::new());
    for contents in contents {
        let has = |name: &str| contents.extras.iter().any(|(other, _)| other == name);
        let mut own = OwnNames::new();
        for (source, origin) in &contents.extras {
            let mut name = source.clone();
            if fields.iter().any(|field| field.name().eq_ignore_ascii_case(source)) {
                name =
                    (2..).map(|n| format!("{source}_{n}")).find(|name| !has(name)).unwrap_or(name);
            }
            // `Speed` in one file is `speed` in another, unless a file has both.
            let known = || {
                stored
                    .iter()
                    .map(|field| field.name())
                    .chain(extras.iter().map(|extra| &extra.name))
            };
            let is_taken = |known: &str| {
                has(known)
                    || extras
                        .iter()
                        .zip(&own)
                        .any(|(extra, own)| own.is_some() && extra.name == known)
            };
            if !known().any(|known| *known == name) {
                let alike =
                    known().find(|known| known.eq_ignore_ascii_case(&name) && !is_taken(known));
                name = alike.cloned().unwrap_or(name);
            }
            let place = extras.iter().position(|extra| extra.name == name).unwrap_or_else(|| {
                extras.push(Extra { name, typed: Vec::new(), text: None });
                extras.len() - 1
            });
            match origin {
                Origin::Typed(field) => extras[place].typed.push(field.clone()),
                Origin::Text(kinds) => extras[place].text.get_or_insert_default().add(*kinds),
            }
            own.resize(own.len().max(place + 1), None);
            own[place] = Some(source.clone());
        }
        if extras.len() > MAX_COLUMNS {
            return Err(ppq_error::invalid(format!("the input {}", too_wide())));
        }
        own_names.push(own);
    }
    for extra in &extras {
        let store = stored.iter().find(|field| *field.name() == extra.name);
        fields.push(extra.field(store.map(|field| field.as_ref()))?);
    }
    own_names.iter_mut().for_each(|own| own.resize(extras.len(), None));
    Ok((Arc::new(Schema::new(fields)), own_names))
}
