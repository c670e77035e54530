//! The corner filter and the cluster filter, which thin out the candidates of a detector.

use crate::curve::Point;

/// The share of the neighbours' box, above which a point is a cliff's corner. The middle of a
/// straight line has a quarter.
const CORNER_OVERLAP: f64 = 1.0 / 3.0;

/// Whether an inner point lies near the upper right corner of the box that its neighbours span.
pub(super) fn is_corner(points: &[Point], index: usize) -> bool {
    let (before, point, after) = (points[index - 1], points[index], points[index + 1]);
    let overlap = (point.x - before.x) * (point.y.min(before.y) - after.y);
    point.y > after.y && overlap > CORNER_OVERLAP * (after.x - before.x) * (before.y - after.y)
}

/// Clusters the falling knees by average linkage along `x`, and keeps the most relevant of each.
pub(super) fn best_of_clusters(points: &[Point], knees: &[usize], gap: f64) -> Vec<usize> {
    let mut kept = Vec::new();
    let mut rest = knees;
    while let [first, ..] = *rest {
        let mut cluster = vec![points[first]];
        for &knee in &rest[1..] {
            if points[knee].x - centre(&cluster).x >= gap {
                break;
            }
            cluster.push(points[knee]);
        }
        let relevance = |at: usize| (cluster[0].y - cluster[at].y) * r_squared(&cluster[..=at]);
        let best = (1..cluster.len()).max_by(|&a, &b| relevance(a).total_cmp(&relevance(b)));
        kept.push(rest[best.unwrap_or(0)]);
        rest = &rest[cluster.len()..];
    }
    kept
}

fn centre(points: &[Point]) -> Point {
    let mean = |of: fn(&Point) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
    Point::new(mean(|point| point.x), mean(|point| point.y))
}

/// How well a line fits two or more points that differ on both axes.
fn r_squared(points: &[Point]) -> f64 {
    let centre = centre(points);
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for point in points {
        let (x, y) = (point.x - centre.x, point.y - centre.y);
        (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
    }
    xy * xy / (xx * yy)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points<const N: usize>(pairs: [(f64, f64); N]) -> [Point; N] {
        pairs.map(|(x, y)| Point::new(x, y))
    }

    #[test]
    fn the_top_of_a_step_is_a_corner_and_its_foot_is_not() {
        let step = points([(0.0, 1.0), (5.0, 0.95), (6.0, 0.1), (10.0, 0.0)]);
        assert!(is_corner(&step, 1) && !is_corner(&step, 2));
    }

    #[test]
    fn a_cluster_keeps_the_end_of_its_steady_fall() {
        let curve = points([(0.0, 9.0), (1.0, 6.0), (2.0, 3.0), (5.0, 2.9), (50.0, 1.0)]);
        assert_eq!(best_of_clusters(&curve, &[0, 1, 2, 3, 4], 10.0), [2, 4]);
    }
}
