//! Words the lines of an import's summary that say how its input was understood.

use std::collections::BTreeMap;

use chrono::{DateTime, Datelike, Utc};
use encoding_rs::UTF_8;
use itertools::Itertools;

use crate::convert::ConversionNotes;
use crate::parse::columns::{ColumnRoles, PositionColumns};
use crate::parse::time::{PATTERN_SPELLING, TimeNotes};
use crate::read_options::{ImportSettings, ReadOptions};
use crate::readers::POLYLINE_INTERVAL_SECONDS;
use crate::source::Source;
use crate::wording::{MAX_LISTED, counted, short_list};

/// Says which columns have which role, as in `id = MMSI, ts = Date + Time, lon = LON, lat = LAT`.
/// `default_id` says where the id comes from if no column holds it.
pub(crate) fn describe_roles(
    roles: &ColumnRoles,
    default_id: &str,
    settings: &ImportSettings,
) -> String {
    let id = roles.id.as_deref().unwrap_or(default_id);
    let time = match &roles.date {
        Some(date) => format!("{date} + {}", roles.time.trim_end()),
        None => roles.time.clone(),
    };
    let [x, y] = settings.destination.coordinate_names();
    let position = match &roles.position {
        PositionColumns::Pair { x: x_column, y: y_column } => {
            format!("{x} = {x_column}, {y} = {y_column}")
        }
        PositionColumns::Point(name) if settings.options.lat_first => {
            format!("{y} then {x} = {name}")
        }
        PositionColumns::Point(name) => {
            format!("{x} then {y} = {name} ({} swaps them)", ppq_error::option("lat_first"))
        }
        PositionColumns::Polyline(name) => {
            format!("{x} and {y} = {name}, {POLYLINE_INTERVAL_SECONDS} s apart")
        }
    };
    format!("id = {id}, ts = {time}, {position}")
}

/// Says how times were spelled, and in which zone they were read.
pub(super) fn describe_times(notes: &TimeNotes, options: &ReadOptions) -> String {
    let mut spellings = notes.spellings.iter().map(|&spelling| match &options.time_format {
        Some(pattern) if spelling == PATTERN_SPELLING => pattern.as_str(),
        _ => spelling,
    });
    let spellings = spellings.join(", ");
    let zone = match &options.timezone {
        Some(zone) => zone.clone(),
        None => format!("UTC ({} changes that)", ppq_error::option("timezone")),
    };
    match (notes.used_own_offsets || notes.used_zone_of_file, notes.used_zone) {
        (true, true) => format!("{spellings}; by their own offsets, or else in {zone}"),
        (true, false) => format!("{spellings}; by their own offsets"),
        (false, true) => format!("{spellings}; in {zone}"),
        (false, false) => spellings,
    }
}

/// Warnings about times and positions that were kept, but may not be what the user expects.
pub(super) fn warn_of_odd_values(notes: &ConversionNotes) -> Vec<String> {
    let times = &notes.times;
    let at_change = "when the clocks changed; the offset from before the change was used";
    let oddities = [
        (times.truncated, "time", "had digits below a microsecond, which were dropped"),
        (times.bare_dates, "date", "had no time of day, so midnight was used"),
        (times.skipped, "local time", &format!("fell in the hour skipped {at_change}")),
        (times.repeated, "local time", &format!("fell in the hour repeated {at_change}")),
        (notes.at_origin, "position", "at (0, 0), which often means no signal, kept as given"),
    ];
    let mut warnings = Vec::new();
    for (count, noun, what_happened) in oddities {
        if count > 0 {
            warnings.push(format!("{} {what_happened}", counted(count, noun)));
        }
    }
    warnings
}

/// Warnings about values that may have been meant otherwise.
pub(super) fn warn_of_guesses(notes: &ConversionNotes) -> Vec<String> {
    let mut warnings = notes.two_readings.messages();
    warnings.extend(notes.times.guessed_epochs.and_then(warn_of_unlikely_epochs));
    warnings.extend(notes.warnings.iter().cloned());
    warnings.extend(notes.rounded_id.iter().map(|id| {
        format!("a spreadsheet has rounded ids such as {id}, so several objects may share one")
    }));
    warnings
}

