//! Functional ANOVA (Hutter et al., "An Efficient Approach for Assessing Hyperparameter
//! Importance") on a grid of equally likely levels for each knob.
//!
//! The other knobs are averaged over the same few background points at every level, which is exact
//! for knobs that do not interact. Each figure is computed for all of a predictor's models at once.

use rayon::prelude::*;

use super::predictor::Predictor;
use crate::space::{Axis, Cube, Point};
use crate::stats;

/// Levels along a range, for a knob alone.
const LEVELS: usize = 16;
/// The most levels of choices that have no order.
const MAX_CHOICES: usize = 64;
/// Background points for a pair of knobs.
const PAIR_BACKGROUND: usize = 8;

/// One figure for each model of a predictor; the first is its best estimate.
pub type Estimates = Vec<f64>;

/// About `wanted` equally likely positions of a knob, or all its values if it has few.
pub fn levels(axis: &Axis, wanted: usize) -> Vec<f64> {
    let most = if axis.unordered {
        MAX_CHOICES
    } else {
        wanted * 3 / 2
    };
    if axis.count <= most {
        return axis.levels(axis.count);
    }
    (0..wanted)
        .map(|at| axis.snap((at as f64 + 0.5) / wanted as f64))
        .collect()
}

/// `summary` of `rows`, model by model.
pub fn each_model(rows: &[Estimates], summary: impl Fn(&[f64]) -> f64) -> Estimates {
    let column = |model: usize| rows.iter().map(|row| row[model]).collect::<Vec<_>>();
    (0..rows.first().map_or(0, Vec::len))
        .map(|model| summary(&column(model)))
        .collect()
}

/// `a + factor * b`, model by model.
fn plus(a: &[f64], factor: f64, b: &[f64]) -> Estimates {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

pub fn shares(parts: &[f64], totals: &[f64]) -> Estimates {
    let share = |(part, &total): (&f64, &f64)| match total > 1e-20 {
        true => (part / total).min(1.0),
        false => 0.0,
    };
    parts.iter().zip(totals).map(share).collect()
}

/// What one knob does.
pub struct MainEffect {
    pub levels: Vec<f64>,
    /// The cost at each level, averaged over the other knobs.
    pub curve: Vec<Estimates>,
    /// The cost at each level, with the other knobs at their defaults.
    pub at_defaults: Vec<Estimates>,
    /// How much its effect depends on the other knobs, as a variance.
    pub interplay: f64,
    /// The cost at each level for each background point.
    grid: Vec<Vec<Estimates>>,
}

pub struct Anova<'a> {
    cube: &'a Cube,
    predictor: &'a Predictor,
    background: Vec<Point>,
    pub effects: Vec<MainEffect>,
    /// The variance of the cost over the whole space.
    pub variance: Estimates,
}

impl<'a> Anova<'a> {
    pub fn new(cube: &'a Cube, predictor: &'a Predictor) -> Self {
        let all_levels: Vec<Vec<f64>> = cube.axes.iter().map(|axis| levels(axis, LEVELS)).collect();
        // A power of two keeps Sobol points balanced.
        let count = (200 / cube.dimensions()).clamp(8, 64).next_power_of_two() as u32;
        let places: Vec<Vec<usize>> = (0..count)
            .map(|index| {
                let place = |(levels, axis): (&Vec<f64>, u32)| {
                    (f64::from(sobol_burley::sample(index, axis, 0)) * levels.len() as f64) as usize
                };
                all_levels.iter().zip(0..).map(place).collect()
            })
            .collect();
        let point =
            |places: &Vec<usize>| (all_levels.iter().zip(places).map(|(of, &at)| of[at])).collect();
        let mut anova = Self {
            background: places.iter().map(point).collect(),
            cube,
            predictor,
            effects: Vec::new(),
            variance: Vec::new(),
        };
        anova.effects = (all_levels.par_iter().enumerate())
            .map(|(axis, levels)| anova.main_effect(axis, levels))
            .collect();
        anova.variance = anova.total_variance(&places);
        anova
    }

    fn main_effect(&self, axis: usize, levels: &[f64]) -> MainEffect {
        let along = |point: &Point| -> Vec<Estimates> {
            let cost = |&level: &f64| self.predictor.at(&self.cube.moved(point, axis, level));
            levels.iter().map(cost).collect()
        };
        let grid: Vec<Vec<Estimates>> = self.background.iter().map(along).collect();
        let average = |level: usize| {
            let rows: Vec<Estimates> = grid.iter().map(|line| line[level].clone()).collect();
            each_model(&rows, stats::mean)
        };
        let curve: Vec<Estimates> = (0..levels.len()).map(average).collect();
        let departure = |line: &Vec<Estimates>| {
            let departures = line.iter().zip(&curve).map(|(own, mean)| own[0] - mean[0]);
            stats::variance(&departures.collect::<Vec<_>>())
        };
        MainEffect {
            interplay: grid.iter().map(departure).sum(),
            at_defaults: along(&self.cube.default_point()),
            levels: levels.to_vec(),
            curve,
            grid,
        }
    }

    /// The main effects' variances, plus that of what they leave. Only the second part is sampled.
    fn total_variance(&self, background: &[Vec<usize>]) -> Estimates {
        let mut left = Vec::new();
        for (at, places) in background.iter().enumerate() {
            let own = self
                .effects
                .iter()
                .zip(places)
                .map(|(effect, &level)| effect.curve[level].clone());
            let additive = each_model(&own.collect::<Vec<_>>(), |parts| parts.iter().sum());
            for (effect, &place) in self.effects.iter().zip(places) {
                let others = plus(&additive, -1.0, &effect.curve[place]);
                let line = effect.grid[at].iter().zip(&effect.curve);
                left.extend(line.map(|(cost, main)| plus(&plus(cost, -1.0, main), -1.0, &others)));
            }
        }
        let mains = self
            .effects
            .iter()
            .map(|effect| each_model(&effect.curve, stats::variance));
        mains.fold(each_model(&left, stats::variance), |sum, main| {
            plus(&sum, 1.0, &main)
        })
    }

    /// The cost at each pair of levels of two knobs, averaged over the others. A row has one level
    /// of the first.
    pub fn pair_grid(&self, axes: [usize; 2], levels: &[Vec<f64>; 2]) -> Vec<Vec<Estimates>> {
        let cost = |first: f64, second: f64| {
            let at = |point: &Point| {
                let mut point = point.clone();
                (point[axes[0]], point[axes[1]]) = (first, second);
                self.predictor.at(&self.cube.canonical(point))
            };
            let costs: Vec<Estimates> = self.background[..PAIR_BACKGROUND].iter().map(at).collect();
            each_model(&costs, stats::mean)
        };
        let row = |&first: &f64| {
            levels[1]
                .iter()
                .map(|&second| cost(first, second))
                .collect()
        };
        levels[0].par_iter().map(row).collect()
    }
}

/// The variance of a pair's grid beyond what its rows and its columns cause alone.
pub fn interaction(grid: &[Vec<Estimates>]) -> Estimates {
    let centred = |row: &Vec<Estimates>| {
        let mean = each_model(row, stats::mean);
        row.iter().map(|cost| plus(cost, -1.0, &mean)).collect()
    };
    let rows: Vec<Vec<Estimates>> = grid.iter().map(centred).collect();
    let column = |at: usize| {
        let column: Vec<Estimates> = rows.iter().map(|row| row[at].clone()).collect();
        each_model(&column, stats::variance)
    };
    let variances: Vec<Estimates> = (0..rows.first().map_or(0, Vec::len)).map(column).collect();
    each_model(&variances, stats::mean)
}
