//! What every method agrees on: which curves have knees at all, and which points cannot be one.

use crate::curve::{Curve, Point};

/// A curve that stays within this share of its height from its chord is straight.
const STRAIGHT: f64 = 0.005;
/// A height below this share of the values themselves is rounding error.
const FLAT: f64 = 1e-12;
/// A point tops a cliff if the curve falls this many times faster after it than before.
const STEEPER: f64 = 2.0;
/// A curve has not levelled off where it still falls this many times faster than on the whole.
const PLUNGING: f64 = 3.0;

/// Runs `find` on the curve, upside down if it rises. `find` gives indices of points.
pub(super) fn on_falling(curve: &Curve, find: impl Fn(&Curve) -> Vec<usize>) -> Vec<Point> {
    let indices = if rises(curve) {
        find(&curve.negate_y())
    } else {
        find(curve)
    };
    indices.into_iter().map(|i| curve.points()[i]).collect()
}

/// Whether the curve ends higher than it starts, by more than it ever falls below its start.
fn rises(curve: &Curve) -> bool {
    let (start, rise) = (curve.first().y, curve.last().y - curve.first().y);
    rise > 0.0 && rise > start - curve.y_bounds().0
}

/// A falling curve with the least distances that count as a difference on each axis.
pub(super) struct Shape<'a> {
    curve: &'a Curve,
    height: f64,
    pub x_gap: f64,
    pub y_gap: f64,
}

impl<'a> Shape<'a> {
    /// `dx` and `dy` are shares of the curve's width and height.
    pub fn new(curve: &'a Curve, dx: f64, dy: f64) -> Self {
        let (low, high) = curve.y_bounds();
        Self {
            curve,
            height: high - low,
            x_gap: curve.width() * dx,
            y_gap: (high - low) * dy,
        }
    }

    pub fn points(&self) -> &'a [Point] {
        self.curve.points()
    }

    /// False for a flat or straight curve.
    pub fn bends(&self) -> bool {
        let (first, last) = (self.curve.first(), self.curve.last());
        let strays = |p: &Point| (p.y - first.line_at(last, p.x)).abs() > STRAIGHT * self.height;
        self.height > FLAT * first.y.abs() && self.points().iter().any(strays)
    }

    /// Whether a point has gained next to nothing on the start, or stands just before a fall.
    pub fn is_cliff_top(&self, index: usize) -> bool {
        let points = self.points();
        let point = points[index];
        if index == 0 || self.curve.first().y - point.y < self.y_gap {
            return true;
        }
        let falls_after = |before: Point, after: Point| {
            let slope = |a: Point, b: Point| (a.y - b.y) / (b.x - a.x);
            point.y - after.y >= self.y_gap && slope(point, after) > STEEPER * slope(before, point)
        };
        let at = |x: f64| Point::new(x, self.curve.at(x));
        falls_after(at(point.x - self.x_gap), at(point.x + self.x_gap))
            || (points.get(index + 1)).is_some_and(|&next| falls_after(points[index - 1], next))
    }

    /// The point itself, or the foot of the plunge that it lies on if that is within the x gap,
    /// where a knee at the point would hide it. The foot is where the slope is the whole curve's.
    pub fn foot(&self, index: usize) -> usize {
        let (points, width) = (self.points(), self.curve.width());
        let from = points[index];
        let beyond = points.partition_point(|point| point.x < from.x + self.x_gap);
        let level = |&at: &usize| points[at].y / self.height + points[at].x / width;
        let reach = index..=beyond.min(points.len() - 1);
        let foot = reach.min_by(|a, b| level(a).total_cmp(&level(b)));
        let is_foot = |&foot: &usize| {
            let (fall, run) = (from.y - points[foot].y, points[foot].x - from.x);
            foot < beyond && fall >= self.y_gap && fall / self.height >= PLUNGING * run / width
        };
        foot.filter(is_foot).unwrap_or(index)
    }

    /// Adds the last point if the curve ends at the foot of a cliff, as LRU's does on a loop.
    /// No method can see that knee, since nothing follows it.
    pub fn add_final_cliff(&self, knees: &mut Vec<usize>) {
        let points = self.points();
        let (end, last) = (points.len() - 1, self.curve.last());
        let from = (last.x - self.x_gap).min(points[end.saturating_sub(1)].x);
        let fall = self.curve.at(from) - last.y;
        let is_cliff = fall >= self.y_gap
            && fall / (last.x - from) > STEEPER * self.height / self.curve.width();
        let previous = points[knees.last().copied().unwrap_or(0)];
        if is_cliff && previous.y - last.y >= self.y_gap && previous.y > last.y {
            knees.pop_if(|&mut knee| last.x - points[knee].x < self.x_gap);
            knees.push(end);
        }
    }
}

/// Drops each knee that is no lower than one before it. The knees ascend in `x`.
pub(super) fn keep_falling(points: &[Point], knees: &mut Vec<usize>) {
    knees.dedup_by(|next, kept| points[*next].y >= points[*kept].y);
}

/// The second derivative of the parabola through three points.
pub(super) fn second_derivative(a: Point, b: Point, c: Point) -> f64 {
    2.0 * ((c.y - b.y) / (c.x - b.x) - (b.y - a.y) / (b.x - a.x)) / (c.x - a.x)
}
