//! What a simulation counts.

use serde::{Deserialize, Serialize};

use super::{Event, Kind};

/// What happened in one tier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    /// Requests of the trace that were first found here.
    pub served: u64,
    pub read_hits: u64,
    pub read_misses: u64,
    pub write_hits: u64,
    pub write_misses: u64,
    /// Writes that this tier's device carried out.
    pub stored_writes: u64,
    /// Bytes of the read hits.
    pub bytes_read: u64,
    /// Bytes of the stored writes, and of objects admitted for any other reason.
    pub bytes_written: u64,
    pub admissions: u64,
    pub clean_evictions: u64,
    pub dirty_evictions: u64,
    pub age_flushes: u64,
    pub threshold_flushes: u64,
    /// Objects admitted ahead of a request.
    pub prefetches: u64,
    /// Those of them that were then requested.
    pub prefetch_hits: u64,
    /// Objects still dirty at the end of the trace.
    pub dirty_at_end: u64,
}

impl Counters {
    pub fn hits(&self) -> u64 {
        self.read_hits + self.write_hits
    }

    pub fn misses(&self) -> u64 {
        self.read_misses + self.write_misses
    }
}

/// What reached the backing store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Backing {
    pub reads: u64,
    pub writes: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
}

impl Backing {
    pub(crate) fn receive(&mut self, events: &[Event]) {
        let mut sum = *self;
        for event in events {
            if event.kind == Kind::Reset {
                sum = Self::default();
            }
            let read = u64::from(event.kind == Kind::Read);
            let write = u64::from(event.kind == Kind::Write);
            sum.reads += read;
            sum.writes += write;
            add_bytes(&mut sum.bytes_read, read * u64::from(event.size));
            add_bytes(&mut sum.bytes_written, write * u64::from(event.size));
        }
        *self = sum;
    }
}

#[inline]
pub(super) fn add_bytes(total: &mut u64, bytes: u64) {
    *total = total.saturating_add(bytes);
}

/// The result of a simulation, without its warm-up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub requests: u64,
    /// Requests that found their object in no tier that they reached.
    pub misses: u64,
    pub tiers: Vec<Counters>,
    pub backing: Backing,
}
