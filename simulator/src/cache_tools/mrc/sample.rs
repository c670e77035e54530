//! Spatial sampling: an object is kept, with all its requests, if its hash is low enough.

use rustc_hash::FxHashMap;
use tiertune_traces::RequestSource;

use crate::cache::{CacheError, Event, Kind, Totals, Unit, WarmUp, WritePolicy, gather, stream};

/// An automatic sample is halved when it has more requests than this...
const AUTO_REQUESTS: usize = 1_000_000;
/// ...and more objects than this, since too few objects make a poor sample of any length.
const AUTO_OBJECTS: usize = 32_768;

const LOWEST_RATE: f64 = 1e-6;

/// How much of a trace is looked at.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sampling {
    /// All of it for LRU's one pass. For simulations, about a million requests at most.
    #[default]
    Auto,
    /// This share of the objects.
    Rate(f64),
    /// At most this many objects.
    Size(usize),
}

impl Sampling {
    pub(crate) fn check(self) -> Result<(), CacheError> {
        let problem = match self {
            Self::Rate(rate) if !(LOWEST_RATE..=1.0).contains(&rate) => {
                format!("the sampling rate is {rate}; it must lie between {LOWEST_RATE} and 1")
            }
            Self::Size(0) => "a sample needs at least one object".to_owned(),
            _ => return Ok(()),
        };
        Err(CacheError::Setting(problem))
    }
}

pub(super) fn check_not_empty(count: usize) -> Result<(), CacheError> {
    if count > 0 {
        return Ok(());
    }
    let problem = "no request of the trace fell into the sample; sample more of it";
    Err(CacheError::Setting(problem.to_owned()))
}

#[derive(Clone, Copy)]
pub(super) struct Filter {
    salt: u64,
    highest_kept: u64,
}

impl Filter {
    pub fn new(sampling: Sampling, seed: u64) -> Self {
        Self {
            salt: mix(seed.wrapping_add(0x9e37_79b9_7f4a_7c15)),
            highest_kept: match sampling {
                Sampling::Rate(rate) => (rate * u64::MAX as f64) as u64,
                _ => u64::MAX,
            },
        }
    }

    #[inline]
    pub fn hash(self, id: u64) -> u64 {
        mix(id ^ self.salt)
    }

    #[inline]
    pub fn keeps(self, id: u64) -> bool {
        self.hash(id) <= self.highest_kept
    }

    pub fn keep_below(&mut self, hash: u64) {
        self.highest_kept = hash.saturating_sub(1);
    }

    pub fn rate(self) -> f64 {
        (self.highest_kept as f64 + 1.0) / u64::MAX as f64
    }
}

/// The finaliser of SplitMix64, which maps no two ids to one hash.
#[inline]
fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// The sampled part of a trace, held in memory.
pub(crate) struct Sample {
    pub events: Vec<Event>,
    pub rate: f64,
    /// Of the whole trace.
    pub totals: Totals,
    objects: u64,
    /// With each object at its largest size.
    bytes: u64,
}

impl Sample {
    pub fn read(
        source: &mut dyn RequestSource,
        warm_up: WarmUp,
        write: WritePolicy,
        sampling: Sampling,
        seed: u64,
    ) -> Result<Self, CacheError> {
        sampling.check()?;
        let mut filter = Filter::new(sampling, seed);
        let mut events = Vec::new();
        let mut sizes = FxHashMap::default();
        let totals = stream(source, warm_up, write, |batch| {
            for event in batch {
                if !event.is_access() {
                    events.push(*event);
                } else if filter.keeps(event.id) {
                    gather(&mut events, std::slice::from_ref(event))?;
                    let size: &mut u32 = sizes.entry(event.id).or_default();
                    *size = event.size.max(*size);
                }
            }
            while match sampling {
                Sampling::Auto => events.len() > AUTO_REQUESTS && sizes.len() > AUTO_OBJECTS,
                Sampling::Size(most) => sizes.len() > most,
                Sampling::Rate(_) => false,
            } {
                filter.highest_kept /= 2;
                events.retain(|event| !event.is_access() || filter.keeps(event.id));
                sizes.retain(|&id, _| filter.keeps(id));
            }
            Ok(())
        })?;
        let counted = events
            .iter()
            .rev()
            .take_while(|event| event.kind != Kind::Reset);
        check_not_empty(counted.filter(|event| event.is_access()).count())?;
        Ok(Self {
            events,
            rate: filter.rate(),
            totals,
            objects: sizes.len() as u64,
            bytes: sizes.values().map(|&size| u64::from(size)).sum(),
        })
    }

    /// The capacity that holds every sampled object.
    pub fn footprint(&self, unit: Unit) -> u64 {
        match unit {
            Unit::Objects => self.objects,
            Unit::Bytes => self.bytes,
        }
    }

    pub fn has_one_size(&self) -> bool {
        let mut accesses = self.events.iter().filter(|event| event.is_access());
        accesses.all(|event| u64::from(event.size) * self.objects == self.bytes)
    }

    /// What counts are divided by. The sample's own length depends on whether a few hot objects
    /// fell into it, and their requests are hits that hardly change the counts.
    pub fn expected_requests(&self) -> f64 {
        self.totals.requests as f64 * self.rate
    }
}
