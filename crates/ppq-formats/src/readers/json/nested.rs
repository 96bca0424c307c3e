//! Finds the records in a JSON object that holds many fixes.
//!
//! It may hold them in lists of records, in lists of cells, or in columns. Each of those becomes a
//! run of plain records, which are made one at a time.

use std::collections::BTreeSet;

use serde_json::Value;
use serde_json::value::Index;

use super::rows::JsonObject;
use crate::parse::columns::{is_position_name, is_time_name};

/// The cells of a state vector from OpenSky's REST API, with spaces between them.
const OPENSKY_COLUMNS: &str = "icao24 callsign origin_country time_position last_contact longitude \
    latitude baro_altitude on_ground velocity true_track vertical_rate sensors geo_altitude squawk \
    spi position_source category";

type Records<'a> = Box<dyn Iterator<Item = Value> + 'a>;

/// The records in `outer`, or `None` if it is a plain record itself. The names of any lists in
/// `outer` that are not imported are added to `unread_lists`.
pub(super) fn nested_records<'a>(
    outer: &'a JsonObject,
    unread_lists: &mut BTreeSet<String>,
) -> Option<Records<'a>> {
    if !outer.values().any(is_list_or_object) {
        return None;
    }
    from_lists_of_records(outer, unread_lists)
        .or_else(|| from_lists_of_cells(outer))
        .or_else(|| from_columns(outer))
}

fn is_list_or_object(value: &Value) -> bool {
    value.is_array() || value.is_object()
}

/// Whether the name of a member of `object`, or of an object at any depth in it, passes `test`.
fn has_name(object: &JsonObject, test: fn(&str) -> bool) -> bool {
    object.iter().any(|(name, value)| member_has_name(name, value, test))
}

fn member_has_name(name: &str, value: &Value, test: fn(&str) -> bool) -> bool {
    test(name) || value.as_object().is_some_and(|inner| has_name(inner, test))
}

/// Whether `value` is a list of objects that have positions, or that hold such lists.
fn is_list_of_positions(value: &Value) -> bool {
    let mut items = value.as_array().into_iter().flatten().filter_map(Value::as_object);
    items.any(|item| has_name(item, is_position_name) || item.values().any(is_list_of_positions))
}

/// A member of an object that is a list of positions.
#[derive(Clone, Copy)]
struct PositionList<'a> {
    name: &'a String,
    items: &'a [Value],
}

impl<'a> PositionList<'a> {
    fn all_in(outer: &'a JsonObject) -> Vec<Self> {
        let lists = outer.iter().filter(|(_, value)| is_list_of_positions(value));
        lists.filter_map(|(name, value)| Some(Self { name, items: value.as_array()? })).collect()
    }

    fn has_times(self) -> bool {
        self.items.iter().filter_map(Value::as_object).any(|item| has_name(item, is_time_name))
    }

    /// The names of the members of its first record.
    fn member_names(self) -> Option<BTreeSet<&'a String>> {
        Some(self.items.first()?.as_object()?.keys().collect())
    }
}

/// Reads `{"id": 7, "points": [{…}, {…}]}`. Each record also gets the members beside its list.
///
/// The longest list is read, and any whose records have the same members, as in
/// `{"bus": […], "van": […]}`. A member `key` then says which list a record came from.
fn from_lists_of_records<'a>(
    outer: &'a JsonObject,
    unread_lists: &mut BTreeSet<String>,
) -> Option<Records<'a>> {
    let mut lists = PositionList::all_in(outer);
    // Reversed, so that the first of equally long lists wins.
    let longest = *lists.iter().rev().max_by_key(|list| list.items.len())?;
    if is_fix_with_list(outer, longest) {
        return None;
    }
    let inherited = inherited_members(outer, longest);

    let usual_names = longest.member_names();
    lists.retain(|list| {
        list.name == longest.name || (usual_names.is_some() && list.member_names() == usual_names)
    });
    let read_names: BTreeSet<_> = lists.iter().map(|list| list.name).collect();
    for (name, value) in outer {
        let is_filled_list = value.as_array().is_some_and(|items| !items.is_empty());
        if is_filled_list && !read_names.contains(name) {
            unread_lists.insert(name.clone());
        }
    }

    let needs_key = lists.len() > 1;
    let items =
        lists.into_iter().flat_map(|list| list.items.iter().map(move |item| (list.name, item)));
    Some(Box::new(items.map(move |(list_name, item)| {
        let Some(mut record) = item.as_object().cloned() else { return item.clone() };
        if needs_key {
            insert_under_free_name(&mut record, "key", list_name.as_str().into());
        }
        for &(name, value) in &inherited {
            insert_under_free_name(&mut record, name, value.clone());
        }
        Value::Object(record)
    })))
}

