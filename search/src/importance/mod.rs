//! Which knobs matter to the cost, and which make trials fail.

mod anova;
mod failures;
mod gaps;
mod predictor;
mod scores;

use serde::{Deserialize, Serialize};

use crate::history::History;
use crate::measurement::{Measurement, Observation, from_observations};
use crate::model::Samples;
use crate::space::{Axis, Cube, Space, Value};
use crate::stats;
use anova::{Anova, Estimates, each_model, shares};
pub use failures::FailureCause;
pub use gaps::{Gap, gaps};
use predictor::{MIN_CONFIGS, Predictor};
pub use scores::{
    Effect, Fit, Importance, Interaction, KnobImportance, PairGrid, Score, ShareInterval,
};

/// Pairs are formed among this many knobs, those whose effects depend most on others.
const PAIRED_KNOBS: usize = 5;
/// Levels of each knob when a pair is scored, and when the strongest is shown.
const SCORED_LEVELS: usize = 6;
const SHOWN_LEVELS: usize = 12;

/// What the trials say about the knobs, as far as it can be believed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ranking {
    /// `None` without a `fit`, or when the model explains nothing.
    pub importance: Option<Importance>,
    /// One for each knob of `importance`, in its order.
    pub intervals: Vec<ShareInterval>,
    /// `None` until five different configurations have succeeded.
    pub fit: Option<Fit>,
    pub failures: Vec<FailureCause>,
}

/// Ranks the knobs by their effect on the runs that succeeded, and finds the causes of the others.
pub fn rank_knobs(space: &Space, runs: &[Measurement], seed: u64) -> Ranking {
    let cube = Cube::new(space);
    let history = History::new(&cube, runs);
    let found = analyse(&cube, &history, seed);
    let fit = found.as_ref().map(|(importance, _)| importance.fit);
    let (importance, intervals) = found.filter(|(found, _)| !found.explains_nothing()).unzip();
    Ranking {
        importance,
        intervals: intervals.unwrap_or_default(),
        fit,
        failures: failures::causes(&cube, &history),
    }
}

/// The shares of [`rank_knobs`], however poor the fit. `None` until five different configurations
/// have succeeded.
pub fn importance(space: &Space, observations: &[Observation], seed: u64) -> Option<Importance> {
    let (cube, runs) = (Cube::new(space), from_observations(observations));
    Some(analyse(&cube, &History::new(&cube, &runs), seed)?.0)
}

fn analyse(cube: &Cube, history: &History, seed: u64) -> Option<(Importance, Vec<ShareInterval>)> {
    let samples = Some(Samples::costs(history)).filter(|samples| samples.len() >= MIN_CONFIGS)?;
    let (predictor, fit) = Predictor::new(cube, history, &samples, seed);
    let analysis = Analysis {
        anova: Anova::new(cube, &predictor),
        cube,
        history,
    };
    let pairs = analysis.pairs();
    let (knobs, intervals) = analysis.knobs().into_iter().unzip();
    let interaction = |&(axes, score): &([usize; 2], Score)| Interaction {
        knobs: analysis.names(axes),
        score,
    };
    let importance = Importance {
        knobs,
        interactions: pairs.iter().map(interaction).collect(),
        strongest_pair: pairs.first().map(|&(axes, _)| analysis.grid(axes)),
        fit,
    };
    Some((importance, intervals))
}

/// The standard deviation over the plausible models.
fn spread(estimates: &[f64]) -> f64 {
    stats::variance(&estimates[1..]).sqrt()
}

fn score(shares: &[f64]) -> Score {
    Score {
        value: shares[0],
        spread: spread(shares),
    }
}

/// The distinct values at `levels`, each with its place among them. Rounding can make some equal.
fn values(axis: &Axis, levels: &[f64]) -> Vec<(usize, Value)> {
    let mut values: Vec<_> = levels
        .iter()
        .map(|&at| axis.value(at))
        .enumerate()
        .collect();
    values.dedup_by(|a, b| a.1 == b.1);
    values
}

