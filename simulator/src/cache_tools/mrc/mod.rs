//! Miss-ratio curves: LRU in one pass, exactly or by SHARDS, and any policy by miniature
//! simulations (both from Waldspurger et al.).

mod lru;
mod sample;
mod stack;
#[cfg(test)]
mod tests;

use rayon::prelude::*;
use tiertune_traces::RequestSource;

pub use lru::LruCurve;
pub(crate) use lru::Profiler;
pub(crate) use sample::Sample;
pub use sample::Sampling;

use crate::cache::{
    CacheError, Capacity, Policy, Prepared, Rules, Unit, WarmUp, WritePolicy, stream,
};
use crate::curve::Curve;

/// The most points on a curve.
pub const MAX_POINTS: usize = 1_000_000;

/// The points of a curve that costs a simulation for each, or is an estimate anyway.
pub const USUAL_POINTS: usize = 100;

/// The cache sizes that a curve is given at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sizes {
    Listed(Vec<u64>),
    Spaced {
        /// Without it, every size of an exact LRU curve, and [`USUAL_POINTS`] of any other.
        points: Option<usize>,
        /// Without it, the size that holds the whole trace.
        largest: Option<u64>,
        /// Whether sizes grow by a constant factor rather than a constant step.
        geometric: bool,
    },
}

impl Sizes {
    fn check(&self) -> Result<(), CacheError> {
        let points = match self {
            Self::Listed(sizes) => sizes.len(),
            Self::Spaced { points, .. } => points.unwrap_or(1),
        };
        if (1..=MAX_POINTS).contains(&points) {
            return Ok(());
        }
        let problem = format!("a curve has from 1 to {MAX_POINTS} points, not {points}");
        Err(CacheError::Setting(problem))
    }

    fn resolve(&self, footprint: u64, default_points: usize) -> Vec<u64> {
        match *self {
            Self::Listed(ref sizes) => sizes.clone(),
            Self::Spaced {
                points,
                largest,
                geometric: false,
            } => even_sizes(
                largest.unwrap_or(footprint),
                points.unwrap_or(default_points),
            ),
            Self::Spaced {
                points, largest, ..
            } => geometric_sizes(largest.unwrap_or(footprint), points.unwrap_or(USUAL_POINTS)),
        }
    }
}

/// Up to `points` different sizes at equal steps, the last being `largest`.
pub(crate) fn even_sizes(largest: u64, points: usize) -> Vec<u64> {
    let points = u128::from(largest).min(points as u128);
    let size = |step: u128| (step * u128::from(largest)).div_ceil(points) as u64;
    (1..=points).map(size).collect()
}

fn geometric_sizes(largest: u64, points: usize) -> Vec<u64> {
    let size = |step| {
        (largest as f64)
            .powf(step as f64 / (points - 1) as f64)
            .round() as u64
    };
    let mut sizes: Vec<u64> = (0..points - 1).map(size).chain([largest]).collect();
    sizes.dedup();
    sizes
}

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub policy: Policy,
    pub unit: Unit,
    pub sizes: Sizes,
    pub sampling: Sampling,
    /// Chooses which objects are sampled.
    pub seed: u64,
    pub warm_up: WarmUp,
}

/// The share of requests that miss (`y`) against the cache size (`x`).
#[derive(Clone, Debug, PartialEq)]
pub struct MissRatios {
    pub curve: Curve,
    /// The share of objects that the curve rests on. At 1 it is exact.
    pub rate: f64,
    /// How many objects that is.
    pub objects: usize,
}

impl MissRatios {
    /// What the user should know about the sample.
    pub fn warning(&self) -> Option<String> {
        /// Below this many objects, a sample's error is commonly above 0.01.
        const FEW_OBJECTS: usize = 8192;
        (self.rate < 1.0 && self.objects < FEW_OBJECTS)
            .then(|| format!("a sample of under {FEW_OBJECTS} objects gives a rough curve"))
    }
}

/// Reads a trace once and gives its curve. Reads and writes count alike.
pub fn miss_ratios(
    source: &mut dyn RequestSource,
    options: &Options,
) -> Result<MissRatios, CacheError> {
    options.sizes.check()?;
    options.sampling.check()?;
    if options.policy == Policy::Lru {
        one_pass(source, options)
    } else {
        miniature(source, options)
    }
}

fn one_pass(source: &mut dyn RequestSource, options: &Options) -> Result<MissRatios, CacheError> {
    let mut profiler = Profiler::new(options.unit, options.sampling, options.seed);
    stream(source, options.warm_up, WritePolicy::AsRead, |events| {
        profiler.feed(events, true);
        Ok(())
    })?;
    let (rate, objects) = (profiler.rate(), profiler.objects());
    sample::check_not_empty(objects)?;
    let lru = profiler.finish();
    let points = if rate < 1.0 {
        USUAL_POINTS
    } else {
        objects.min(MAX_POINTS)
    };
    let curve = lru.curve(&options.sizes.resolve(lru.footprint(), points))?;
    Ok(MissRatios {
        curve,
        rate,
        objects,
    })
}

fn miniature(source: &mut dyn RequestSource, options: &Options) -> Result<MissRatios, CacheError> {
    let Options {
        unit,
        sampling,
        seed,
        warm_up,
        ..
    } = *options;
    let sample = Sample::read(source, warm_up, WritePolicy::AsRead, sampling, seed)?;
    let tier = Prepared::new(&sample.events, options.policy.into(), Rules::default())?;
    let footprint = (sample.footprint(unit) as f64 / sample.rate).round() as u64;
    let sizes = options.sizes.resolve(footprint, USUAL_POINTS);
    let miss_ratio = |&size: &u64| {
        let amount = ((size as f64 * sample.rate).round() as u64).max(1);
        let misses = tier
            .replay(Capacity { amount, unit }, None)?
            .counters
            .misses();
        Ok((misses as f64 / sample.expected_requests()).min(1.0))
    };
    let ratios: Result<Vec<f64>, CacheError> = sizes.par_iter().map(miss_ratio).collect();
    Ok(MissRatios {
        curve: curve_of(&sizes, ratios?)?,
        rate: sample.rate,
        objects: sample.footprint(Unit::Objects) as usize,
    })
}

pub(crate) fn curve_of(
    sizes: &[u64],
    ratios: impl IntoIterator<Item = f64>,
) -> Result<Curve, CacheError> {
    let pairs = sizes.iter().map(|&size| size as f64).zip(ratios);
    Curve::from_pairs(pairs).map_err(|_| CacheError::Empty)
}
