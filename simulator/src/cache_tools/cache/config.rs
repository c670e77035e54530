//! What a user chooses about a hierarchy.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_input::{Bytes, duration};

use super::CacheError;
use super::names::named_enum;

named_enum! {
    /// Which object leaves a full cache.
    Policy {
        #[default]
        Lru = "lru",
        Fifo = "fifo",
        Clock = "clock",
        Lfu = "lfu",
        Arc = "arc",
        S3Fifo = "s3fifo",
        Sieve = "sieve",
        Belady = "belady",
    }
}

named_enum! {
    /// Where writes go.
    WritePolicy {
        /// Into every tier and the backing store.
        #[default]
        Through = "write-through",
        /// The same, but a write never brings its object into a tier.
        Around = "write-around",
        /// Into the first tier, and on to the next when flushed or evicted.
        Back = "write-back",
        /// Into the first tier only, as if flushing were free.
        Optimistic = "optimistic",
        /// Writes count as reads.
        AsRead = "as-read",
    }
}

named_enum! {
    /// Whether an object may be in several tiers at once.
    Placement {
        /// Every tier that misses an object keeps a copy.
        #[default]
        Inclusive = "inclusive",
        /// A hit moves the object to the top, and an eviction moves it one tier down.
        Exclusive = "exclusive",
    }
}

named_enum! {
    /// What a capacity counts.
    Unit {
        #[default]
        Objects = "objects",
        Bytes = "bytes",
    }
}

impl Unit {
    /// The most that one object can weigh. Its weight is its size, cut down to this.
    pub(crate) fn heaviest(self) -> u32 {
        match self {
            Self::Objects => 1,
            Self::Bytes => u32::MAX,
        }
    }
}

/// The size of a cache. A bare number counts objects; one with a unit counts bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Capacity {
    #[serde(rename = "capacity")]
    pub amount: u64,
    pub unit: Unit,
}

impl Capacity {
    pub const fn objects(amount: u64) -> Self {
        let unit = Unit::Objects;
        Self { amount, unit }
    }

    pub const fn bytes(amount: u64) -> Self {
        let unit = Unit::Bytes;
        Self { amount, unit }
    }
}

impl FromStr for Capacity {
    type Err = CacheError;

    fn from_str(text: &str) -> Result<Self, CacheError> {
        let text = text.trim();
        let capacity = if text.ends_with(char::is_alphabetic) {
            text.parse().ok().map(|Bytes(size)| Self::bytes(size))
        } else {
            text.replace('_', "").parse().ok().map(Self::objects)
        };
        capacity.filter(|size| size.amount > 0).ok_or_else(|| {
            CacheError::Setting(format!(
                "`{text}` is not a capacity; write a number of objects from 1 up, such as \
                 `1000`, or a size, such as `64MiB`"
            ))
        })
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.unit {
            Unit::Objects => self.amount.fmt(f),
            Unit::Bytes => Bytes(self.amount).fmt(f),
        }
    }
}

/// How one tier behaves, whatever its capacity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TierConfig {
    pub policy: Policy,
    /// Objects of larger requests are not admitted.
    pub max_request: Option<Bytes>,
    /// Blocks read ahead of a sequential stream.
    pub prefetch: u32,
}

impl TierConfig {
    const MAX_PREFETCH: u32 = 1024;

    pub(crate) fn check(&self) -> Result<(), CacheError> {
        if self.prefetch > Self::MAX_PREFETCH {
            return Err(CacheError::Setting(format!(
                "a prefetch of {} blocks is above the limit of {}",
                self.prefetch,
                Self::MAX_PREFETCH
            )));
        }
        Ok(())
    }
}

impl From<Policy> for TierConfig {
    fn from(policy: Policy) -> Self {
        Self {
            policy,
            ..Self::default()
        }
    }
}

/// When write-back flushes. The defaults are those of Estro's report FSL-21-01, after Linux.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Flushing {
    /// A flush starts when more than this share of the capacity is dirty.
    pub dirty_high: f64,
    /// It stops at this share.
    pub dirty_low: f64,
    /// An object is flushed this long after it became dirty.
    #[serde(with = "duration")]
    pub dirty_age: Duration,
}

impl Default for Flushing {
    fn default() -> Self {
        Self {
            dirty_high: 0.2,
            dirty_low: 0.1,
            dirty_age: Duration::from_secs(30),
        }
    }
}

/// What all tiers of a hierarchy share.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rules {
    pub write: WritePolicy,
    pub placement: Placement,
    pub flushing: Flushing,
}

impl Rules {
    pub(crate) fn check(&self) -> Result<(), CacheError> {
        let (low, high) = (self.flushing.dirty_low, self.flushing.dirty_high);
        if 0.0 <= low && low <= high && high <= 1.0 {
            return Ok(());
        }
        Err(CacheError::Setting(format!(
            "the dirty shares are {low} (low) and {high} (high); they must lie between 0 and 1, \
             the low one no higher than the high one"
        )))
    }
}

/// The start of a trace, which fills the caches but is not counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number of requests, or a time such as \"10m\""
)]
pub enum WarmUp {
    Requests(u64),
    Time(#[serde(with = "duration")] Duration),
}

impl Default for WarmUp {
    fn default() -> Self {
        Self::Requests(0)
    }
}

impl FromStr for WarmUp {
    type Err = CacheError;

    fn from_str(text: &str) -> Result<Self, CacheError> {
        let requests = text.trim().replace('_', "").parse().map(Self::Requests);
        requests
            .or_else(|_| duration::parse(text).map(Self::Time))
            .map_err(|_| {
                CacheError::Setting(format!(
                    "`{text}` is not a warm-up; write a number of requests, such as `50000`, or \
                     a time, such as `10m`"
                ))
            })
    }
}
