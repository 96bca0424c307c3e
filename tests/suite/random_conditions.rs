//! Seeded SQL conditions on a table's extra columns, with constants that are worth trying on them.

use std::collections::BTreeSet;

use ppq_trajectory::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use ppq_trajectory::arrow::compute::cast;
use ppq_trajectory::arrow::datatypes::{DataType, Float64Type, TimestampMicrosecondType};
use ppq_trajectory::arrow::util::display::array_value_to_string;
use rand::prelude::*;

use crate::support::{SECOND, stamp};

const FIRST_EXTRA: usize = 4;
const COMPARISONS: [&str; 9] =
    ["=", "=", "<>", "<", "<=", ">", ">=", "IS DISTINCT FROM", "IS NOT DISTINCT FROM"];

/// Makes the conditions of one query.
pub(crate) struct RandomConditions<'a> {
    rng: &'a mut StdRng,
    /// All the table's rows, from which constants are taken.
    rows: &'a RecordBatch,
    is_prepared: bool,
    /// The values of `$1`, `$2` and so on.
    pub parameters: Vec<String>,
    pub columns_used: BTreeSet<String>,
}

impl<'a> RandomConditions<'a> {
    pub(crate) fn new(rng: &'a mut StdRng, rows: &'a RecordBatch) -> Self {
        let is_prepared = rng.random_bool(0.2);
        Self { rng, rows, is_prepared, parameters: Vec::new(), columns_used: BTreeSet::new() }
    }

    /// Conditions on one or more extra columns, and sometimes on the id, the time or the place.
    pub(crate) fn where_clause(&mut self) -> String {
        let count = self.pick(&[1, 1, 1, 2, 2, 3]);
        let mut conditions: Vec<String> = (0..count).map(|_| self.on_extra_columns()).collect();
        for _ in 0..self.pick(&[0, 0, 1, 1, 2]) {
            conditions.push(self.on_fixes());
        }
        conditions.shuffle(self.rng);
        conditions.join(" AND ")
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(self.rng).unwrap().clone()
    }

    fn on_fixes(&mut self) -> String {
        let row = self.rng.random_range(0..self.rows.num_rows());
        let id = self.rows.column(0).as_string::<i32>().value(row);
        let ts = self.rows.column(1).as_primitive::<TimestampMicrosecondType>().value(row);
        let [lon, lat] =
            [2, 3].map(|axis| self.rows.column(axis).as_primitive::<Float64Type>().value(row));
        self.pick(&[
            format!("id = '{id}'"),
            format!("id IN ('{id}', 'o1', 'o8')"),
            format!("ts >= {}", stamp(ts)),
            format!("ts BETWEEN {} AND {}", stamp(ts), stamp(ts + 7200 * SECOND)),
            format!("lon <= {lon:e} AND lat BETWEEN {lat:e} AND {:e}", lat + 0.02),
            format!("distance_m(lon, lat, {lon:e}, {lat:e}) < 2000"),
        ])
    }

    fn on_extra_columns(&mut self) -> String {
        let [column, other] =
            [(); 2].map(|()| self.rng.random_range(FIRST_EXTRA..self.rows.num_columns()));
        match self.rng.random_range(0..12) {
            0 => format!("NOT {}", self.on_column(column)),
            1 => format!("({} OR {})", self.on_column(column), self.on_column(column)),
            2 => format!("{} AND {}", self.on_column(column), self.on_column(column)),
            3 => format!("({} OR {})", self.on_column(column), self.on_column(other)),
            4 => format!("({} OR {})", self.on_column(column), self.on_fixes()),
            _ => self.on_column(column),
        }
    }

    fn on_column(&mut self, index: usize) -> String {
        let name = self.rows.schema_ref().field(index).name();
        let column = self.rows.column(index);
        self.columns_used.insert(name.clone());
        let not = self.pick(&["", "", "NOT "]);
        let comparison = self.pick(&COMPARISONS);
        let condition = match self.rng.random_range(0..12) {
            _ if column.data_type().is_nested() => format!("{name} IS {not}NULL"),
            0 => format!("{name} IS {not}NULL"),
            1..=3 => format!("{name} {comparison} {}", self.constant(column)),
            4 | 5 => format!("{} {comparison} {name}", self.constant(column)),
            6 => {
                format!(
                    "{name} {not}BETWEEN {} AND {}",
                    self.constant(column),
                    self.constant(column)
                )
            }
            7 | 8 => {
                let count = self.pick(&[2, 5, 5, 40]);
                let items: Vec<String> = (0..count).map(|_| self.constant(column)).collect();
                format!("{name} {not}IN ({})", items.join(", "))
            }
            _ => self.for_its_type(name, column, not, comparison),
        };
        format!("({condition})")
    }

