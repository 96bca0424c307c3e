//! Finds times that are split over columns such as `year`, `month`, `day` and `hour`.

use super::candidates::{Candidate, Candidates};
use super::roles::{JoinedColumn, JoinedKind};
use super::shape::ValueShape;
use super::usual_names::{
    DAYS, DAYS_OF_YEAR, HOURS, KeyList, MINUTES, MONTHS, SECONDS, YEARS, key_of,
};

/// The date, if the columns have a year with a month and a day, or with a day of the year.
pub(super) fn find_split_date(columns: &Candidates<'_>) -> Option<JoinedColumn> {
    let year = part(columns, YEARS)?;
    if let (Some(month), Some(day)) = (part(columns, MONTHS), part(columns, DAYS)) {
        return Some(JoinedColumn::new(JoinedKind::CalendarDate, vec![year, month, day]));
    }
    Some(JoinedColumn::new(JoinedKind::OrdinalDate, vec![year, part(columns, DAYS_OF_YEAR)?]))
}

/// The time of day, if the columns have an hour, with or without the minute and the second.
pub(super) fn find_split_time_of_day(
    columns: &Candidates<'_>,
    date: Option<&JoinedColumn>,
) -> Option<JoinedColumn> {
    // `mm` may be the month or the minute.
    let is_free = |column: &&Candidate<'_>| {
        column.shape == ValueShape::Other
            && date.is_none_or(|date| date.parts.iter().all(|part| part != column.name))
    };
    let parts =
        [HOURS, MINUTES, SECONDS].into_iter().map_while(|names| columns.named(names).find(is_free));
    let parts: Vec<_> = parts.map(|column| column.name.to_owned()).collect();
    (!parts.is_empty()).then(|| JoinedColumn::new(JoinedKind::TimeOfDay, parts))
}

/// Whether a time of day has only the part `hr`, which is also the usual name of a heart rate.
pub(super) fn may_be_heart_rate(time: &JoinedColumn) -> bool {
    matches!(&time.parts[..], [only] if only.rsplit('.').next().is_some_and(|it| key_of(it) == "hr"))
}

fn part(columns: &Candidates<'_>, usual: KeyList) -> Option<String> {
    columns.named_with_shape(usual, ValueShape::Other).map(|column| column.name.to_owned())
}
