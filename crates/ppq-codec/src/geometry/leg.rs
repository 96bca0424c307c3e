//! The way between two fixes.

use super::bounds::BoundingBox;
use super::point::{Fix, Point};
use super::space::CoordinateSpace;

/// The fixes on either side of a time. They are the same if the time is a fix's.
#[derive(Clone, Copy, Debug)]
pub struct Leg {
    pub from: Fix,
    pub to: Fix,
}

impl Leg {
    pub fn micros(&self) -> i64 {
        self.to.ts - self.from.ts
    }

    pub fn at(&self, space: CoordinateSpace, ts: i64) -> Option<Point> {
        if self.from.ts == ts { Some(self.from.at) } else { space.on_leg(self.from, self.to, ts) }
    }

    /// Whether the position at `ts`, off by `error` at the leg's ends, could be in one of `boxes`,
    /// which already allow for that error on a short leg. It spares most legs the trigonometry.
    pub fn may_be_in(
        &self,
        space: CoordinateSpace,
        ts: i64,
        error: f64,
        mut boxes: impl Iterator<Item = BoundingBox>,
    ) -> bool {
        let (a, b) = (self.from.at, self.to.at);
        if let Some(sag) = space.sag(a, b) {
            let near = self.at(CoordinateSpace::Plane, ts).unwrap_or(a);
            return boxes.any(|bounds| bounds.padded(sag, sag).contains(near));
        }
        let Some(point) = self.at(space, ts) else { return error > 0.0 };
        let around = space.widened(
            &BoundingBox::of(point, point),
            if error > 0.0 { space.leg_error(a, b, error) } else { 0.0 },
        );
        boxes.any(|bounds| around.iter().any(|near| near.meets(&bounds)))
    }
}
