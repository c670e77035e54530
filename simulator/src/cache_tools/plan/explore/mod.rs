//! Simulates hierarchies of many sizes on one sample of a trace. Nothing here knows of devices.

mod sizing;

use tiertune_traces::RequestSource;

pub use sizing::Sizing;

use crate::cache::{
    Backing, CacheError, Capacity, Counters, Event, Prepared, Rules, TierConfig, Unit, WarmUp,
};
use crate::mrc::{Sample, Sampling};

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
}
