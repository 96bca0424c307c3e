//! A queue of one object's fixes that quickly finds the first one far from a point.
//!
//! It keeps a box around every 16 fixes, one around every 16 of those, and so on. A search passes
//! over each box that is wholly near, so a parked object's fixes are not looked at one by one.

use ppq_codec::geometry::{CoordinateSpace, Placed, Vector};

const FAN_OUT: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct QueuedFix {
    pub ts: i64,
    pub place: Placed,
    /// How many earlier fixes of the object have the same time.
    pub rank: usize,
}

/// A box in the three dimensions of [`Placed`].
#[derive(Clone, Copy)]
struct Extent {
    low: Vector,
    high: Vector,
}

impl Extent {
    fn union(self, other: Self) -> Self {
        Self {
            low: [0, 1, 2].map(|axis| self.low[axis].min(other.low[axis])),
            high: [0, 1, 2].map(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    /// The straight distance to its farthest corner.
    fn farthest_from(&self, point: Vector) -> f64 {
        let reach = |axis: usize| (point[axis] - self.low[axis]).max(self.high[axis] - point[axis]);
        [0, 1, 2].map(reach).iter().map(|metres| metres * metres).sum::<f64>().sqrt()
    }
}

#[derive(Default)]
pub(crate) struct FixQueue {
    /// Those before `front` have left the queue.
    fixes: Vec<QueuedFix>,
    front: usize,
    /// Level `n` has a box for each whole group of `FAN_OUT^(n + 1)` of `fixes`.
    levels: Vec<Vec<Extent>>,
}

impl FixQueue {
    pub(crate) fn as_slice(&self) -> &[QueuedFix] {
        &self.fixes[self.front..]
    }

    pub(crate) fn bytes(&self) -> usize {
        self.fixes.len() * (size_of::<QueuedFix>() + size_of::<Extent>() / (FAN_OUT - 1))
    }

    pub(crate) fn push(&mut self, fix: QueuedFix) {
        self.fixes.push(fix);
        let Some(group) = last_group(&self.fixes) else { return };
        let points = group.iter().map(|fix| Extent { low: fix.place.xyz, high: fix.place.xyz });
        let mut completed = points.reduce(Extent::union);
        let mut level = 0;
        while let Some(extent) = completed {
            if level == self.levels.len() {
                self.levels.push(Vec::new());
            }
            self.levels[level].push(extent);
            let group = last_group(&self.levels[level]);
            completed = group.and_then(|group| group.iter().copied().reduce(Extent::union));
            level += 1;
        }
    }

    /// Takes `count` fixes off the front.
    pub(crate) fn pop_front(&mut self, count: usize) {
        self.front += count;
    }

    /// Frees the fixes that have left the queue, once they are most of what it holds.
    pub(crate) fn shrink(&mut self) {
        if self.front > self.as_slice().len() {
            *self = self.as_slice().iter().copied().collect();
        }
    }

    /// The index of the first fix, from `start` on, that is more than `metres` from `centre`.
    pub(crate) fn first_beyond(
        &self,
        space: CoordinateSpace,
        centre: &Placed,
        metres: f64,
        start: usize,
    ) -> Option<usize> {
        let sure_chord = space.chord_within(metres);
        let mut index = self.front + start;
        while let Some(fix) = self.fixes.get(index) {
            // The largest group that starts here and is wholly near, or else this fix alone.
            let mut near = 1;
            for boxes in &self.levels {
                let size = near * FAN_OUT;
                let group = boxes.get(index / size).filter(|_| index.is_multiple_of(size));
                if !group.is_some_and(|group| group.farthest_from(centre.xyz) <= sure_chord) {
                    break;
                }
                near = size;
            }
            if near == 1 && space.apart(centre, &fix.place) > metres {
                return Some(index - self.front);
            }
            index += near;
        }
        None
    }
}

impl FromIterator<QueuedFix> for FixQueue {
    fn from_iter<Fixes: IntoIterator<Item = QueuedFix>>(fixes: Fixes) -> Self {
        let mut queue = Self::default();
        fixes.into_iter().for_each(|fix| queue.push(fix));
        queue
    }
}

/// The last items, if the very last has just completed a group.
fn last_group<T>(items: &[T]) -> Option<&[T; FAN_OUT]> {
    items.last_chunk().filter(|_| items.len().is_multiple_of(FAN_OUT))
}
