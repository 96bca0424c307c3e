//! Reads conditions on ids, times and places as a [`IndexFilter`] for the index. Whatever is not
//! understood lets everything through, so pushdown changes speed only.

use datafusion::arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::{InList, ScalarFunction};
use datafusion::logical_expr::{Between, BinaryExpr, Expr, Operator};
use ppq_codec::geometry::{BoundingBox, CoordinateSpace, Point, TimeSpan};
use ppq_store::format::Id;
use ppq_store::query::{FilterWindow, IndexFilter};

use super::job::Pushable;
use crate::geometry::bounds_of;

const DAY: i64 = 86_400_000_000;

/// A filter that lets through every row that a condition does.
pub(crate) struct Pushed {
    pub filter: IndexFilter,
    /// Whether it lets through no others, and stays so when combined with others of its kind.
    pub exact: bool,
}

impl Pushed {
    fn exactly(filter: IndexFilter) -> Self {
        Self { filter, exact: true }
    }

    fn roughly(filter: IndexFilter) -> Self {
        Self { filter, exact: false }
    }

    fn and(self, other: Self) -> Self {
        Self { filter: self.filter.and(&other.filter), exact: self.exact && other.exact }
    }
}

/// The columns of a job's result that conditions are read against.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    pub schema: &'a Schema,
    pub pushable: Pushable,
}

/// The value of a constant, which may not have been folded yet.
pub(crate) fn constant(expr: &Expr) -> Option<ScalarValue> {
    match expr {
        Expr::Literal(value, _) => Some(value.clone()),
        Expr::Cast(cast) => constant(&cast.expr)?.cast_to(cast.field.data_type()).ok(),
        Expr::Alias(alias) => constant(&alias.expr),
        _ => None,
    }
}

