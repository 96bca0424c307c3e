//! Prints the table of `ppq evaluate`, whose columns docs/commands.md explains.
//!
//! The columns have fixed widths, so that each row can be printed as soon as it is measured.

use std::time::Duration;

use super::ground_truth::StoreAccuracy;
use crate::cli::early_exit::CommandResult;
use crate::cli::terminal::console::print_result;

const HEADER: &str = "variant       bound m       bytes bits/fix positions   mean m    max m \
    codewords  build s precision  recall";

/// What one variant takes to store the inputs.
pub(super) struct StoreCost {
    /// How far a stored position may be from its original, in metres.
    pub error_bound: f64,
    pub fixes: u64,
    pub total_bytes: u64,
    /// The bytes of `total_bytes` that go to positions.
    pub position_bytes: u64,
    pub codewords: usize,
    pub build_time: Duration,
}

pub(super) fn print_header() -> CommandResult {
    print_result(HEADER)
}

pub(super) fn print_row(name: &str, cost: &StoreCost, accuracy: &StoreAccuracy) -> CommandResult {
    // The bound of a `-basic` variant is a product, which may have stray last digits.
    let bound = (cost.error_bound * 1e6).round() / 1e6;
    print_result(format_args!(
        "{name:<13}{bound:>8}{bytes:>12}{bits:>9.2}{position_bits:>10.2}{mean_error:>9.2}\
         {max_error:>9.2}{codewords:>10}{seconds:>9.2}{precision:>10.3}{recall:>8.3}",
        bytes = cost.total_bytes,
        bits = bits_per_fix(cost.total_bytes, cost.fixes),
        position_bits = bits_per_fix(cost.position_bytes, cost.fixes),
        mean_error = accuracy.errors.mean(),
        max_error = accuracy.errors.greatest,
        codewords = cost.codewords,
        seconds = cost.build_time.as_secs_f64(),
        precision = accuracy.precision,
        recall = accuracy.recall,
    ))
}

pub(super) fn bits_per_fix(bytes: u64, fixes: u64) -> f64 {
    bytes as f64 * 8.0 / fixes as f64
}
