//! `TIMESTAMPTZ` and `now()`, which have no zone in DataFusion unless the session has one.
//!
//! They hold the time in UTC. But a time without a zone is read as local wherever it meets a zone,
//! so `now() AT TIME ZONE 'Asia/Tokyo'` would be nine hours ago.

use datafusion::sql::sqlparser::ast::{DataType, Expr, TimezoneInfo, Value};

pub(crate) fn names_a_zone(expr: &Expr) -> bool {
    matches!(expr, Expr::AtTimeZone { .. })
}

/// Marks such an instant as being in UTC.
pub(crate) fn put_in_utc(expr: &mut Expr) {
    let has_zone = |kind: &DataType| {
        matches!(kind, DataType::Timestamp(_, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone))
    };
    let is_instant = match &*expr {
        Expr::TypedString(constant) => has_zone(&constant.data_type),
        Expr::Cast { data_type, .. } => has_zone(data_type),
        Expr::Function(call) => {
            let name = call.name.to_string().to_lowercase();
            name == "now" || name == "current_timestamp"
        }
        _ => false,
    };
    if is_instant {
        let instant = std::mem::replace(expr, Expr::value(Value::Null));
        let utc = Expr::value(Value::SingleQuotedString("UTC".into()));
        *expr = Expr::AtTimeZone { timestamp: Box::new(instant), time_zone: Box::new(utc) };
    }
}
