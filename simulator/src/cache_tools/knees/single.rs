//! The classic detectors. Each takes three or more points of a falling curve with both axes
//! scaled to a range of 1, and gives the index of an inner point.

use super::shape::second_derivative;
use super::simplify::{below_chord, best_inner, farthest_from_chord};
use crate::curve::Point;

/// Rounds after which the threshold of DFDT is taken as settled.
const ISODATA_ROUNDS: usize = 100;

/// The slope, at the middle one, of the parabola through a point and its neighbours.
fn slope(points: &[Point], index: usize) -> f64 {
    let [a, b, c] = around(points, index);
    (b.y - a.y) / (b.x - a.x) + second_derivative(a, b, c) / 2.0 * (b.x - a.x)
}

fn around(points: &[Point], index: usize) -> [Point; 3] {
    [points[index - 1], points[index], points[index + 1]]
}

/// The point of the greatest `|y''| / (1 + y'^2)^1.5`.
pub(super) fn curvature(points: &[Point]) -> usize {
    best_inner(points, |index| {
        let [a, b, c] = around(points, index);
        second_derivative(a, b, c).abs() / slope(points, index).hypot(1.0).powi(3)
    })
}

/// The point that lies on the smallest circle with its neighbours.
pub(super) fn menger(points: &[Point]) -> usize {
    let distance = |a: Point, b: Point| (a.x - b.x).hypot(a.y - b.y);
    best_inner(points, |index| {
        let [a, b, c] = around(points, index);
        let parallelogram = (b.x - a.x) * (c.y - a.y) - (c.x - a.x) * (b.y - a.y);
        2.0 * parallelogram.abs() / (distance(a, b) * distance(b, c) * distance(a, c))
    })
}

/// The point whose lines to the two ends fit best: each side's RMSE, weighted by its width.
pub(super) fn l_method(points: &[Point]) -> usize {
    let cost = |side: &[Point]| {
        let squares: f64 = side.iter().map(|&p| below_chord(side, p).powi(2)).sum();
        (squares / side.len() as f64).sqrt() * (side[side.len() - 1].x - side[0].x)
    };
    best_inner(points, |at| -cost(&points[..=at]) - cost(&points[at..]))
}

/// The point whose slope is nearest to the threshold between steep and gentle slopes. A steep
/// head drags that threshold, so half of it is dropped for as long as the knee moves right.
pub(super) fn dfdt(points: &[Point]) -> usize {
    let nearest = |points: &[Point]| {
        let slopes: Vec<f64> = (1..points.len() - 1).map(|at| slope(points, at)).collect();
        let threshold = isodata(&slopes);
        best_inner(points, |at| -(slopes[at - 1] - threshold).abs())
    };
    let mut knee = nearest(points);
    loop {
        let next = knee / 2 + nearest(&points[knee / 2..]);
        if next <= knee {
            return knee;
        }
        knee = next;
    }
}

/// The value that lies midway between the mean of those below it and that of those above.
fn isodata(values: &[f64]) -> f64 {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let mut threshold = mean(values);
    for _ in 0..ISODATA_ROUNDS {
        let (low, high): (Vec<f64>, Vec<f64>) = values.iter().partition(|&&v| v <= threshold);
        let next = (mean(&low) + mean(&high)) / 2.0;
        if next.is_nan() || next == threshold {
            break;
        }
        threshold = next;
    }
    threshold
}

/// Kneedle's highest peak: the point farthest below the chord. If none is below, the farthest
/// above still splits the curve, and the filters drop it.
pub(super) fn kneedle(points: &[Point]) -> usize {
    let lowest = best_inner(points, |index| below_chord(points, points[index]));
    match below_chord(points, points[lowest]) > 0.0 {
        true => lowest,
        false => farthest_from_chord(points),
    }
}

/// All of Kneedle's knees: each peak of the distance below the chord after which that distance
/// falls by more than `drop` before the next peak.
pub(super) fn kneedle_peaks(points: &[Point], drop: f64) -> Vec<usize> {
    let depths: Vec<f64> = points.iter().map(|&p| below_chord(points, p)).collect();
    let (mut peak, mut knees) = (None, Vec::new());
    for index in 1..points.len() - 1 {
        if depths[index] > depths[index - 1] && depths[index] >= depths[index + 1] {
            peak = Some(index);
        }
        knees.extend(peak.take_if(|&mut peak| depths[index + 1] < depths[peak] - drop));
    }
    knees
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(f: impl Fn(f64) -> f64) -> Vec<Point> {
        let xs = (0..=200).map(|i| f64::from(i) / 200.0);
        xs.map(|x| Point::new(x, f(x))).collect()
    }

    #[test]
    fn each_detector_finds_the_joint_of_two_lines() {
        let points = sampled(|x| (1.0 - 4.0 * x).max(0.25 - 0.25 * x));
        for detect in [curvature, menger, l_method, dfdt, kneedle] {
            assert_eq!(detect(&points), 40);
        }
        assert_eq!(kneedle_peaks(&points, 0.005), [40]);
    }

    #[test]
    fn the_curvature_of_an_exponential_peaks_where_calculus_says() {
        let points = sampled(|x| (-10.0 * x).exp());
        let peak = (10.0 * 2f64.sqrt()).ln() / 10.0;
        for detect in [curvature, menger] {
            assert!((points[detect(&points)].x - peak).abs() < 0.005);
        }
        // Kneedle's knee has the slope of the chord.
        assert!((points[kneedle(&points)].x - 10f64.ln() / 10.0).abs() < 0.005);
    }
}
