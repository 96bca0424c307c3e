//! Movement analysis: the work behind the SQL functions of the same names.
//!
//! Every analysis follows the rule in docs/sql.md, "Where an object is", so none invents movement
//! across a gap.
//!
//! | Analysis | Finds | By reading |
//! |---|---|---|
//! | [`legs()`] | the movement between consecutive fixes | each segment alone |
//! | [`resample()`] | positions at regular times | each segment alone |
//! | [`trips()`] | runs of fixes without a long interval | each object in order of time |
//! | [`stops()`] | stays near one position | each object in order of time |
//! | [`visits()`] | stays in a polygon | each object in order of time |
//! | [`encounters()`] | pairs of objects that come near each other | all objects in order of time |
//! | [`nearest()`] | the objects closest to a point | the positions at one time |
//!
//! Three files serve them. `scope` defines what an analysis is given and how it returns its rows.
//! `pieces` turns a segment into the stretches of time in which its object has a position. `walk`
//! drives the analyses that read each object in order of time, and keeps them within their memory.

mod encounters;
mod legs;
mod nearest;
mod pieces;
mod resample;
mod scope;
mod stops;
mod trips;
mod visits;
mod walk;

pub use self::encounters::{Encounter, Meeting, ObjectPair, encounters};
pub use self::legs::{ObjectLeg, legs};
pub use self::nearest::{Neighbour, nearest};
pub use self::resample::resample;
pub use self::scope::{AnalysisScope, RowChunks};
pub use self::stops::{Stop, stops};
pub use self::trips::{Trip, TripOptions, trips};
pub use self::visits::{Area, Visit, visits};