/// Whether `outer` is one fix that carries a list of positions, such as the stops that lie ahead.
fn is_fix_with_list(outer: &JsonObject, list: PositionList<'_>) -> bool {
    if !has_name(outer, is_time_name) {
        return false;
    }
    if list.has_times() {
        // The list looks like fixes too, so `outer` counts as the fix only if one of its own
        // members is named like a position.
        outer.keys().any(|name| name != list.name && is_position_name(name))
    } else {
        has_name(outer, is_position_name)
    }
}

/// The members of `outer` that each record of `list` gets a copy of.
fn inherited_members<'a>(
    outer: &'a JsonObject,
    list: PositionList<'_>,
) -> Vec<(&'a String, &'a Value)> {
    let records_have_times = list.has_times();
    let mut inherited = Vec::new();
    for (name, value) in outer {
        // A time on the outer object, such as that of an API response, must not be taken for the
        // time of its fixes.
        let is_rival_time = records_have_times && member_has_name(name, value, is_time_name);
        if !value.is_array() && !is_rival_time {
            inherited.push((name, value));
        }
    }
    inherited
}

/// Adds a member, as `name_2` or the like if its name is taken.
fn insert_under_free_name(record: &mut JsonObject, name: &str, value: Value) {
    let mut free_name = name.to_owned();
    let mut suffix = 1;
    while record.contains_key(&free_name) {
        suffix += 1;
        free_name = format!("{name}_{suffix}");
    }
    record.insert(free_name, value);
}

/// Reads `{"columns": […], "data": [[…], […]]}` as pandas writes it, and OpenSky's `states`.
fn from_lists_of_cells(outer: &JsonObject) -> Option<Records<'_>> {
    let is_opensky = outer.len() == 2 && outer.contains_key("time") && outer.contains_key("states");
    let names: Vec<&str> = if is_opensky {
        OPENSKY_COLUMNS.split(' ').collect()
    } else {
        outer.get("columns")?.as_array()?.iter().map(Value::as_str).collect::<Option<_>>()?
    };
    let rows = outer.get(if is_opensky { "states" } else { "data" })?.as_array()?;
    Some(Box::new(rows.iter().map(move |row| match row.as_array() {
        Some(cells) if cells.len() <= names.len() => {
            names.iter().copied().zip(cells.iter().cloned()).collect()
        }
        // A row that is not a list, or has too many cells, is passed on unchanged. `add_record`
        // reports it as malformed unless it is an object.
        _ => row.clone(),
    })))
}

/// Reads `{"lat": {"0": …, "1": …}, …}` as pandas writes by default, and `{"lat": […], …}`.
fn from_columns(outer: &JsonObject) -> Option<Records<'_>> {
    let (_, latitudes) = outer.iter().find(|(name, value)| is_column_of_latitudes(name, value))?;
    match latitudes {
        Value::Object(cells) if outer.values().all(Value::is_object) => {
            Some(Box::new(cells.keys().map(move |key| row_of_columns(outer, key))))
        }
        Value::Array(cells) => {
            Some(Box::new((0..cells.len()).map(move |index| row_of_columns(outer, index))))
        }
        _ => None,
    }
}

fn is_column_of_latitudes(name: &str, value: &Value) -> bool {
    ["lat", "latitude", "y"].contains(&name.to_lowercase().as_str())
        && match value {
            Value::Array(cells) => cells.iter().any(Value::is_number),
            Value::Object(cells) => cells.values().any(Value::is_number),
            _ => false,
        }
}

/// The record with each column's cell at `row`, which is a key or an index. A member that is no
/// column has the same value in every row.
fn row_of_columns(outer: &JsonObject, row: impl Index + Copy) -> Value {
    let cells = outer.iter().filter_map(|(name, member)| {
        let cell = if is_list_or_object(member) { member.get(row)? } else { member };
        Some((name.as_str(), cell.clone()))
    });
    cells.collect()
}
