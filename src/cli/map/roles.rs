//! Finds the columns that give a row's place, time and object.

use datafusion::arrow::datatypes::{DataType, Schema};
use ppq_formats::geometry;
use ppq_store::format::StoreSchema;

use crate::Result;

/// A tooltip has room for this many columns.
const MAX_LABELS: usize = 24;

#[derive(Clone, Copy)]
pub(super) enum Place {
    Axes([usize; 2]),
    Geometry(usize),
}

/// What each column is to the map.
pub(super) struct Roles {
    pub id: Option<usize>,
    /// The first and last time of a row, which may be one column.
    pub time: Option<[usize; 2]>,
    pub place: Place,
    pub is_planar: bool,
    /// The columns that are only shown.
    pub labels: Vec<usize>,
}

impl Roles {
    pub(super) fn of_table(schema: &Schema) -> Self {
        let (id, time) = (Some(StoreSchema::ID), Some([StoreSchema::TS; 2]));
        Self::new(schema, id, time, Place::Axes([StoreSchema::X, StoreSchema::Y]), false)
    }

    pub(super) fn of_query(schema: &Schema) -> Result<Self> {
        let find = |name: &str, suits: fn(&DataType) -> bool| {
            schema.fields().iter().position(|f| f.name() == name && suits(f.data_type()))
        };
        let pair = |[a, b]: [&str; 2], suits| Some([find(a, suits)?, find(b, suits)?]);
        let is_time = |of: &DataType| matches!(of, DataType::Timestamp(..) | DataType::Date32);
        let is_wkb_or_wkt = |of: &DataType| of.is_binary() || of.is_string();
        let marked = schema.fields().iter().position(|field| geometry::is_geometry(field));
        let [degrees, metres] =
            [["lon", "lat"], ["x", "y"]].map(|names| pair(names, DataType::is_numeric));
        let place = (marked.map(Place::Geometry))
            .or(degrees.or(metres).map(Place::Axes))
            .or(find("geometry", is_wkb_or_wkt).map(Place::Geometry))
            .ok_or_else(|| {
                ppq_error::invalid(
                    "the query gives nothing to draw; select `lon` and `lat`, or a geometry",
                )
            })?;
        let times = [["ts", "ts"], ["start_ts", "end_ts"], ["enter_ts", "exit_ts"]];
        let time = times.into_iter().find_map(|names| pair(names, is_time));
        let is_planar = marked.is_none() && degrees.is_none() && metres.is_some();
        Ok(Self::new(schema, find("id", |_| true), time, place, is_planar))
    }

    fn new(
        schema: &Schema,
        id: Option<usize>,
        time: Option<[usize; 2]>,
        place: Place,
        is_planar: bool,
    ) -> Self {
        let spatial = match place {
            Place::Axes(axes) => axes,
            Place::Geometry(at) => [at; 2],
        };
        let used: Vec<usize> =
            spatial.into_iter().chain(id).chain(time.into_iter().flatten()).collect();
        let labels = (0..schema.fields().len())
            .filter(|at| !used.contains(at) && !geometry::is_geometry(schema.field(*at)));
        Self { id, time, place, is_planar, labels: labels.take(MAX_LABELS).collect() }
    }

    /// If the rows are fixes, the columns that they must be sorted by.
    pub(super) fn order(&self) -> Option<[usize; 2]> {
        match (self.id, self.time, self.place) {
            (Some(id), Some([ts, end]), Place::Axes(_)) if ts == end => Some([id, ts]),
            _ => None,
        }
    }
}
