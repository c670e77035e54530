//! The LRU curve from one pass over a trace, after Mattson et al., with optional SHARDS sampling.

use std::collections::BinaryHeap;

use super::sample::{Filter, Sampling};
use super::stack::Stack;
use crate::cache::{CacheError, Event, Kind, Unit};
use crate::curve::Curve;

/// The miss ratio of LRU at every cache size.
#[derive(Clone, Debug, PartialEq)]
pub struct LruCurve {
    /// Each size at which the misses fall, and the misses from there on. The first is at size 0.
    steps: Vec<(u64, f64)>,
    requests: u64,
    footprint: u64,
}

impl LruCurve {
    /// The exact curve of a sequence of ids, with sizes in objects.
    pub fn of_ids(ids: impl IntoIterator<Item = u64>) -> Self {
        let mut profiler = Profiler::new(Unit::Objects, Sampling::Auto, 0);
        for id in ids {
            profiler.access(id, 1, true);
        }
        profiler.finish()
    }

    /// The size that holds every object.
    pub fn footprint(&self) -> u64 {
        self.footprint
    }

    /// Misses, first uses included, as a share of the requests; 0 if there were none.
    pub fn miss_ratio(&self, size: u64) -> f64 {
        let step = self.steps.partition_point(|step| step.0 <= size) - 1;
        // Dividing by all requests, not the sampled ones, is the correction of SHARDS_adj: the
        // two differ mostly by a few hot objects, which hit.
        (self.steps[step].1 / self.requests.max(1) as f64).min(1.0)
    }

    /// The curve at these sizes, of which there must be one at least.
    pub fn curve(&self, sizes: &[u64]) -> Result<Curve, CacheError> {
        super::curve_of(sizes, sizes.iter().map(|&size| self.miss_ratio(size)))
    }

    /// The curve at up to `points` evenly spaced sizes, ending at the footprint.
    pub fn evenly_spaced(&self, points: usize) -> Result<Curve, CacheError> {
        self.curve(&super::even_sizes(self.footprint, points))
    }
}

pub(crate) struct Profiler {
    unit: Unit,
    filter: Filter,
    /// The objects of the whole trace that one sampled object stands for.
    scale: f64,
    /// For a sample of fixed size: that size, and the hash and id of each object in it.
    bounded: Option<(usize, BinaryHeap<(u64, u64)>)>,
    stack: Stack,
    reuses: Histogram,
    first_uses: f64,
    requests: u64,
}

impl Profiler {
    pub fn new(unit: Unit, sampling: Sampling, seed: u64) -> Self {
        let filter = Filter::new(sampling, seed);
        Self {
            unit,
            scale: 1.0 / filter.rate(),
            filter,
            bounded: match sampling {
                Sampling::Size(size) => Some((size, BinaryHeap::new())),
                _ => None,
            },
            stack: Stack::new(),
            reuses: Histogram::default(),
            first_uses: 0.0,
            requests: 0,
        }
    }

    pub fn rate(&self) -> f64 {
        self.filter.rate()
    }

    pub fn objects(&self) -> usize {
        self.stack.objects()
    }

    /// Without `count_writes`, a write refreshes its object but is neither a hit nor a miss.
    pub fn feed(&mut self, events: &[Event], count_writes: bool) {
        for event in events {
            if event.is_access() {
                self.access(
                    event.id,
                    event.size,
                    count_writes || event.kind == Kind::Read,
                );
            } else if event.kind == Kind::Reset {
                (self.reuses, self.first_uses, self.requests) = Default::default();
            }
        }
    }

    #[inline]
    fn access(&mut self, id: u64, size: u32, counted: bool) {
        self.requests += u64::from(counted);
        if !self.filter.keeps(id) {
            return;
        }
        let weight = size.min(self.unit.heaviest()).into();
        let count = if counted { self.scale } else { 0.0 };
        if let Some(above) = self.stack.touch(id, weight) {
            let distance = ((above as f64 * self.scale) as u64).saturating_add(weight);
            self.reuses.add(distance, count, self.stack.objects());
        } else {
            self.first_uses += count;
            self.bound_sample(id);
        }
    }

    /// Past the sample's size, drops the object with the highest hash and lowers the rate to match.
    fn bound_sample(&mut self, new: u64) {
        let Some((size, members)) = &mut self.bounded else {
            return;
        };
        members.push((self.filter.hash(new), new));
        if members.len() > *size
            && let Some((hash, id)) = members.pop()
        {
            self.stack.remove(id);
            self.filter.keep_below(hash);
            self.scale = 1.0 / self.filter.rate();
        }
    }

    pub fn finish(self) -> LruCurve {
        let mut misses = self.first_uses;
        let mut steps = Vec::new();
        for bucket in self.reuses.buckets.iter().rev() {
            if bucket.count > 0.0 {
                steps.push((bucket.furthest, misses));
                misses += bucket.count;
            }
        }
        steps.push((0, misses));
        steps.reverse();
        LruCurve {
            footprint: steps[steps.len() - 1]
                .0
                .max((self.stack.weight() as f64 * self.scale) as u64),
            steps,
            requests: self.requests,
        }
    }
}

/// Requests by distance. Buckets widen to bound the memory, but stay narrower than the average
/// object, so nothing is lost when all objects have one size.
#[derive(Default)]
struct Histogram {
    buckets: Vec<Bucket>,
    /// The logarithm of a bucket's width.
    shift: u32,
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    count: f64,
    furthest: u64,
}

impl Bucket {
    fn merge(self, other: &Self) -> Self {
        Self {
            count: self.count + other.count,
            furthest: self.furthest.max(other.furthest),
        }
    }
}

impl Histogram {
    #[inline]
    fn add(&mut self, distance: u64, count: f64, objects: usize) {
        if distance >> self.shift >= self.buckets.len() as u64 {
            self.reach(distance, objects);
        }
        let bucket = &mut self.buckets[(distance >> self.shift) as usize];
        *bucket = bucket.merge(&Bucket {
            count,
            furthest: distance,
        });
    }

    #[cold]
    fn reach(&mut self, distance: u64, objects: usize) {
        while distance >> self.shift > (2 * objects as u64).max(1 << 16) {
            let pairs = self.buckets.chunks(2);
            let merged = pairs.map(|pair| pair.iter().fold(Bucket::default(), Bucket::merge));
            self.buckets = merged.collect();
            self.shift += 1;
        }
        let needed = (distance >> self.shift) as usize + 1;
        self.buckets
            .resize(needed.max(self.buckets.len()), Bucket::default());
    }
}
