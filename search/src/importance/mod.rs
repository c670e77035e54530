//! Which knobs matter, read from a random forest fitted to the trials.

mod anova;
mod gaps;

use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::history::{History, Observation};
use crate::model::{Forest, Growth, Splits, Tree};
use crate::space::{Cube, Point, Space, Value};
use crate::stats;
use anova::Anova;
pub use gaps::{Gap, gaps};

const MIN_CONFIGS: usize = 5;
const TREES: usize = 40;
const FOLDS: usize = 5;
/// Pairs are formed among this many knobs, those that the trees use most.
const PAIRED_KNOBS: usize = 12;
const TRUSTED_CONFIGS: usize = 20;
const TRUSTED_R2: f64 = 0.3;

/// What the trials say about the knobs. Costs are in the unit of the observations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Importance {
    /// Each knob that can vary, highest `fanova` first.
    pub knobs: Vec<KnobImportance>,
    /// Pairs of knobs, strongest first.
    pub interactions: Vec<Interaction>,
    /// The predicted cost over the first of `interactions`.
    pub strongest_pair: Option<PairGrid>,
    pub fit: Fit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnobImportance {
    pub knob: String,
    /// The tuning paper's score: the variance of the predicted cost as this knob varies with the
    /// others at their defaults, as a share of that variance summed over the knobs.
    pub paper: Score,
    /// The share of the predicted cost's variance over the whole space that this knob causes alone.
    pub fanova: Score,
    pub curve: Vec<Effect>,
}

/// A share from 0 to 1, with its standard deviation over the trees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub value: f64,
    pub spread: f64,
}

/// The predicted cost at one value of a knob.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Effect {
    pub value: Value,
    /// Averaged over all values of the other knobs.
    pub cost: f64,
    /// The standard deviation of `cost` over the trees.
    pub spread: f64,
    /// With the other knobs at their defaults.
    pub cost_at_defaults: f64,
}

/// The share of the variance that two knobs cause together, beyond what each causes alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interaction {
    pub knobs: [String; 2],
    pub score: Score,
}

/// The predicted cost over two knobs, averaged over the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PairGrid {
    pub knobs: [String; 2],
    /// The values of the first knob.
    pub rows: Vec<Value>,
    /// The values of the second knob.
    pub columns: Vec<Value>,
    /// Indexed by row, then column.
    pub costs: Vec<Vec<f64>>,
}

/// How well the forest predicts trials that it was not fitted to, by five-fold cross-validation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    /// Distinct configurations; repeats of one are averaged.
    pub configs: usize,
    /// 1 is perfect; 0 or less is no better than the mean.
    pub r2: f64,
    pub rank_correlation: f64,
    /// At least 20 configurations and an `r2` of at least 0.3.
    pub trustworthy: bool,
}

/// Ranks the knobs. `None` with fewer than five distinct configurations, or without a success.
/// Failed trials count as a little worse than the worst success.
pub fn importance(space: &Space, observations: &[Observation], seed: u64) -> Option<Importance> {
    let cube = Cube::new(space);
    let history = History::new(&cube, observations);
    if history.len() < MIN_CONFIGS || history.best().is_none() {
        return None;
    }
    let forest = grow(&cube, &history.points, &history.costs, TREES, seed);
    let levels: Vec<Vec<f64>> = cube.axes.iter().map(anova::levels).collect();
    let analysis = Analysis {
        anovas: forest
            .trees
            .par_iter()
            .map(|tree| Anova::new(tree, &levels))
            .collect(),
        cube: &cube,
        history: &history,
        forest: &forest,
        levels: &levels,
    };
    let pairs = analysis.pairs();
    Some(Importance {
        knobs: analysis.knobs(),
        strongest_pair: pairs.first().map(|&(axes, _)| analysis.grid(axes)),
        interactions: (pairs.into_iter())
            .map(|(axes, score)| Interaction {
                knobs: analysis.names(axes),
                score,
            })
            .collect(),
        fit: cross_validate(&cube, &history, seed),
    })
}

