//! What the user and the store say about an export.

/// How to write a file. Its format comes from its extension.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Write Parquet as GeoParquet, with a column of points in place of the coordinates.
    pub geoparquet: bool,
    /// Write one line for each trip instead of one point for each fix.
    pub lines: bool,
}

/// The settings of the rows' store that an export needs, and that their columns do not show.
#[derive(Clone, Copy, Debug)]
pub struct TrackSettings {
    /// A gap of more than this many microseconds between an object's fixes starts a new trip.
    pub max_gap: i64,
    /// Whether geometries are in planar metres. Rows whose coordinate columns are `x` and `y` are
    /// treated as planar even if this is false.
    pub planar: bool,
}
