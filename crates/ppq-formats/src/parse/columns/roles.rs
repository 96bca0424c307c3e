//! Which columns of a file make its fixes, and what the user has said about that.

use super::folder_keys::FolderKey;

/// The columns that the user named, each by the field of `ReadOptions` with the same name.
#[derive(Clone, Copy, Debug, Default)]
pub struct RoleOptions<'a> {
    /// The column that names the object.
    pub id: Option<&'a str>,
    /// The column of times, or of times of day.
    pub time: Option<&'a str>,
    /// The column of dates that completes the times of day.
    pub date: Option<&'a str>,
    /// The column of longitudes, or of x.
    pub lon: Option<&'a str>,
    /// The column of latitudes, or of y.
    pub lat: Option<&'a str>,
    /// The column that holds both coordinates.
    pub point: Option<&'a str>,
    /// The coordinates are not degrees, so the usual names to look for are those of x and y.
    pub planar: bool,
    /// The user named a coordinate system.
    pub has_crs: bool,
    /// The file's `key=value` folders. They get a role only if its own columns do not suffice.
    pub folder_keys: &'a [FolderKey],
}

/// The names of the columns that make a fix. All others are extra columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnRoles {
    /// Absent if the whole file is one object.
    pub(crate) id: Option<String>,
    pub(crate) time: String,
    /// The column of dates, if `time` holds only the time of day.
    pub(crate) date: Option<String>,
    pub(crate) position: PositionColumns,
    /// How to make the `time` or the `date`, if the file has it in parts.
    pub(crate) joined: Vec<JoinedColumn>,
}

/// A column that the file has only in parts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct JoinedColumn {
    /// A name such as `year + month + day`, which messages show.
    pub(crate) name: String,
    pub(crate) kind: JoinedKind,
    /// The names of the parts, from the largest unit to the smallest.
    pub(crate) parts: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JoinedKind {
    /// A year, a month and a day.
    CalendarDate,
    /// A year, and a day of the year.
    OrdinalDate,
    /// An hour, perhaps a minute, and perhaps a second.
    TimeOfDay,
}

impl JoinedColumn {
    pub(super) fn new(kind: JoinedKind, parts: Vec<String>) -> Self {
        // A lone part gets a space, to tell it from the column that it is made of.
        let name = if let [part] = &parts[..] { format!("{part} ") } else { parts.join(" + ") };
        Self { name, kind, parts }
    }
}

/// The column or columns that hold a position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PositionColumns {
    /// One column for the longitude or x, and one for the latitude or y.
    Pair { x: String, y: String },
    /// One column for both.
    Point(String),
    /// One column with a list of positions, each of which makes a fix.
    Polyline(String),
}

impl ColumnRoles {
    /// The one or two columns that hold coordinates.
    pub fn coordinate_columns(&self) -> Vec<&str> {
        match &self.position {
            PositionColumns::Pair { x, y } => vec![x, y],
            PositionColumns::Point(name) | PositionColumns::Polyline(name) => vec![name],
        }
    }

    /// The column that holds the date, with or without the time of day.
    pub fn column_with_date(&self) -> &str {
        self.date.as_ref().unwrap_or(&self.time)
    }

    /// Whether the column `name` has a role.
    pub(crate) fn uses(&self, name: &str) -> bool {
        self.id.as_deref() == Some(name)
            || self.time == name
            || self.date.as_deref() == Some(name)
            || self.coordinate_columns().contains(&name)
            || (!self.completes_dates_with_parts()
                && self.joined.iter().any(|joined| joined.parts.iter().any(|part| part == name)))
    }

    /// Whether columns such as `hour` complete a column of whole dates. That would make times without
    /// them too, so they stay extra columns as well.
    pub(crate) fn completes_dates_with_parts(&self) -> bool {
        matches!(&self.joined[..], [only] if only.kind == JoinedKind::TimeOfDay)
    }
}
