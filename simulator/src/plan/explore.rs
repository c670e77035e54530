//! Simulates hierarchies of many sizes on one sample of a trace. Nothing here knows of devices.

use rayon::prelude::*;
use tiertune_traces::RequestSource;

use super::pareto;
use crate::cache::{
    Backing, CacheError, Capacity, Counters, Event, Placement, Policy, Prepared, Rules, TierConfig,
    Unit, WarmUp, WritePolicy,
};
use crate::curve::{Curve, Point};
use crate::knees::{ZMethod, z_method};
use crate::mrc::{self, Profiler, Sample, Sampling};

/// Points on an LRU curve, which cost nothing each.
const LRU_POINTS: usize = 1000;

/// The most hierarchies that one exploration simulates.
const MAX_TRIALS: usize = 100_000;

/// A hierarchy whose sizes are still open, and how to read its trace.
#[derive(Clone, Debug, Default)]
pub struct Setup {
    /// Each tier, and the most bytes of the whole trace that it may hold.
    pub tiers: Vec<(TierConfig, Option<f64>)>,
    pub rules: Rules,
    pub warm_up: WarmUp,
    pub sampling: Sampling,
    pub seed: u64,
}

impl Setup {
    pub(super) fn check(&self) -> Result<(), CacheError> {
        self.rules.check()?;
        self.sampling.check()?;
        self.tiers.iter().try_for_each(|tier| tier.0.check())
    }
}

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

/// One simulated hierarchy.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    /// In the sample's own unit; 0 for a tier that is left out.
    pub sizes: Vec<u64>,
    pub tiers: Vec<Counters>,
    pub backing: Backing,
    /// The requests that the counts are out of.
    pub requests: f64,
    pub miss_ratio: f64,
}

pub struct Explorer {
    sample: Sample,
    setup: Setup,
    /// Objects if all have one size, and else bytes.
    unit: Unit,
    /// The largest useful size of each tier.
    limits: Vec<u64>,
    /// The sample's requests after its warm-up.
    counted: Backing,
}

impl Explorer {
    pub fn new(source: &mut dyn RequestSource, setup: Setup) -> Result<Self, CacheError> {
        setup.check()?;
        let sample = Sample::read(
            source,
            setup.warm_up,
            setup.rules.write,
            setup.sampling,
            setup.seed,
        )?;
        let mut counted = Backing::default();
        counted.receive(&sample.events);
        let mut explorer = Self {
            unit: if sample.has_one_size() {
                Unit::Objects
            } else {
                Unit::Bytes
            },
            sample,
            setup,
            limits: Vec::new(),
            counted,
        };
        let limit = |most: f64| ((most / explorer.bytes(1)) as u64).min(explorer.footprint());
        let limits = explorer
            .setup
            .tiers
            .iter()
            .map(|tier| limit(tier.1.unwrap_or(f64::MAX)));
        explorer.limits = limits.collect();
        Ok(explorer)
    }

    /// The size that holds the whole sample.
    pub fn footprint(&self) -> u64 {
        self.sample.footprint(self.unit)
    }

    /// The bytes of the whole trace that a size stands for.
    pub fn bytes(&self, size: u64) -> f64 {
        let each = self.sample.footprint(Unit::Bytes) / self.footprint();
        size as f64 * each as f64 / self.sample.rate
    }

    pub fn limits(&self) -> &[u64] {
        &self.limits
    }

    pub fn rate(&self) -> f64 {
        self.sample.rate
    }

    /// The requests of the whole trace, after its warm-up.
    pub fn requests(&self) -> u64 {
        self.sample.totals.requests
    }

    /// A trial in the knee paper's terms: each size as a share of the footprint, then the miss ratio.
    pub fn objectives(&self, sizes: &[u64], miss_ratio: f64) -> Vec<f64> {
        let shares = sizes
            .iter()
            .map(|&size| size as f64 / self.footprint() as f64);
        shares.chain([miss_ratio]).collect()
    }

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

    /// Simulates one hierarchy.
    pub fn simulate(&self, sizes: &[u64]) -> Result<Trial, CacheError> {
        Ok(self.simulate_with_output(sizes)?.0)
    }

    fn simulate_with_output(
        &self,
        sizes: &[u64],
    ) -> Result<(Trial, Option<Vec<Event>>), CacheError> {
        let (mut trial, mut output) = (self.without_cache(), None::<Vec<Event>>);
        for (tier, &size) in sizes.iter().enumerate().take(self.limits.len()) {
            if size > 0 {
                let events = output.as_ref().unwrap_or(&self.sample.events);
                let (next, below) =
                    self.add_tier(&trial, tier, size, &self.prepare(tier, events)?)?;
                (trial, output) = (next, Some(below));
            }
        }
        Ok((trial, output))
    }

    /// Needs no simulation, so it uses the whole trace's counts and has no sampling error.
    fn without_cache(&self) -> Trial {
        let totals = self.sample.totals;
        Trial {
            sizes: vec![0; self.limits.len()],
            tiers: vec![Counters::default(); self.limits.len()],
            backing: Backing {
                reads: totals.requests - totals.writes,
                writes: totals.writes,
                ..Backing::default()
            },
            requests: totals.requests as f64,
            miss_ratio: 1.0,
        }
    }

    fn prepare<'a>(&self, tier: usize, events: &'a [Event]) -> Result<Prepared<'a>, CacheError> {
        Prepared::new(events, self.setup.tiers[tier].0, self.setup.rules)
    }

    fn capacity(&self, amount: u64) -> Capacity {
        let unit = self.unit;
        Capacity { amount, unit }
    }

    /// `above` with one more tier, and what that tier passes to those below it, if any.
    fn add_tier(
        &self,
        above: &Trial,
        tier: usize,
        size: u64,
        input: &Prepared,
    ) -> Result<(Trial, Vec<Event>), CacheError> {
        let mut output = Vec::new();
        let is_last = tier + 1 == self.limits.len();
        let replay = input.replay(self.capacity(size), (!is_last).then_some(&mut output))?;
        let mut trial = above.clone();
        trial.sizes[tier] = size;
        trial.tiers[tier] = replay.counters;
        trial.backing = replay.below;
        trial.requests = self.sample.expected_requests();
        let served: u64 = trial.tiers.iter().map(|tier| tier.served).sum();
        let misses = self.counted.reads + self.counted.writes - served;
        trial.miss_ratio = (misses as f64 / trial.requests).min(1.0);
        Ok((trial, output))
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
