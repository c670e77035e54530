//! A curve as points in order.

use serde::{Deserialize, Serialize};

/// The largest magnitude of a coordinate. It keeps differences and their squares finite.
const LARGEST: f64 = 1e100;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The height at `x` of the line through two points with different `x`.
    pub(crate) fn line_at(self, other: Self, x: f64) -> f64 {
        self.y + (other.y - self.y) * ((x - self.x) / (other.x - self.x))
    }

    fn is_usable(self) -> bool {
        self.x.abs() <= LARGEST && self.y.abs() <= LARGEST
    }
}

/// Points that make no curve.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum CurveError {
    #[error("the curve has no points")]
    Empty,
    #[error("the point ({:?}, {:?}) is not finite or lies beyond 1e100", .0.x, .0.y)]
    OutOfRange(Point),
}

/// At least one point, all finite, with `x` strictly ascending.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Curve {
    points: Vec<Point>,
}

impl Curve {
    /// Sorts the points by `x`. Points with the same `x` become one, at their mean `y`.
    pub fn new(mut points: Vec<Point>) -> Result<Self, CurveError> {
        if points.is_empty() {
            return Err(CurveError::Empty);
        }
        if let Some(&point) = points.iter().find(|point| !point.is_usable()) {
            return Err(CurveError::OutOfRange(point));
        }
        if !points.is_sorted_by(|a, b| a.x < b.x) {
            points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
            points = points.chunk_by(|a, b| a.x == b.x).map(mean).collect();
        }
        Ok(Self { points })
    }

    /// Like [`Self::new`], from `(x, y)` pairs.
    pub fn from_pairs(pairs: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, CurveError> {
        Self::new(pairs.into_iter().map(|(x, y)| Point { x, y }).collect())
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn first(&self) -> Point {
        self.points[0]
    }

    pub fn last(&self) -> Point {
        self.points[self.points.len() - 1]
    }

    /// The height at `x`: linear between points, and level beyond the ends.
    pub fn at(&self, x: f64) -> f64 {
        match self.points.partition_point(|point| point.x <= x) {
            0 => self.first().y,
            after if after == self.points.len() => self.last().y,
            after => self.points[after - 1].line_at(self.points[after], x),
        }
    }

    /// The distance from the first `x` to the last.
    pub fn width(&self) -> f64 {
        self.last().x - self.first().x
    }

    /// The lowest and the highest `y`.
    pub fn y_bounds(&self) -> (f64, f64) {
        let (mut low, mut high) = (self.first().y, self.first().y);
        for point in &self.points {
            // Faster than `min` and `max`, which must allow for NaN.
            low = if point.y < low { point.y } else { low };
            high = if point.y > high { point.y } else { high };
        }
        (low, high)
    }

    /// The curve upside down.
    pub fn negate_y(&self) -> Self {
        let points = self.points.iter().map(|p| Point::new(p.x, -p.y));
        Self {
            points: points.collect(),
        }
    }

    /// The curve from right to left.
    pub fn negate_x(&self) -> Self {
        let points = self.points.iter().rev().map(|p| Point::new(-p.x, p.y));
        Self {
            points: points.collect(),
        }
    }
}

/// Summing differences keeps repeats of one value exact.
fn mean(same_x: &[Point]) -> Point {
    let first = same_x[0];
    let excess: f64 = same_x.iter().map(|point| point.y - first.y).sum();
    Point::new(first.x, first.y + excess / same_x.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_sorted_and_repeats_averaged() {
        let curve = Curve::from_pairs([(2.0, 1.0), (0.5, 4.0), (2.0, 3.0)]).unwrap();
        assert_eq!(curve.points(), [Point::new(0.5, 4.0), Point::new(2.0, 2.0)]);
        assert_eq!([0.0, 1.25, 9.0].map(|x| curve.at(x)), [4.0, 3.0, 2.0]);
    }

    #[test]
    fn no_points_or_nan_make_no_curve() {
        assert_eq!(Curve::new(Vec::new()), Err(CurveError::Empty));
        assert!(Curve::from_pairs([(1.0, f64::NAN)]).is_err());
    }
}