fn grow(cube: &Cube, points: &[Point], costs: &[f64], trees: usize, seed: u64) -> Forest {
    // A few hundred leaves a tree resolve all that the grid of levels can show.
    let growth = Growth {
        splits: Splits::Best,
        min_split: (points.len() / 200).max(3),
    };
    let trees = (0..trees as u64).into_par_iter().map(|tree| {
        Tree::grow(
            &cube.axes,
            points,
            costs,
            growth,
            &mut stats::rng(seed, tree),
        )
    });
    Forest {
        trees: trees.collect(),
    }
}

fn cross_validate(cube: &Cube, history: &History, seed: u64) -> Fit {
    let mut folds: Vec<usize> = (0..history.len()).map(|at| at % FOLDS).collect();
    folds.shuffle(&mut stats::rng(seed, u64::MAX));
    let trees = if history.len() > 1000 {
        TREES / 4
    } else {
        TREES
    };
    let mut predicted = vec![0.0; history.len()];
    for fold in 0..FOLDS {
        let (held, kept): (Vec<usize>, Vec<usize>) =
            (0..history.len()).partition(|&at| folds[at] == fold);
        let (points, costs): (Vec<Point>, Vec<f64>) = kept
            .iter()
            .map(|&at| (history.points[at].clone(), history.costs[at]))
            .unzip();
        let forest = grow(cube, &points, &costs, trees, seed);
        for at in held {
            predicted[at] = forest.predict(&history.points[at]).mean;
        }
    }
    let errors: Vec<f64> = predicted
        .iter()
        .zip(&history.costs)
        .map(|(a, b)| (a - b).powi(2))
        .collect();
    let variance = stats::variance(&history.costs);
    let r2 = if variance > 0.0 {
        1.0 - stats::mean(&errors) / variance
    } else {
        0.0
    };
    Fit {
        configs: history.len(),
        r2,
        rank_correlation: stats::rank_correlation(&predicted, &history.costs).unwrap_or(0.0),
        trustworthy: history.len() >= TRUSTED_CONFIGS && r2 >= TRUSTED_R2,
    }
}

/// One curve for each tree.
struct Curves(Vec<Vec<f64>>);

impl Curves {
    fn at(&self, level: usize) -> Vec<f64> {
        self.0.iter().map(|curve| curve[level]).collect()
    }

    fn mean(&self) -> Vec<f64> {
        (0..self.0.first().map_or(0, Vec::len))
            .map(|level| stats::mean(&self.at(level)))
            .collect()
    }
}

impl Score {
    fn over_trees(shares: &[f64]) -> Self {
        Self {
            value: stats::mean(shares),
            spread: stats::variance(shares).sqrt(),
        }
    }
}

/// Each curve's share of the variance of them all.
fn variance_shares<C: AsRef<[f64]>>(curves: impl Iterator<Item = C>) -> Vec<f64> {
    let variances: Vec<f64> = curves
        .map(|curve| stats::variance(curve.as_ref()))
        .collect();
    let total: f64 = variances.iter().sum();
    variances
        .iter()
        .map(|variance| if total > 1e-20 { variance / total } else { 0.0 })
        .collect()
}

struct Analysis<'a> {
    cube: &'a Cube,
    history: &'a History,
    forest: &'a Forest,
    levels: &'a [Vec<f64>],
    anovas: Vec<Anova<'a>>,
}