    /// A condition that only some types of column can have.
    fn for_its_type(
        &mut self,
        name: &str,
        column: &ArrayRef,
        not: &str,
        comparison: &str,
    ) -> String {
        let kind = column.data_type();
        let mut forms = Vec::new();
        if kind.is_string() {
            let pattern = self.pick(&["tug%", "%1", "_ %", "%", "%a%", "5\\%%", "é 1"]);
            forms.push(format!("{name} {not}LIKE '{pattern}'"));
            forms.push(format!("{name} {not}ILIKE '{pattern}'"));
            let operator = self.pick(&["~", "~*", "!~"]);
            forms.push(format!("{name} {operator} '{}'", self.pick(&["^t", "[12]$", "^$", "y|é"])));
            forms.push(format!("lower({name}) {comparison} 'tug 0'"));
            forms.push(format!("{not}starts_with({name}, 'f')"));
        } else if kind.is_numeric() {
            // The column is cast in order to be compared with most of these.
            let number = self.pick(&["2.5", "-0.5", "0", "-0.0", "0.1", "300", "-1", "1e12"]);
            forms.push(format!("{name} {comparison} {number}"));
            forms.push(format!("{number} {comparison} CAST({name} AS DOUBLE)"));
            forms.push(format!("CAST({name} AS REAL) {comparison} {number}"));
            if kind.is_floating() {
                forms.push(format!("{not}isnan({name})"));
            }
        } else if *kind == DataType::Boolean {
            forms.push(format!("{not}{name}"));
            forms.push(format!("{name} IS {not}{}", self.pick(&["TRUE", "FALSE", "UNKNOWN"])));
        } else {
            forms.push(format!("{name} {comparison} {}", self.constant(column)));
        }
        self.pick(&forms)
    }

    /// A constant of the column's type, or a parameter that stands for one.
    fn constant(&mut self, column: &ArrayRef) -> String {
        let kind = column.data_type();
        let is_special = self.rng.random_bool(0.3);
        let value = match special_values(kind) {
            values if is_special && !values.is_empty() => format!("'{}'", self.pick(values)),
            _ => literal_of(column.slice(self.rng.random_range(0..column.len()), 1)),
        };
        let constant = format!("arrow_cast({value}, '{kind}')");
        if !self.is_prepared || self.rng.random_bool(0.3) {
            return constant;
        }
        self.parameters.push(constant);
        format!("${}", self.parameters.len())
    }
}

/// Zeros and extremes, as texts that can be cast to the type.
fn special_values(kind: &DataType) -> &'static [&'static str] {
    match kind {
        DataType::Float32 | DataType::Float64 => {
            &["0", "-0", "0", "-0", "NaN", "-NaN", "inf", "-inf", "3e38", "1e-45"]
        }
        DataType::Int64 => &["0", "-9223372036854775808", "9223372036854775807"],
        DataType::UInt64 => &["0", "9223372036854775808", "18446744073709551615"],
        DataType::UInt8 => &["0", "255"],
        DataType::Decimal128(..) => &["0", "-9999999.99", "9999999.99"],
        DataType::Utf8 | DataType::Utf8View => &["", "tug", "g", "\u{10ffff}"],
        _ => &[],
    }
}

/// SQL that can be cast to the one value of an array.
fn literal_of(value: ArrayRef) -> String {
    let text = |array: &ArrayRef| array_value_to_string(array, 0).unwrap();
    match value.data_type() {
        _ if value.is_null(0) => "NULL".into(),
        DataType::Binary => format!("X'{}'", text(&value)),
        // The extremes of these cannot be written as dates.
        kind if kind.is_temporal() => text(&cast(&value, &DataType::Int64).unwrap()),
        _ => format!("'{}'", text(&value)),
    }
}
