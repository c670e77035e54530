//! What a process varies around: each prior's forecast times a weight.

use super::cholesky::{Cholesky, add_scaled, dot};
use crate::stats;

/// The weight that fully trusted priors share before any trial.
const INITIAL_WEIGHT: f64 = 0.7;
/// One over the variance of that belief. A few trials outweigh it.
const WEIGHT_PRECISION: f64 = 4.0;
/// Fewer trials than this say nothing about a forecast's order.
const MIN_JUDGED: usize = 4;
/// The rank correlations up to which a forecast has no weight, and from which it may have any.
const CORRELATIONS: (f64, f64) = (0.25, 0.6);

#[derive(Clone, Debug, Default)]
pub(super) struct Trend {
    terms: Vec<Term>,
}

#[derive(Clone, Debug)]
struct Term {
    centre: f64,
    spread: f64,
    /// The standardised forecast at each sample.
    column: Vec<f64>,
    /// From 0 to 1, by how well the forecast orders the samples.
    trust: f64,
    /// Standard deviations of the cost for each of the forecast. Never negative.
    weight: f64,
}

impl Trend {
    /// `forecasts` has each prior's forecast for each of `costs`.
    pub fn new(forecasts: &[Vec<f64>], costs: &[f64]) -> Self {
        let term = |forecast: &Vec<f64>| {
            let centre = stats::mean(forecast);
            // A prior that sees no difference between the trials says nothing about their scale.
            let spread = stats::variance(forecast).sqrt().max(0.05);
            let (none, full) = CORRELATIONS;
            let trust = (stats::rank_correlation(forecast, costs))
                .filter(|_| costs.len() >= MIN_JUDGED)
                .map_or(1.0, |found| {
                    ((found - none) / (full - none)).clamp(0.0, 1.0)
                });
            Term {
                column: forecast.iter().map(|at| (at - centre) / spread).collect(),
                centre,
                spread,
                trust,
                weight: 0.0,
            }
        };
        Self {
            terms: forecasts.iter().map(term).collect(),
        }
    }

    pub fn weights(&self) -> impl Iterator<Item = f64> {
        self.terms.iter().map(|term| term.weight)
    }

    /// The trend where prior number `at` forecasts `forecast(at)`.
    pub fn at(&self, forecast: impl Fn(usize) -> f64) -> f64 {
        let terms = self.terms.iter().enumerate();
        (terms.filter(|(_, term)| term.weight > 0.0))
            .map(|(at, term)| term.weight * (forecast(at) - term.centre) / term.spread)
            .sum()
    }

    /// `values` at the samples, less the trend.
    pub fn residuals(&self, mut values: Vec<f64>) -> Vec<f64> {
        for term in &self.terms {
            add_scaled(&mut values, -term.weight, &term.column);
        }
        values
    }

    /// Generalised least squares, one weight at a time.
    pub fn refit(&mut self, values: &[f64], factor: &Cholesky) {
        if self.terms.is_empty() {
            return;
        }
        let mut left = self.residuals(values.to_vec());
        factor.whiten(&mut left);
        let trusted: f64 = self.terms.iter().map(|term| term.trust).sum();
        for term in &mut self.terms {
            let mut column = term.column.clone();
            factor.whiten(&mut column);
            let expected = INITIAL_WEIGHT * term.trust / trusted.max(1.0);
            let slope = dot(&column, &left) + WEIGHT_PRECISION * (expected - term.weight);
            let best = term.weight + slope / (dot(&column, &column) + WEIGHT_PRECISION);
            let most = if term.trust < 1.0 { term.trust } else { 2.0 };
            let weight = best.clamp(0.0, most);
            add_scaled(&mut left, term.weight - weight, &column);
            term.weight = weight;
        }
    }
}