impl Analysis<'_> {
    fn knobs(&self) -> Vec<KnobImportance> {
        let axes = 0..self.cube.dimensions();
        let alone: Vec<Curves> = axes.clone().map(|axis| self.at_defaults(axis)).collect();
        let paper = variance_shares(alone.iter().map(Curves::mean));
        let tree_shares = |tree| variance_shares(alone.iter().map(|curves| &curves.0[tree]));
        let paper_by_tree = Curves((0..self.anovas.len()).map(tree_shares).collect());
        let mut knobs: Vec<KnobImportance> = axes
            .map(|axis| {
                let marginal = self.marginal(axis);
                let shares: Vec<f64> = (self.anovas.iter().zip(&marginal.0))
                    .map(|(anova, curve)| anova.share_of(curve))
                    .collect();
                let effect = |(level, value)| Effect {
                    value,
                    cost: self.history.unscaled(stats::mean(&marginal.at(level))),
                    spread: self
                        .history
                        .unscaled_difference(stats::variance(&marginal.at(level)).sqrt()),
                    cost_at_defaults: self.history.unscaled(stats::mean(&alone[axis].at(level))),
                };
                KnobImportance {
                    knob: self.cube.axes[axis].knob.name.clone(),
                    paper: Score {
                        value: paper[axis],
                        ..Score::over_trees(&paper_by_tree.at(axis))
                    },
                    fanova: Score::over_trees(&shares),
                    curve: self.values(axis).into_iter().map(effect).collect(),
                }
            })
            .collect();
        knobs.sort_by(|a, b| b.fanova.value.total_cmp(&a.fanova.value));
        knobs
    }

    fn at_defaults(&self, axis: usize) -> Curves {
        let mut point = self.cube.default_point();
        let curve = |tree: &Tree| {
            let predict = |&position| {
                point[axis] = position;
                tree.predict(&point)
            };
            self.levels[axis].iter().map(predict).collect()
        };
        Curves(self.forest.trees.iter().map(curve).collect())
    }

    fn marginal(&self, axis: usize) -> Curves {
        let curve = |anova: &Anova| {
            anova
                .main_effect(axis)
                .iter()
                .map(|effect| anova.mean + effect)
                .collect()
        };
        Curves(self.anovas.iter().map(curve).collect())
    }

    fn pairs(&self) -> Vec<([usize; 2], Score)> {
        let unused: Vec<f64> = (0..self.cube.dimensions())
            .map(|axis| {
                -self
                    .anovas
                    .iter()
                    .map(|anova| anova.involvement(axis))
                    .sum::<f64>()
            })
            .collect();
        let mut axes = stats::ascending(&unused);
        axes.truncate(PAIRED_KNOBS);
        let mut pairs = Vec::new();
        for (at, &first) in axes.iter().enumerate() {
            for &second in &axes[at + 1..] {
                let shares: Vec<f64> = (self.anovas.par_iter())
                    .map(|anova| anova.share_of(&anova.pair_effect(first, second)))
                    .collect();
                pairs.push(([first, second], Score::over_trees(&shares)));
            }
        }
        pairs.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
        pairs
    }

    fn grid(&self, [first, second]: [usize; 2]) -> PairGrid {
        let joint = Curves(
            self.anovas
                .iter()
                .map(|anova| anova.pair_effect(first, second))
                .collect(),
        )
        .mean();
        let (down, across) = (self.marginal(first).mean(), self.marginal(second).mean());
        let overall = stats::mean(&down);
        let (row_levels, rows): (Vec<usize>, _) = self.values(first).into_iter().unzip();
        let (column_levels, columns): (Vec<usize>, _) = self.values(second).into_iter().unzip();
        let cost = |row: usize, column: usize| {
            self.history
                .unscaled(down[row] + across[column] - overall + joint[row * across.len() + column])
        };
        let costs = (row_levels.iter())
            .map(|&row| {
                column_levels
                    .iter()
                    .map(|&column| cost(row, column))
                    .collect()
            })
            .collect();
        PairGrid {
            knobs: self.names([first, second]),
            rows,
            columns,
            costs,
        }
    }

    /// The distinct values of a knob, each with its level.
    fn values(&self, axis: usize) -> Vec<(usize, Value)> {
        let values = self.levels[axis]
            .iter()
            .map(|&position| self.cube.axes[axis].value(position));
        let mut values: Vec<(usize, Value)> = values.enumerate().collect();
        values.dedup_by(|a, b| a.1 == b.1);
        values
    }

    fn names(&self, axes: [usize; 2]) -> [String; 2] {
        axes.map(|axis| self.cube.axes[axis].knob.name.clone())
    }
}
