//! A random forest, whose trees' disagreement is its uncertainty.

use rand::Rng;

use super::prediction::Prediction;
use super::tree::{Growth, Tree};
use crate::space::{Axis, Point};
use crate::stats;

/// Trees walked side by side. Their steps do not depend on each other, so the CPU overlaps them.
const LANES: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Forest {
    pub trees: Vec<Tree>,
}

impl Forest {
    pub fn fit(
        axes: &[Axis],
        points: &[Point],
        targets: &[f64],
        trees: usize,
        growth: Growth,
        rng: &mut impl Rng,
    ) -> Self {
        let trees = (0..trees).map(|_| Tree::grow(axes, points, targets, growth, rng));
        Self {
            trees: trees.collect(),
        }
    }

    /// Each training target less the mean prediction of the trees that never drew it.
    pub fn held_out_errors(&self, points: &[Point], targets: &[f64]) -> Vec<f64> {
        let error = |(at, point): (usize, &Point)| {
            let strangers = self.trees.iter().filter(|tree| tree.draws[at] == 0);
            let predictions: Vec<f64> = strangers.map(|tree| tree.predict(point)).collect();
            targets[at] - stats::mean(&predictions)
        };
        points.iter().enumerate().map(error).collect()
    }

    /// An open interval for each axis, within which the prediction stays that of `point`.
    pub fn plateau(&self, point: &[f64]) -> Vec<(f64, f64)> {
        let mut intervals = vec![(f64::NEG_INFINITY, f64::INFINITY); point.len()];
        for tree in &self.trees {
            tree.narrow_to_leaf(point, &mut intervals);
        }
        intervals
    }

    pub fn predict(&self, point: &[f64]) -> Prediction {
        let (mut sum, mut squares) = (0.0, 0.0);
        let mut add = |value: f64| {
            sum += value;
            squares += value * value;
        };
        let (groups, rest) = self.trees.as_chunks::<LANES>();
        for group in groups {
            let mut places = [0; LANES];
            let mut moved = true;
            while moved {
                moved = false;
                for (tree, place) in group.iter().zip(&mut places) {
                    let node = &tree.nodes[*place];
                    moved |= node.next != *place;
                    *place = node.next + usize::from(node.selects(point[node.axis]));
                }
            }
            for (tree, place) in group.iter().zip(places) {
                add(tree.nodes[place].value);
            }
        }
        for tree in rest {
            add(tree.predict(point));
        }
        let count = self.trees.len() as f64;
        let mean = sum / count;
        Prediction {
            mean,
            variance: (squares / count - mean * mean).max(1e-10),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::model::Splits;
    use crate::space::Knob;

    #[test]
    fn the_prediction_is_the_same_all_over_a_plateau() {
        let rng = &mut rand_pcg::Pcg64::seed_from_u64(1);
        let knobs = [
            Knob::int("fine", 1, 1000, 1),
            Knob::int("coarse", 1, 4, 1),
            Knob::bool("flag", false),
        ];
        let axes = knobs.each_ref().map(Axis::new);
        let points: Vec<Point> = (0..30)
            .map(|_| axes.iter().map(|axis| axis.sample(rng)).collect())
            .collect();
        let targets: Vec<f64> = points.iter().map(|_| rng.random()).collect();
        let growth = Growth::bagged(Splits::Best, 2);
        let forest = Forest::fit(&axes, &points, &targets, 7, growth, rng);
        let mut moves = 0;
        for point in &points {
            for (at, (from, to)) in forest.plateau(point).into_iter().enumerate() {
                for position in axes[at].levels(200) {
                    if from < position && position < to && position != point[at] {
                        let mut moved = point.clone();
                        moved[at] = position;
                        assert_eq!(forest.predict(&moved).mean, forest.predict(point).mean);
                        moves += 1;
                    }
                }
            }
        }
        assert!(moves > 100, "{moves}");
    }

    #[test]
    fn it_predicts_as_smartcores_forest_does() {
        use smartcore::ensemble::random_forest_regressor::{
            RandomForestRegressor, RandomForestRegressorParameters,
        };
        use smartcore::linalg::basic::matrix::DenseMatrix;

        let rng = &mut rand_pcg::Pcg64::seed_from_u64(1);
        let axes = ["a", "b", "idle"].map(|name| Axis::new(&Knob::float(name, 0.0, 1.0, 0.0)));
        let mut sample = |count: usize| -> (Vec<Point>, Vec<f64>) {
            let point = |_| axes.iter().map(|axis| axis.sample(rng)).collect::<Point>();
            let points: Vec<Point> = (0..count).map(point).collect();
            let cost = |at: &Point| 2.0 * at[0] * at[0] + f64::from(at[1] > 0.5);
            let costs = points.iter().map(cost).collect();
            (points, costs)
        };
        let ((points, costs), (unseen, truth)) = (sample(200), sample(200));

        let growth = Growth::bagged(Splits::Best, 2);
        let forest = Forest::fit(&axes, &points, &costs, 40, growth, rng);
        let ours: Vec<f64> = unseen.iter().map(|at| forest.predict(at).mean).collect();
        let settings = RandomForestRegressorParameters::default()
            .with_n_trees(40)
            .with_m(axes.len())
            .with_min_samples_split(2)
            .with_min_samples_leaf(1);
        let matrix = |points: &Vec<Point>| DenseMatrix::from_2d_vec(points).unwrap();
        let peer = RandomForestRegressor::fit(&matrix(&points), &costs, settings).unwrap();
        let theirs: Vec<f64> = peer.predict(&matrix(&unseen)).unwrap();

        let distance = |a: &[f64], b: &[f64]| {
            let squares = a.iter().zip(b).map(|(a, b)| (a - b).powi(2));
            stats::mean(&squares.collect::<Vec<_>>()).sqrt()
        };
        assert!(distance(&ours, &theirs) < 0.1 * stats::variance(&truth).sqrt());
        assert!(distance(&ours, &truth) < 1.3 * distance(&theirs, &truth));
    }
}
