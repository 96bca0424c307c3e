//! A first pass over text, which finds its columns, their types, and the order of day and month.

use arrow::array::{Array, AsArray, StringArray};
use arrow::datatypes::DataType;
use ppq_error::Result;

use super::table::{Table, as_text, value_type};
use crate::parse::calendar::{self, Hint, Order};
use crate::parse::number::{self, Value};
use crate::parse::roles::{Position, Shape};
use crate::parse::sniff::{Header, MAX_COLUMNS, too_wide};

/// Doubles hold every integer up to this one.
const EXACT_IN_DOUBLE: u64 = 1 << 53;

/// The kinds of value that a column of text has held.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Kinds {
    boolean: bool,
    integer: bool,
    /// An integer that a double would round.
    huge: bool,
    float: bool,
    /// A float that is not a whole number.
    fraction: bool,
    text: bool,
}

impl Kinds {
    pub(crate) const FLOAT: Self = Self {
        boolean: false,
        integer: false,
        huge: false,
        float: true,
        fraction: true,
        text: false,
    };

    fn see(&mut self, value: Value) {
        match value {
            Value::Missing => {}
            Value::Boolean(_) => self.boolean = true,
            Value::Integer(value) => {
                self.integer = true;
                self.huge |= value.unsigned_abs() > EXACT_IN_DOUBLE;
            }
            Value::Float(value) => {
                self.float = true;
                self.fraction |= whole(value).is_none();
            }
            Value::Text => self.text = true,
        }
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.boolean |= other.boolean;
        self.integer |= other.integer;
        self.huge |= other.huge;
        self.float |= other.float;
        self.fraction |= other.fraction;
        self.text |= other.text;
    }

    /// Allows for the fractions that may yet follow whole numbers in an open feed.
    pub(crate) fn unfinished(self) -> Self {
        Self { float: self.float || (self.integer && !self.huge), ..self }
    }

    /// Whether every value seen can be read as `data_type`.
    pub(crate) fn fit(self, data_type: &DataType) -> bool {
        let is_numeric = !self.text && !self.boolean;
        match value_type(data_type) {
            DataType::Boolean => !(self.text || self.integer || self.float),
            integer if integer.is_integer() => is_numeric && !self.fraction,
            float if float.is_floating() => is_numeric && !self.huge,
            decimal if decimal.is_numeric() => is_numeric,
            other => !other.is_nested(),
        }
    }

    /// The narrowest type for the values seen, which is null if there were none.
    pub(crate) fn data_type(self) -> DataType {
        let data_type = match self {
            Self { text: true, .. } => DataType::Utf8,
            Self { float: true, .. } => DataType::Float64,
            Self { integer: true, .. } => DataType::Int64,
            Self { boolean: true, .. } => DataType::Boolean,
            _ => DataType::Null,
        };
        if self.fit(&data_type) { data_type } else { DataType::Utf8 }
    }
}

/// The integer that `value` is exactly.
pub(crate) fn whole(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && value.abs() <= EXACT_IN_DOUBLE as f64).then_some(value as i64)
}

/// How many dates proved each order of day and month.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DateOrderVotes {
    day_first: u64,
    month_first: u64,
}

impl DateOrderVotes {
    pub(crate) fn of(cells: &StringArray) -> Self {
        let mut proofs = Self::default();
        for hint in cells.iter().flatten().filter_map(calendar::hint) {
            proofs.day_first += u64::from(hint == Hint::Proves(Order::DayFirst));
            proofs.month_first += u64::from(hint == Hint::Proves(Order::MonthFirst));
        }
        proofs
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.day_first += other.day_first;
        self.month_first += other.month_first;
    }

    /// The order that nearly all proofs agree on. The few others are typing mistakes.
    pub(crate) fn order(self) -> Option<Order> {
        const OUTWEIGHS: u64 = 20;
        match (self.day_first, self.month_first) {
            (day, month) if day > OUTWEIGHS * month => Some(Order::DayFirst),
            (day, month) if month > OUTWEIGHS * day => Some(Order::MonthFirst),
            _ => None,
        }
    }
}

/// What is known of one column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) name: String,
    pub(crate) kinds: Kinds,
    pub(crate) proofs: DateOrderVotes,
    /// By its first values. A column without values has none.
    pub(crate) shape: Option<Shape>,
}

/// What is known of one input.
#[derive(Clone, Debug, Default)]
pub(crate) struct Survey {
    pub(crate) columns: Vec<Tally>,
    pub(crate) tracks: u64,
}

impl Survey {
    pub(crate) fn of(table: &Table, header: Option<&Header>, decimal_comma: bool) -> Result<Self> {
        // A row of units or totals will be rejected, and should not turn numbers into text.
        let latitudes = header.and_then(|header| match &header.roles.position {
            Position::Pair(_, lat) => Some(table.column(lat)),
            _ => None,
        });
        let is_fix = |row| {
            let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
            latitudes.as_ref().is_none_or(|cells| has_digit(cells.as_string::<i32>().value(row)))
        };
        let mut columns = Vec::new();
        for column in &table.columns {
            let (name, roles) = (&column.name, header.map(|header| &header.roles));
            let is_coordinate = roles.is_some_and(|roles| roles.coordinates().contains(&&**name));
            if is_coordinate || !value_type(column.values.data_type()).is_string() {
                continue;
            }
            let cells = as_text(&column.values)?;
            let mut kinds = Kinds { text: column.is_text, ..Kinds::default() };
            for row in (0..cells.len()).filter(|&row| cells.is_valid(row) && is_fix(row)) {
                if kinds.text {
                    break;
                }
                kinds.see(number::value(cells.value(row), decimal_comma));
            }
            let may_be_day = roles.is_none_or(|roles| roles.day() == name);
            let proofs =
                if may_be_day { DateOrderVotes::of(&cells) } else { DateOrderVotes::default() };
            let shape = cells.iter().flatten().take(3).map(Shape::of).reduce(telling);
            columns.push(Tally { name: name.clone(), kinds, proofs, shape });
        }
        Ok(Self { columns, tracks: table.tracks })
    }

    pub(crate) fn add(&mut self, later: Self) -> Result<()> {
        self.tracks = self.tracks.max(later.tracks);
        for tally in later.columns {
            match self.columns.iter_mut().find(|column| column.name == tally.name) {
                Some(column) => {
                    column.kinds.add(tally.kinds);
                    column.proofs.add(tally.proofs);
                    column.shape = column.shape.or(tally.shape);
                }
                None => self.columns.push(tally),
            }
        }
        if self.columns.len() > MAX_COLUMNS {
            return Err(ppq_error::invalid(too_wide()));
        }
        Ok(())
    }

    pub(crate) fn column(&self, name: &str) -> Option<&Tally> {
        self.columns.iter().find(|column| column.name == name)
    }
}

fn telling(first: Shape, second: Shape) -> Shape {
    if first == Shape::Other { second } else { first }
}