/// A warning if numbers that were taken to count from 1970 all give years in which few tracks are made.
fn warn_of_unlikely_epochs(first_and_last: [i64; 2]) -> Option<String> {
    let [first, last] = first_and_last.map(DateTime::from_timestamp_micros);
    let [first, last] = [first?.year(), last?.year()];
    let doubt = if last < 2000 {
        "may count from another day, as Apple's do from 2001, and then need converting"
    } else if first > Utc::now().year() + 1 {
        "may spell dates, such as YYMMDDhhmm"
    } else {
        return None;
    };
    Some(format!(
        "the times were read as counting from 1970, which puts them in {first}, but they {doubt}; \
         {} settles it",
        ppq_error::option("time_format")
    ))
}

/// Warnings about data that was in the input, and is in no column. `files_by_warning` has what the
/// readers said.
pub(super) fn warn_of_data_left_out(
    notes: &ConversionNotes,
    files_by_warning: &BTreeMap<String, Vec<String>>,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if !notes.unread_lists.is_empty() {
        let names = short_list(notes.unread_lists.iter().map(String::as_str));
        warnings.push(format!("lists beside the records of a JSON object were left out: {names}"));
    }
    for (warning, files) in files_by_warning.iter().take(MAX_LISTED) {
        warnings.push(format!("{}: {warning}", short_list(files.iter().map(String::as_str))));
    }
    let others = files_by_warning.values().skip(MAX_LISTED).flatten().unique();
    if files_by_warning.len() > MAX_LISTED {
        let names = short_list(others.map(String::as_str));
        warnings.push(format!("more is to be said of {names}; import a file alone to see it"));
    }
    warnings
}

/// Lines on what was done to the rows that is no cause for doubt.
pub(super) fn describe_decisions(notes: &ConversionNotes, settled_times: u64) -> Vec<String> {
    let mut lines = Vec::new();
    if !notes.converted_from.is_empty() {
        let systems = short_list(notes.converted_from.iter().map(String::as_str));
        lines.push(format!("positions: converted to WGS 84 degrees from {systems}"));
    }
    if settled_times > 0 {
        let times = counted(settled_times, "local time");
        lines.push(format!("the order of the rows settled {times} that the clocks showed twice"));
    }
    if !notes.unwanted_columns.is_empty() {
        let names = short_list(notes.unwanted_columns.iter().map(String::as_str));
        lines.push(format!(
            "left out, since the store has no such column: {names}; ALTER TABLE … ADD COLUMN makes \
             later imports keep one"
        ));
    }
    lines
}

/// One warning for each encoding that was guessed. A file's last byte may be the first that needs a
/// guess, so this must wait until every source has been read.
pub(crate) fn warn_of_guessed_encodings(sources: &[&Source]) -> Vec<String> {
    let mut warnings = Vec::new();
    for encoding in sources.iter().filter_map(|source| source.guessed_encoding()).unique() {
        let files = sources.iter().filter(|source| source.guessed_encoding() == Some(encoding));
        let files = short_list(files.map(|source| source.name.as_str()));
        warnings.push(if encoding == UTF_8 {
            format!("stray bytes in the UTF-8 of {files} were read as windows-1252")
        } else {
            let option = ppq_error::option("encoding");
            format!("{files}: not UTF-8, so read as {}; {option} changes that", encoding.name())
        });
    }
    warnings
}

/// Those lines of an import's summary that also apply to a `source` that was read as a plain table.
pub(crate) fn describe_plain_table(source: &Source, notes: &ConversionNotes) -> Vec<String> {
    let files_by_warning =
        notes.reader_warnings.iter().map(|warning| (warning.clone(), vec![source.name.clone()]));
    let mut warnings = warn_of_guesses(notes);
    warnings.extend(warn_of_data_left_out(notes, &files_by_warning.collect()));
    warnings.extend(warn_of_guessed_encodings(&[source]));
    let mut lines = describe_decisions(notes, 0);
    lines.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
    lines
}
