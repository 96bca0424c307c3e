//! Settles whether dates such as `04/05/2021` have their day or their month first.

use arrow::array::StringArray;

use crate::parse::delimited::CsvLayout;
use crate::parse::time::{DateOrder, DateOrderHint, date_order_hint};

/// An order wins with more than this many votes for each vote against it.
const WINNING_RATIO: u64 = 20;

/// How many dates proved each date order, by having a number over 12.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DateOrderVotes {
    day_first: u64,
    month_first: u64,
}

impl DateOrderVotes {
    pub(crate) fn count(dates: &StringArray) -> Self {
        let mut votes = Self::default();
        for hint in dates.iter().flatten().filter_map(date_order_hint) {
            match hint {
                DateOrderHint::Proves(DateOrder::DayFirst) => votes.day_first += 1,
                DateOrderHint::Proves(DateOrder::MonthFirst) => votes.month_first += 1,
                DateOrderHint::Harmless | DateOrderHint::Ambiguous => {}
            }
        }
        votes
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.day_first += other.day_first;
        self.month_first += other.month_first;
    }

    /// The order that nearly all votes agree on. The few others are typing mistakes.
    pub(crate) fn winner(self) -> Option<DateOrder> {
        if self.day_first > WINNING_RATIO * self.month_first {
            Some(DateOrder::DayFirst)
        } else if self.month_first > WINNING_RATIO * self.day_first {
            Some(DateOrder::MonthFirst)
        } else {
            None
        }
    }
}

/// The date order of a publisher who is known by the file's header.
///
/// The Danish Maritime Authority's AIS files put the day first. Each file covers one day, so a file
/// from the first twelve days of a month has no date that proves the order.
pub(super) fn known_date_order(layout: &CsvLayout) -> Option<DateOrder> {
    let is_danish_ais = layout.names.iter().any(|name| name.eq_ignore_ascii_case("Type of mobile"));
    is_danish_ais.then_some(DateOrder::DayFirst)
}
