//! Guards `TIMESTAMPTZ` and `now()`, which have no zone in DataFusion unless the session has one.
//!
//! Such an *instant* holds the time in UTC. But a time without a zone is read as local time
//! whenever it is converted to a zone, so this would be nine hours ago:
//!
//! ```sql
//! SELECT now() AT TIME ZONE 'Asia/Tokyo'
//! ```
//!
//! If a statement names a zone and the session has none, the guard puts `AT TIME ZONE 'UTC'` after
//! each of the statement's instants.

use std::mem;

use datafusion::sql::sqlparser::ast::{DataType, Expr, TimezoneInfo, Value};

/// Whether `expr` is an `AT TIME ZONE`.
pub(super) fn names_a_zone(expr: &Expr) -> bool {
    matches!(expr, Expr::AtTimeZone { .. })
}

/// Wraps `expr` in `AT TIME ZONE 'UTC'`, if it is an instant.
pub(super) fn mark_as_utc(expr: &mut Expr) {
    if is_instant(expr) {
        let instant = mem::replace(expr, Expr::value(Value::Null));
        let utc = Expr::value(Value::SingleQuotedString("UTC".into()));
        *expr = Expr::AtTimeZone { timestamp: Box::new(instant), time_zone: Box::new(utc) };
    }
}

/// Whether `expr` is a `TIMESTAMPTZ` constant, a cast to that type, or the current time.
fn is_instant(expr: &Expr) -> bool {
    match expr {
        Expr::TypedString(constant) => is_timestamptz(&constant.data_type),
        Expr::Cast { data_type, .. } => is_timestamptz(data_type),
        Expr::Function(call) => {
            let name = call.name.to_string().to_lowercase();
            name == "now" || name == "current_timestamp"
        }
        _ => false,
    }
}

fn is_timestamptz(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(_, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone))
}
