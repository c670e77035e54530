//! Picks the sizes to simulate, tier by tier: at even steps, or at the knees.

use rayon::prelude::*;

use super::{Explorer, Setup, Trial};
use crate::cache::{CacheError, Event, Placement, Policy, WritePolicy};
use crate::curve::{Curve, Point};
use crate::knees::{ZMethod, z_method};
use crate::mrc::{self, Profiler, Sampling};
use crate::plan::pareto;

/// Points on an LRU curve, which cost nothing each.
const LRU_POINTS: usize = 1000;

/// The most hierarchies that one exploration simulates.
const MAX_TRIALS: usize = 100_000;

/// How the sizes of each tier are picked. Leaving a tier out is always tried as well.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sizing {
    /// This many, evenly spaced.
    Even(usize),
    /// The knees of the curve of what reaches the tier, for each choice in the tiers above.
    Knees(ZMethod),
    /// Only this many of those hierarchies: the ones that add the most hypervolume.
    BestKnees(ZMethod, usize),
}

impl Explorer {
    /// Simulates the hierarchies that `sizing` picks. The first has no cache at all.
    pub fn explore(&self, sizing: &Sizing) -> Result<Vec<Trial>, CacheError> {
        match *sizing {
            Sizing::Even(points) => {
                let sizes = |limit: &u64| (*limit).min(points as u64).saturating_add(1);
                let count = self.limits.iter().map(sizes).fold(1, u64::saturating_mul);
                check_trials(count as usize)?;
                let sizes =
                    |tier: usize, _: &[Event]| Ok(mrc::even_sizes(self.limits[tier], points));
                self.all_below(self.without_cache(), 0, &self.sample.events, &sizes)
            }
            Sizing::Knees(method) => {
                let knees = |tier, events: &[Event]| {
                    let knees = self.knees(tier, events, &method)?;
                    Ok(knees.iter().map(|knee| knee.x as u64).collect())
                };
                self.all_below(self.without_cache(), 0, &self.sample.events, &knees)
            }
            Sizing::BestKnees(method, count) => self.best_first(&method, count),
        }
    }

    /// `above` with every combination of the `sizes` of `tier` and the tiers below it.
    fn all_below(
        &self,
        above: Trial,
        tier: usize,
        events: &[Event],
        sizes: &(impl Fn(usize, &[Event]) -> Result<Vec<u64>, CacheError> + Sync),
    ) -> Result<Vec<Trial>, CacheError> {
        if tier == self.limits.len() {
            return Ok(vec![above]);
        }
        let mut trials = self.all_below(above.clone(), tier + 1, events, sizes)?;
        let choices = sizes(tier, events)?;
        check_trials(trials.len().saturating_mul(choices.len() + 1))?;
        let input = self.prepare(tier, events)?;
        let branch = |size| {
            let (trial, output) = self.add_tier(&above, tier, size, &input)?;
            self.all_below(trial, tier + 1, &output, sizes)
        };
        let branches: Result<Vec<_>, _> = choices.into_par_iter().map(branch).collect();
        trials.extend(branches?.into_iter().flatten());
        Ok(trials)
    }

    /// Simulates one knee at a time, always the one whose curve promises the most hypervolume.
    /// Each simulation brings the knees of the tiers below it into play.
    fn best_first(&self, method: &ZMethod, count: usize) -> Result<Vec<Trial>, CacheError> {
        let mut trials = vec![self.without_cache()];
        let mut reached: Vec<Vec<f64>> = Vec::new();
        let mut candidates = self.candidates(&trials[0], &self.sample.events, method)?;
        while reached.len() < count {
            candidates.sort_by(|a, b| a.gain.total_cmp(&b.gain));
            let Some(mut best) = candidates.pop() else {
                break;
            };
            // Gains only shrink, so one that still leads once it is renewed is the best.
            best.gain = best.gain.min(pareto::gain(&best.promise, &reached));
            if candidates.last().is_some_and(|next| next.gain > best.gain) {
                candidates.push(best);
                continue;
            }
            let (trial, output) = self.simulate_with_output(&best.sizes)?;
            reached.push(self.objectives(&trial.sizes, trial.miss_ratio));
            if reached.len() < count {
                candidates.extend(self.candidates(&trial, &output.unwrap_or_default(), method)?);
            }
            trials.push(trial);
        }
        Ok(trials)
    }

