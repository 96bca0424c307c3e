//! Measures what the bounds of `--column-error` save, and prints that as a table of its own.

use ppq_store::query::{ColumnErrors, compare_stores};

use super::report::bits_per_fix;
use crate::cli::early_exit::CommandResult;
use crate::cli::terminal::console::print_result;
use crate::{Info, Result, Store};

/// What one column takes with and without its bound.
pub(super) struct ColumnSaving {
    errors: ColumnErrors,
    exact_bits: f64,
    bounded_bits: f64,
}

/// Compares two lossless stores of the same inputs, which differ only in the bounds of columns.
pub(super) fn measure_savings(exact: &Store, bounded: &Store) -> Result<Vec<ColumnSaving>> {
    let originals = exact.handle().cached_snapshot()?;
    let errors = compare_stores(&bounded.handle().cached_snapshot()?, &originals, 0.0)?;
    let (exact_info, bounded_info) = (exact.info()?, bounded.info()?);
    let saving_of = |errors: ColumnErrors| ColumnSaving {
        exact_bits: bits_of_column(&exact_info, &errors.name),
        bounded_bits: bits_of_column(&bounded_info, &errors.name),
        errors,
    };
    Ok(errors.columns.into_iter().map(saving_of).collect())
}

fn bits_of_column(info: &Info, name: &str) -> f64 {
    let column = info.bytes_by_column.iter().find(|(known, _)| known == name);
    bits_per_fix(column.map_or(0, |(_, bytes)| *bytes), info.fixes)
}

/// Prints the table after a blank line, or nothing if no column has a bound.
pub(super) fn print_savings(savings: &[ColumnSaving]) -> CommandResult {
    let names: Vec<String> =
        savings.iter().map(|saving| saving.errors.name.escape_debug().to_string()).collect();
    let Some(longest_name) = names.iter().map(|name| name.chars().count()).max() else {
        return Ok(());
    };
    let width = longest_name.max("column".len());
    print_result(format_args!(
        "\n{:<width$} {:>10} {:>11} {:>13} {:>11} {:>11}",
        "column", "bound", "exact bits", "bounded bits", "mean error", "max error"
    ))?;
    for (name, ColumnSaving { errors, exact_bits, bounded_bits }) in names.iter().zip(savings) {
        print_result(format_args!(
            "{name:<width$} {bound:>10} {exact_bits:>11.2} {bounded_bits:>13.2} \
             {mean_error:>11.places$} {max_error:>11.places$}",
            bound = errors.bound,
            mean_error = errors.mean(),
            max_error = errors.greatest,
            places = errors.decimal_places(),
        ))?;
    }
    Ok(())
}