impl Columns<'_> {
    /// The filter for all of `conditions`.
    pub(crate) fn filter(&self, conditions: &[Expr]) -> IndexFilter {
        conditions
            .iter()
            .fold(IndexFilter::all(), |filter, condition| filter.and(&self.read(condition).filter))
    }

    pub(crate) fn read(&self, condition: &Expr) -> Pushed {
        self.understand(condition).unwrap_or_else(|| Pushed::roughly(IndexFilter::all()))
    }

    fn understand(&self, condition: &Expr) -> Option<Pushed> {
        match condition {
            Expr::Alias(alias) => self.understand(&alias.expr),
            Expr::Literal(ScalarValue::Boolean(Some(false) | None), _) => {
                Some(Pushed::exactly(IndexFilter::any([])))
            }
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
                Some(self.read(left).and(self.read(right)))
            }
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
                Some(Pushed::roughly(self.read(left).filter.or(self.read(right).filter)))
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                self.compare(left, *op, right).or_else(|| self.compare(right, op.swap()?, left))
            }
            Expr::ScalarFunction(call) => self.related(call),
            Expr::Between(Between { expr, negated: false, low, high }) => {
                Some(self.compare(expr, Operator::GtEq, low)?.and(self.compare(
                    expr,
                    Operator::LtEq,
                    high,
                )?))
            }
            Expr::InList(InList { expr, list, negated: false }) => {
                let each = list
                    .iter()
                    .map(|item| self.compare(expr, Operator::Eq, item))
                    .collect::<Option<Vec<_>>>()?;
                let exact = each.iter().all(|one| one.exact);
                let filter = IndexFilter::any(each.into_iter().flat_map(|one| one.filter.windows));
                // Only lists of ids are sure to stay one window, however long they are.
                let is_of_ids = filter.windows.iter().all(|window| window.ids.is_some());
                Some(Pushed { filter, exact: exact && is_of_ids })
            }
            _ => None,
        }
    }

    /// The column that `expr` is, or is one cast of, and its type after that.
    pub(crate) fn column<'e>(&'e self, expr: &'e Expr) -> Option<(usize, &'e DataType)> {
        let (inner, cast) = match expr {
            Expr::Cast(cast) => (&*cast.expr, Some(cast.field.data_type())),
            Expr::TryCast(cast) => (&*cast.expr, Some(cast.field.data_type())),
            _ => (expr, None),
        };
        let column = self.schema.index_of(&inner.try_as_col()?.name).ok()?;
        Some((column, cast.unwrap_or(self.schema.field(column).data_type())))
    }

    /// Whether these are the two coordinates, as they are.
    fn are_place(&self, x: &Expr, y: &Expr) -> bool {
        let place =
            self.pushable.place.map(|place| place.map(|axis| Some((axis, &DataType::Float64))));
        place == Some([self.column(x), self.column(y)])
    }

    /// Reads `distance_m(lon, lat, a, b) <= most`. Functions are known by name, which is all that
    /// is left of one that came from another library.
    fn near(&self, call: &ScalarFunction, most: &ScalarValue) -> Option<Pushed> {
        let ([x1, y1, x2, y2], planar) = call.args.split_first_chunk()?;
        let space = match planar.first().map(constant) {
            _ if call.name() != "distance_m" => return None,
            None | Some(Some(ScalarValue::Boolean(Some(false)))) => CoordinateSpace::Globe,
            Some(Some(ScalarValue::Boolean(Some(true)))) => CoordinateSpace::Plane,
            _ => return None,
        };
        let number = |value: &ScalarValue| match value {
            ScalarValue::Float64(number) => number.filter(|number| number.is_finite()),
            _ => None,
        };
        let (x, y) = if self.are_place(x1, y1) {
            (x2, y2)
        } else {
            self.are_place(x2, y2).then_some((x1, y1))?
        };
        let centre = Point { x: number(&constant(x)?)?, y: number(&constant(y)?)? };
        space.check(centre).ok()?;
        let boxes = space.widened(&BoundingBox::of(centre, centre), number(most)?.max(0.0));
        Some(Pushed::roughly(IndexFilter::within(boxes)))
    }

    /// Reads a relation, between the row's point and a constant, that holds only if the two meet.
    fn related(&self, call: &ScalarFunction) -> Option<Pushed> {
        const MEETING: [&str; 6] = [
            "st_intersects",
            "st_within",
            "st_contains",
            "st_covers",
            "st_coveredby",
            "st_touches",
        ];
        let is_point = |expr: &Expr| match expr {
            Expr::ScalarFunction(call) if ["st_point", "st_makepoint"].contains(&call.name()) => {
                matches!(&call.args[..], [x, y, ..] if self.are_place(x, y))
            }
            _ => false,
        };
        let shape = match &call.args[..] {
            _ if !MEETING.contains(&call.name()) => return None,
            [point, shape] | [shape, point] if is_point(point) => shape,
            _ => return None,
        };
        let Expr::Literal(value, metadata) = shape else { return None };
        let field = Field::new("", value.data_type(), true).with_metadata(
            metadata.as_ref().map(|metadata| metadata.to_hashmap()).unwrap_or_default(),
        );
        Some(Pushed::roughly(IndexFilter::within([bounds_of(&field, &value.to_array().ok()?)?])))
    }

    /// Reads `subject op value`.
    fn compare(&self, subject: &Expr, op: Operator, value: &Expr) -> Option<Pushed> {
        // Whether the value bounds the column from below and from above, and whether strictly.
        let (below, above, strict) = match op {
            Operator::Eq => (true, true, false),
            Operator::Gt | Operator::GtEq => (true, false, op == Operator::Gt),
            Operator::Lt | Operator::LtEq => (false, true, op == Operator::Lt),
            _ => return None,
        };
        if let Expr::ScalarFunction(call) = subject {
            return self.near(call, &constant(value).filter(|_| above)?);
        }
        let ((column, kind), value) = (self.column(subject)?, constant(value)?);
        if Some(column) == self.pushable.id && op == Operator::Eq {
            return id(self.schema.field(column).data_type(), kind, &value);
        }
        if Some(column) == self.pushable.other_id && op == Operator::Eq {
            let of_first = id(self.schema.field(column).data_type(), kind, &value)?.filter;
            let of_second =
                |window: FilterWindow| FilterWindow { other_ids: window.ids, ..FilterWindow::ALL };
            return Some(Pushed::roughly(of_first.map(of_second)));
        }
        if Some(column) == self.pushable.ts {
            let (floor, ceiling, slack) = instant(kind, &value)?;
            let (first, last) = if strict && slack == 0 {
                (floor.checked_add(1)?, ceiling.checked_sub(1)?)
            } else {
                (ceiling, floor)
            };
            let span = TimeSpan {
                first: if below { first.saturating_sub(slack) } else { i64::MIN },
                last: if above { last.saturating_add(slack) } else { i64::MAX },
            };
            return Some(Pushed { filter: IndexFilter::during(span), exact: slack == 0 });
        }
        let axis = self.pushable.place?.iter().position(|&place| place == column)?;
        let (DataType::Float64, ScalarValue::Float64(Some(value))) = (kind, value) else {
            return None;
        };
        // How the two zeros compare is left to DataFusion.
        let exact = value != 0.0;
        let (low, high) =
            if strict && exact { (value.next_up(), value.next_down()) } else { (value, value) };
        let (low, high) = (if below { low } else { f64::MIN }, if above { high } else { f64::MAX });
        let bounds = if axis == 0 {
            BoundingBox { west: low, east: high, ..BoundingBox::ALL }
        } else {
            BoundingBox { south: low, north: high, ..BoundingBox::ALL }
        };
        value
            .is_finite()
            .then(|| Pushed { filter: FilterWindow { bounds, ..FilterWindow::ALL }.into(), exact })
    }
}

