//! JSON objects that hold many fixes: in a list of records, in lists of cells, or in columns.

use std::collections::BTreeSet;

use serde_json::Value;

use super::json::Object;
use crate::parse::names;

/// The cells of a state vector from OpenSky's REST API.
const OPENSKY: &str = "icao24 callsign origin_country time_position last_contact longitude \
    latitude baro_altitude on_ground velocity true_track vertical_rate sensors geo_altitude squawk \
    spi position_source category";

type Records<'a> = Box<dyn Iterator<Item = Value> + 'a>;

/// The records in `outer`, unless it is one itself. The names of lists that they leave out are
/// added to `unread`.
pub(crate) fn records<'a>(outer: &'a Object, unread: &mut BTreeSet<String>) -> Option<Records<'a>> {
    if !outer.values().any(|value| value.is_array() || value.is_object()) {
        return None;
    }
    listed(outer, unread).or_else(|| tabled(outer)).or_else(|| transposed(outer))
}

/// Whether a member of `object`, or of an object in it, passes `test`.
fn has(object: &Object, test: fn(&str) -> bool) -> bool {
    let is_in = |value: &Value| value.as_object().is_some_and(|inner| has(inner, test));
    object.iter().any(|(name, value)| test(name) || is_in(value))
}

/// Whether `value` is a list of fixes, or of objects that hold such lists.
fn is_list(value: &Value) -> bool {
    let mut items = value.as_array().into_iter().flatten().filter_map(Value::as_object);
    items.any(|item| has(item, names::is_place) || item.values().any(is_list))
}

/// The names of the members of a list's first record.
fn members(list: &[Value]) -> Option<BTreeSet<&String>> {
    Some(list.first()?.as_object()?.keys().collect())
}

/// `{"id": 7, "points": [{…}, {…}]}`. Each record also gets the members beside its list. The longest
/// list is read, and any that are like it, as in `{"bus": […], "van": […]}`: `key` tells them apart.
fn listed<'a>(outer: &'a Object, unread: &mut BTreeSet<String>) -> Option<Records<'a>> {
    let lists = outer.iter().filter(|(_, value)| is_list(value));
    let mut lists: Vec<_> =
        lists.filter_map(|(key, value)| Some((key, value.as_array()?))).collect();
    let &(key, list) = lists.iter().rev().max_by_key(|(_, list)| list.len())?;
    let is_timed = list.iter().filter_map(Value::as_object).any(|item| has(item, names::is_time));
    // A fix may carry a list of places, such as the stops that lie ahead.
    let is_own = |name: &String| name != key && names::is_place(name);
    if has(outer, names::is_time)
        && if is_timed { outer.keys().any(is_own) } else { has(outer, names::is_place) }
    {
        return None;
    }
    // The time of a whole reply must not be taken for that of its fixes.
    let is_time = |name: &str, value: &Value| {
        names::is_time(name) || value.as_object().is_some_and(|inner| has(inner, names::is_time))
    };
    let shared: Vec<_> = outer
        .iter()
        .filter(|(name, value)| !(value.is_array() || (is_timed && is_time(name, value))))
        .collect();
    let usual = members(list);
    lists.retain(|&(name, other)| name == key || (usual.is_some() && members(other) == usual));
    let read: BTreeSet<_> = lists.iter().map(|&(name, _)| name).collect();
    let others =
        outer.iter().filter(|(name, value)| value.get(0).is_some() && !read.contains(name));
    unread.extend(others.map(|(name, _)| name.clone()));

    let is_keyed = lists.len() > 1;
    let items = lists.into_iter().flat_map(|(key, list)| list.iter().map(move |item| (key, item)));
    Some(Box::new(items.map(move |(key, item)| {
        let Some(mut record) = item.as_object().cloned() else { return item.clone() };
        if is_keyed {
            add(&mut record, "key", key.as_str().into());
        }
        for &(name, value) in &shared {
            add(&mut record, name, value.clone());
        }
        Value::Object(record)
    })))
}

/// Adds a member, as `name_2` or the like if its name is taken.
fn add(record: &mut Object, name: &str, value: Value) {
    let (mut free, mut number) = (name.to_owned(), 1);
    while record.contains_key(&free) {
        number += 1;
        free = format!("{name}_{number}");
    }
    record.insert(free, value);
}

/// `{"columns": […], "data": [[…], […]]}` as pandas writes it, and OpenSky's `states`.
fn tabled(outer: &Object) -> Option<Records<'_>> {
    let (names, rows): (Vec<&str>, _) = match outer.get("states") {
        Some(states) if outer.contains_key("time") && outer.len() == 2 => {
            (OPENSKY.split(' ').collect(), states)
        }
        _ => {
            let names = outer.get("columns")?.as_array()?.iter().map(Value::as_str);
            (names.collect::<Option<_>>()?, outer.get("data")?)
        }
    };
    Some(Box::new(rows.as_array()?.iter().map(move |row| match row.as_array() {
        Some(cells) if cells.len() <= names.len() => {
            names.iter().copied().zip(cells.iter().cloned()).collect()
        }
        _ => row.clone(),
    })))
}

/// `{"lat": {"0": …, "1": …}, …}` as pandas writes by default, and `{"lat": […], …}`.
fn transposed(outer: &Object) -> Option<Records<'_>> {
    let has_numbers = |value: &Value| match value {
        Value::Array(cells) => cells.iter().any(Value::is_number),
        Value::Object(cells) => cells.values().any(Value::is_number),
        _ => false,
    };
    let is_latitude = |name: &str| ["lat", "latitude", "y"].contains(&&*name.to_lowercase());
    let (_, first) = outer.iter().find(|(name, value)| is_latitude(name) && has_numbers(value))?;
    let record = move |cell: &dyn Fn(&Value) -> Option<&Value>| -> Value {
        let cells = outer.iter().filter_map(|(name, column)| {
            let is_column = column.is_array() || column.is_object();
            Some((name.as_str(), if is_column { cell(column)? } else { column }.clone()))
        });
        cells.collect()
    };
    Some(match first {
        Value::Object(rows) if outer.values().all(Value::is_object) => {
            Box::new(rows.keys().map(move |row| record(&|column| column.get(row))))
        }
        _ => {
            let rows = 0..first.as_array()?.len();
            Box::new(rows.map(move |row| record(&|column| column.get(row))))
        }
    })
}