struct Analysis<'a> {
    cube: &'a Cube,
    history: &'a History<'a>,
    anova: Anova<'a>,
}

impl Analysis<'_> {
    fn knobs(&self) -> Vec<(KnobImportance, ShareInterval)> {
        let effects = &self.anova.effects;
        let alone: Vec<Estimates> = (effects.iter())
            .map(|effect| each_model(&effect.at_defaults, stats::variance))
            .collect();
        let all_alone = each_model(&alone, |variances| variances.iter().sum());
        let mut knobs = Vec::new();
        for ((axis, effect), alone) in self.cube.axes.iter().zip(effects).zip(&alone) {
            let fanova = shares(
                &each_model(&effect.curve, stats::variance),
                &self.anova.variance,
            );
            let at_level = |(level, value): (usize, Value)| Effect {
                value,
                cost: self.history.unscaled(effect.curve[level][0]),
                spread: self
                    .history
                    .unscaled_difference(spread(&effect.curve[level])),
                cost_at_defaults: self.history.unscaled(effect.at_defaults[level][0]),
            };
            let importance = KnobImportance {
                knob: axis.knob.name.clone(),
                paper: score(&shares(alone, &all_alone)),
                fanova: score(&fanova),
                curve: values(axis, &effect.levels)
                    .into_iter()
                    .map(at_level)
                    .collect(),
            };
            // The margin covers the grid's own coarseness.
            let margin = 0.005;
            let interval = ShareInterval {
                knob: axis.knob.name.clone(),
                low: (stats::quantile(&fanova[1..], 0.03).min(fanova[0]) - margin).max(0.0),
                high: (stats::quantile(&fanova[1..], 0.97).max(fanova[0]) + margin).min(1.0),
            };
            knobs.push((importance, interval));
        }
        knobs.sort_by(|a, b| b.0.fanova.value.total_cmp(&a.0.fanova.value));
        knobs
    }

    fn levels(&self, axes: [usize; 2], wanted: usize) -> [Vec<f64>; 2] {
        axes.map(|axis| anova::levels(&self.cube.axes[axis], wanted))
    }

    fn pairs(&self) -> Vec<([usize; 2], Score)> {
        let interplay: Vec<f64> = self.anova.effects.iter().map(|at| -at.interplay).collect();
        let mut axes = stats::ascending(&interplay);
        axes.truncate(PAIRED_KNOBS);
        // The stronger knob of a pair comes first.
        let strength = |at: usize| each_model(&self.anova.effects[at].curve, stats::variance)[0];
        axes.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
        let mut pairs = Vec::new();
        for (at, &first) in axes.iter().enumerate() {
            for pair in axes[at + 1..].iter().map(|&second| [first, second]) {
                let grid = self
                    .anova
                    .pair_grid(pair, &self.levels(pair, SCORED_LEVELS));
                pairs.push((
                    pair,
                    score(&shares(&anova::interaction(&grid), &self.anova.variance)),
                ));
            }
        }
        pairs.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
        pairs
    }

    fn grid(&self, axes: [usize; 2]) -> PairGrid {
        let levels = self.levels(axes, SHOWN_LEVELS);
        let grid = self.anova.pair_grid(axes, &levels);
        let [(down, rows), (across, columns)]: [(Vec<usize>, Vec<Value>); 2] = [0, 1].map(|at| {
            values(&self.cube.axes[axes[at]], &levels[at])
                .into_iter()
                .unzip()
        });
        let cost = |row: usize, column: usize| self.history.unscaled(grid[row][column][0]);
        let row = |&row: &usize| across.iter().map(|&column| cost(row, column)).collect();
        PairGrid {
            knobs: self.names(axes),
            rows,
            columns,
            costs: down.iter().map(row).collect(),
        }
    }

    fn names(&self, axes: [usize; 2]) -> [String; 2] {
        axes.map(|axis| self.cube.axes[axis].knob.name.clone())
    }
}
