//! A window's figures on scales where differences are ratios, and how much they vary by chance.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

/// A metric must change by this share, whatever its noise, to count as a jump.
const LEAST_JUMP: f64 = 0.15;
/// The load may have drifted this far since a phase was last seen.
const SAME_PHASE: f64 = 0.32;
/// The noise that is assumed at first, and the least that is ever believed.
const USUAL_NOISE: f64 = 0.02;
const LEAST_NOISE: f64 = 0.003;
const REMEMBERED_CHANGES: usize = 32;

/// One window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Reading {
    /// The objective in its own terms.
    pub value: f64,
    /// About the logarithm of the objective. Higher is better.
    pub score: f64,
    /// The room that the guard had left, up to 1. It is negative in a breach.
    pub slack: f64,
    /// About the logarithms of the metrics that tell phases apart.
    pub signals: BTreeMap<String, f64>,
}

/// The logarithm, less a constant, of values well above `unit`. Zero and less are fine too.
pub(super) fn logarithmic(value: f64, unit: f64) -> f64 {
    (value / unit).clamp(-1e100, 1e100).asinh()
}

/// The latest changes of one figure between two windows of the same settings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Scatter(VecDeque<f64>);

impl Scatter {
    fn add(&mut self, change: f64) {
        if self.0.len() >= REMEMBERED_CHANGES {
            self.0.pop_front();
        }
        self.0.push_back(change.abs());
    }

    /// The standard deviation of one window. The largest eighth of the changes count as no larger
    /// than the rest, since jumps and outliers are among them.
    pub fn deviation(&self) -> f64 {
        let mut changes = Vec::from_iter(self.0.iter().copied());
        changes.sort_by(f64::total_cmp);
        let usual = changes.len().saturating_sub(1 + changes.len().div_ceil(8));
        let most = changes.get(usual).copied().unwrap_or(0.0);
        let sum: f64 = changes.iter().map(|change| change.min(most)).sum();
        // The mean distance between two normal draws is 1.13 deviations; the capping takes 5% off.
        ((sum / 1.07 + USUAL_NOISE) / (changes.len() + 1) as f64).max(LEAST_NOISE)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Noise {
    pub score: Scatter,
    pub slack: Scatter,
    signals: BTreeMap<String, Scatter>,
}

impl Noise {
    /// Takes two windows of the same settings.
    pub fn add(&mut self, earlier: &Reading, later: &Reading) {
        self.score.add(later.score - earlier.score);
        self.slack.add(later.slack - earlier.slack);
        for (name, change) in changes(earlier, later) {
            self.signals.entry(name.clone()).or_default().add(change);
        }
    }

    /// Whether two windows of the same settings, one soon after the other, met different loads.
    pub fn is_jump(&self, earlier: &Reading, later: &Reading) -> bool {
        self.distance(earlier, later, LEAST_JUMP) > 1.0
    }

    /// How far apart two windows of the same settings are, at any times. Up to 1, they can be of
    /// one phase.
    pub fn unlikeness(&self, a: &Reading, b: &Reading) -> f64 {
        self.distance(a, b, SAME_PHASE)
    }

    fn distance(&self, a: &Reading, b: &Reading, least: f64) -> f64 {
        let noise = |name| self.signals.get(name).map_or(0.0, Scatter::deviation);
        let signals = changes(a, b).map(|(name, change)| (change, noise(name)));
        (signals.chain([(b.score - a.score, self.score.deviation())]))
            .map(|(change, noise)| change.abs() / least.max(5.0 * noise))
            .fold(0.0, f64::max)
    }
}

fn changes<'a>(a: &'a Reading, b: &'a Reading) -> impl Iterator<Item = (&'a String, f64)> {
    (a.signals.iter()).filter_map(|(name, value)| Some((name, b.signals.get(name)? - value)))
}
