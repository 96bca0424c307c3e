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
    /// A longer time between an object's fixes starts a new trip. It is in microseconds.
    pub max_gap: i64,
    /// A column of geometries is in planar metres. Columns `x` and `y` say so by themselves.
    pub planar: bool,
}