    /// `above` with one more tier at a knee, in every way.
    fn candidates(
        &self,
        above: &Trial,
        events: &[Event],
        method: &ZMethod,
    ) -> Result<Vec<Candidate>, CacheError> {
        let first_free = above
            .sizes
            .iter()
            .rposition(|&size| size > 0)
            .map_or(0, |last| last + 1);
        let mut candidates = Vec::new();
        for tier in first_free..self.limits.len() {
            for knee in self.knees(tier, events, method)? {
                let mut sizes = above.sizes.clone();
                sizes[tier] = knee.x as u64;
                candidates.push(Candidate {
                    promise: self.objectives(&sizes, above.miss_ratio * knee.y),
                    gain: f64::INFINITY,
                    sizes,
                });
            }
        }
        Ok(candidates)
    }

    /// The knees of a tier's curve. A curve that falls without bending gives its lowest point.
    fn knees(
        &self,
        tier: usize,
        events: &[Event],
        method: &ZMethod,
    ) -> Result<Vec<Point>, CacheError> {
        if self.limits[tier] == 0 {
            return Ok(Vec::new());
        }
        let curve = self.curve(tier, events)?;
        let mut knees = z_method(&curve, method);
        if knees.is_empty() {
            let lowest = curve.points().iter().min_by(|a, b| a.y.total_cmp(&b.y));
            knees.extend(lowest);
        }
        Ok(knees)
    }

    /// The share of the accesses that reach a tier and miss, against its size.
    fn curve(&self, tier: usize, events: &[Event]) -> Result<Curve, CacheError> {
        let Setup { rules, tiers, .. } = &self.setup;
        // Under the other policies a write costs the same whether it hits or not.
        let count_writes = rules.write == WritePolicy::Back;
        let is_stack = tiers[tier].0 == Policy::Lru.into()
            && rules.write != WritePolicy::Around
            && rules.placement == Placement::Inclusive;
        let points = if is_stack {
            LRU_POINTS
        } else {
            mrc::USUAL_POINTS
        };
        let mut sizes = mrc::even_sizes(self.limits[tier], points);
        sizes.insert(0, 1);
        sizes.dedup();
        if is_stack {
            let mut profiler = Profiler::new(self.unit, Sampling::Auto, 0);
            profiler.feed(events, count_writes);
            return profiler.finish().curve(&sizes);
        }
        let input = self.prepare(tier, events)?;
        let miss_ratio = |&size: &u64| {
            let tier = input.replay(self.capacity(size), None)?.counters;
            let (hits, misses) = if count_writes {
                (tier.hits(), tier.misses())
            } else {
                (tier.read_hits, tier.read_misses)
            };
            Ok(misses as f64 / (hits + misses).max(1) as f64)
        };
        let ratios: Result<Vec<f64>, CacheError> = sizes.par_iter().map(miss_ratio).collect();
        mrc::curve_of(&sizes, ratios?)
    }
}

/// A hierarchy that a curve suggests, not yet simulated.
struct Candidate {
    sizes: Vec<u64>,
    /// Its objectives, going by the curve.
    promise: Vec<f64>,
    /// The most hypervolume that it can add.
    gain: f64,
}

fn check_trials(count: usize) -> Result<(), CacheError> {
    if count <= MAX_TRIALS {
        return Ok(());
    }
    Err(CacheError::Setting(format!(
        "the plan needs more than the limit of {MAX_TRIALS} simulations; use fewer sizes or tiers"
    )))
}
