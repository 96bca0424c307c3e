//! A fast map from values to numbers, which the encoder consults for every fix.

use std::hint::select_unpredictable;

use foldhash::{HashMap, HashMapExt};

use super::symbol::Value;

/// The side of the square of small errors around zero that have array slots.
const SQUARE_SIDE: i32 = 128;
const SQUARE_SLOTS: i32 = SQUARE_SIDE * SQUARE_SIDE;
/// Intervals, which are values `[x, 0]`, also have array slots if `x` is below this. Their slots
/// come after the square's.
const LINE_SLOTS: i32 = 4096;

/// A value, and how often it came up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ValueCount {
    pub value: Value,
    pub count: u32,
}

/// How often any of `values` came up.
pub(crate) fn total_count(values: &[ValueCount]) -> u64 {
    values.iter().map(|counted| u64::from(counted.count)).sum()
}

/// A number for each value, which is zero at first. The usual values have slots in an array, since
/// hashing them all would take a quarter of an import's time.
#[derive(Clone)]
pub(super) struct ValueMap {
    usual: Vec<u32>,
    others: HashMap<Value, u32>,
}

impl ValueMap {
    pub(super) fn new() -> Self {
        Self { usual: vec![0; (SQUARE_SLOTS + LINE_SLOTS) as usize], others: HashMap::new() }
    }

    #[inline]
    pub(super) fn get(&self, value: Value) -> u32 {
        match slot_of(value) {
            Some(slot) => self.usual[slot],
            None => self.others.get(&value).copied().unwrap_or(0),
        }
    }

    #[inline]
    pub(super) fn get_mut(&mut self, value: Value) -> &mut u32 {
        match slot_of(value) {
            Some(slot) => &mut self.usual[slot],
            None => self.others.entry(value).or_default(),
        }
    }

    /// In a map of counts, the values that came up, in no particular order.
    pub(super) fn counts(&self) -> impl Iterator<Item = ValueCount> {
        let usual = (0..)
            .zip(&self.usual)
            .filter(|&(_, &count)| count > 0)
            .map(|(slot, &count)| ValueCount { value: value_in_slot(slot), count });
        let others = self.others.iter().map(|(&value, &count)| ValueCount { value, count });
        usual.chain(others)
    }
}

/// The index of a usual value in the array.
#[inline]
fn slot_of([x, y]: Value) -> Option<usize> {
    let column = x.wrapping_add(SQUARE_SIDE / 2) as u32;
    let row = y.wrapping_add(SQUARE_SIDE / 2) as u32;
    let in_square = (column | row) < SQUARE_SIDE as u32;
    let in_line = (y == 0) & (0..LINE_SLOTS).contains(&x);
    // Intervals of about a minute fall on either side of the square's edge, so a branch here would
    // often be mispredicted.
    let slot = select_unpredictable(
        in_square,
        row.wrapping_mul(SQUARE_SIDE as u32).wrapping_add(column),
        SQUARE_SLOTS.wrapping_add(x) as u32,
    );
    (in_square | in_line).then_some(slot as usize)
}

/// Undoes [`slot_of`].
#[inline]
fn value_in_slot(slot: i32) -> Value {
    if slot < SQUARE_SLOTS {
        [slot % SQUARE_SIDE - SQUARE_SIDE / 2, slot / SQUARE_SIDE - SQUARE_SIDE / 2]
    } else {
        [slot - SQUARE_SLOTS, 0]
    }
}
