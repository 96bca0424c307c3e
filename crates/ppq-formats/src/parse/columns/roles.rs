//! Which columns of a file make its fixes, and what the user has said about that.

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
    /// The store is planar, so the usual names to look for are those of x and y.
    pub planar: bool,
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
    }
}
