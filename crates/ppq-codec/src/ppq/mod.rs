//! Partition-wise predictive quantization, PPQ (the paper's section 3), and coordinate quadtree
//! coding, CQC (section 4). These are the parts; [`crate::segment`] puts them together.
//!
//! They work on *steps*, the differences between a segment's consecutive lattice nodes.
//!
//! - `predictor` guesses each step from the ones before it. The difference between the true step
//!   and the guess is the step's *error*.
//! - `fit` finds the predictor's coefficients for some segments, by least squares.
//! - `partitions` groups the segments that will share one set of coefficients.
//! - `codebook` covers the errors with squares, the *codewords*, and `cqc` names an error within
//!   its square by a path down a quadtree. Between them they choose the entropy coder's symbols.
//! - `codeword_paths` stores each of those symbols as its codeword and its path.

mod codebook;
mod codeword_paths;
mod cqc;
mod fit;
mod partitions;
mod predictor;

pub use self::codebook::Codebook;
pub(crate) use self::codeword_paths::CodewordPaths;
pub use self::fit::PredictorFit;
pub use self::partitions::{PartitionFeature, Partitioner};
pub use self::predictor::{Coefficients, MAX_ORDER, Prediction, StepHistory, coefficients_by_lag};