/// `id = value`, where the `stored` id is compared as `kind`.
fn id(stored: &DataType, kind: &DataType, value: &ScalarValue) -> Option<Pushed> {
    match (stored, kind.is_string(), value) {
        (DataType::Int64, false, ScalarValue::Int64(Some(number))) if *kind == DataType::Int64 => {
            Some(Pushed::exactly(IndexFilter::of([Id::Integer(*number)])))
        }
        (DataType::Int64, true, _) => Some(Pushed::roughly(IndexFilter::of(
            value.try_as_str()??.parse().ok().map(Id::Integer),
        ))),
        (DataType::Utf8, true, _) => {
            Some(Pushed::exactly(IndexFilter::of([Id::Text(value.try_as_str()??.into())])))
        }
        _ => None,
    }
}

/// A value that a time is compared with as `kind`: the microseconds at or just before it, those at
/// or just after it, and how far the cast to `kind` can move a time.
fn instant(kind: &DataType, value: &ScalarValue) -> Option<(i64, i64, i64)> {
    let (micros, slack) = match (kind, value) {
        (
            DataType::Timestamp(TimeUnit::Nanosecond, _),
            ScalarValue::TimestampNanosecond(Some(nanos), _),
        ) => {
            let floor = nanos.div_euclid(1000);
            return Some((floor, floor + i64::from(nanos.rem_euclid(1000) != 0), 0));
        }
        (
            DataType::Timestamp(TimeUnit::Microsecond, _),
            ScalarValue::TimestampMicrosecond(Some(micros), _),
        ) => (*micros, 0),
        (
            DataType::Timestamp(TimeUnit::Millisecond, _),
            ScalarValue::TimestampMillisecond(Some(millis), _),
        ) => (millis.checked_mul(1000)?, 1000),
        (
            DataType::Timestamp(TimeUnit::Second, _),
            ScalarValue::TimestampSecond(Some(seconds), _),
        ) => (seconds.checked_mul(1_000_000)?, 1_000_000),
        (DataType::Date32, ScalarValue::Date32(Some(days))) => {
            (i64::from(*days).checked_mul(DAY)?, DAY)
        }
        _ => return None,
    };
    Some((micros, micros, slack))
}
