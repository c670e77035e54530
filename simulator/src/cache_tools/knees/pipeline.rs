//! Many knees from a detector of one: simplify the curve, detect recursively, and filter.

use super::shape::{self, Shape};
use super::simplify::{simplify, split_until_straight};
use super::{filters, single};
use crate::curve::{Curve, Point};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detector {
    /// All of Kneedle's peaks, without recursion.
    Kneedle,
    /// Kneedle's highest peak, recursively.
    KneedleRecursive,
    LMethod,
    Dfdt,
    Menger,
    Curvature,
    /// Every point that simplification keeps; only the filters choose.
    Fusion,
}

impl Detector {
    pub const ALL: [Self; 7] = [
        Self::Kneedle,
        Self::KneedleRecursive,
        Self::LMethod,
        Self::Dfdt,
        Self::Menger,
        Self::Curvature,
        Self::Fusion,
    ];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pipeline {
    /// The width of a cluster of knees, as a share of the range of `x`.
    pub dx: f64,
    /// The least fall that makes a cliff, as a share of the range of `y`.
    pub dy: f64,
    /// The error (SMAPE) within which simplification replaces points by a line.
    pub simplify: f64,
    /// The error within which recursion takes a part as straight.
    pub straight: f64,
    /// Kneedle's S: how far a peak must stand out, in mean spacings of `x`.
    pub sensitivity: f64,
}

impl Default for Pipeline {
    fn default() -> Self {
        Self {
            dx: 0.05,
            dy: 0.05,
            simplify: 0.002,
            straight: 0.005,
            sensitivity: 1.0,
        }
    }
}

/// The knees of a curve, by ascending `x`. A flat or straight curve has none.
pub fn pipeline(curve: &Curve, detector: Detector, options: &Pipeline) -> Vec<Point> {
    shape::on_falling(curve, |curve| {
        let shape = Shape::new(curve, options.dx, options.dy);
        if !shape.bends() {
            return Vec::new();
        }
        let scaled = scaled(curve);
        let kept = simplify(&scaled, options.simplify);
        let outline: Vec<Point> = kept.iter().map(|&index| scaled[index]).collect();
        let spacing = 1.0 / (scaled.len() - 1) as f64;
        let mut knees = candidates(&outline, detector, options, spacing);
        knees
            .retain(|&knee| !filters::is_corner(&outline, knee) && !shape.is_cliff_top(kept[knee]));
        shape::keep_falling(&outline, &mut knees);
        let knees = filters::best_of_clusters(&outline, &knees, options.dx);
        let mut knees = knees.into_iter().map(|knee| kept[knee]).collect();
        shape.add_final_cliff(&mut knees);
        knees
    })
}

/// Maps `x` to 0..1 and `y` to 1..2, so that no unit matters, and a relative error does not
/// explode where the curve nears zero.
fn scaled(curve: &Curve) -> Vec<Point> {
    let (start, width, (low, high)) = (curve.first().x, curve.width(), curve.y_bounds());
    let scale = |p: &Point| Point::new((p.x - start) / width, 1.0 + (p.y - low) / (high - low));
    curve.points().iter().map(scale).collect()
}

fn candidates(
    outline: &[Point],
    detector: Detector,
    options: &Pipeline,
    spacing: f64,
) -> Vec<usize> {
    let single = match detector {
        Detector::Fusion => return (1..outline.len() - 1).collect(),
        Detector::Kneedle => return single::kneedle_peaks(outline, options.sensitivity * spacing),
        Detector::KneedleRecursive => single::kneedle,
        Detector::LMethod => single::l_method,
        Detector::Dfdt => single::dfdt,
        Detector::Menger => single::menger,
        Detector::Curvature => single::curvature,
    };
    split_until_straight(outline, options.straight, single)
}
