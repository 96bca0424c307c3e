//! DOC

pub(crate) mod codebook;
mod cqc;
mod partitions;
mod predictor;

pub use self::codebook::Codebook;
#[cfg(test)]
pub(crate) use self::codebook::key;
pub use self::partitions::{Feature, Partitioner};
pub(crate) use self::predictor::Prediction;
pub use self::predictor::{Coefficients, Fit, History, MAX_ORDER, by_lag};
