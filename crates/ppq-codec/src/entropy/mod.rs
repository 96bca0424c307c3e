//! DOC

mod model;
mod tans;

pub(crate) use self::model::{
    CONTEXTS, Counts, Cover, Encoding, Histogram, Pricing, Tables, Value, total,
};
pub(crate) use self::tans::{
    ESCAPE_ORDER, MAX_OFFSET_BITS, STATE_BITS, STATES, Symbol, encode, entry,
};
