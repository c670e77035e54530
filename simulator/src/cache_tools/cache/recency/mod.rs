//! The fast path for the most common question: one LRU or ARC cache of so many objects.
//!
//! A tier in general must know which object it evicts, to pass it down, and so keeps linked lists.
//! A lone cache only has to tell hits from misses. For that, the time of each object's last use
//! is enough: a request reads one table entry, and an eviction touches none. A property test holds
//! every counter to the general tier's.

mod index;
mod order;
mod timeline;

use tiertune_traces::{Access, RequestSource};

use super::{
    Backing, CacheError, Capacity, Counters, Outcome, Policy, Rules, TierConfig, Unit, WarmUp,
    WritePolicy,
};
use index::Index;
use order::{Arc, Lru, Order};

/// Requests between two checks for room. Far fewer than half the smallest index.
const CHUNK: usize = 512;
/// How many requests ahead an entry is fetched from memory.
const AHEAD: usize = 16;
/// A timeline is compacted at this many positions for each slot of the index.
const POSITIONS_PER_SLOT: usize = 64;

/// The outcome, or `None` without reading the trace if the hierarchy needs the general tiers.
pub(super) fn simulate(
    source: &mut dyn RequestSource,
    tiers: &[(Capacity, TierConfig)],
    rules: &Rules,
    warm_up: WarmUp,
) -> Option<Result<Outcome, CacheError>> {
    let (&[(capacity, config)], WarmUp::Requests(warm_up)) = (tiers, warm_up) else {
        return None;
    };
    let is_plain = capacity.unit == Unit::Objects
        && capacity.amount > 0
        && config == config.policy.into()
        && matches!(rules.write, WritePolicy::Through | WritePolicy::AsRead);
    let replay = match config.policy {
        Policy::Lru if is_plain => replay::<Lru>,
        Policy::Arc if is_plain => replay::<Arc>,
        _ => return None,
    };
    Some(replay(source, capacity.amount, rules.write, warm_up))
}

fn replay<O: Order>(
    source: &mut dyn RequestSource,
    capacity: u64,
    write: WritePolicy,
    warm_up: u64,
) -> Result<Outcome, CacheError> {
    let (mut order, mut index) = (O::new(capacity), Index::new());
    let (mut all, mut missed) = (Traffic::default(), Traffic::default());
    let (mut seen, mut cached_at_start) = (0, 0);
    let mut batch = Vec::new();
    loop {
        source.next_accesses(&mut batch)?;
        if batch.is_empty() {
            break;
        }
        let warming = warm_up.saturating_sub(seen).min(batch.len() as u64);
        seen += batch.len() as u64;
        let (warming, counted) = batch.split_at(warming as usize);
        for chunk in warming.chunks(CHUNK) {
            feed(&mut order, &mut index, chunk);
            cached_at_start = order.cached();
        }
        for chunk in counted.chunks(CHUNK) {
            missed.merge(feed(&mut order, &mut index, chunk));
            all.merge(chunk.iter().fold(Traffic::default(), Traffic::with));
        }
    }
    match (seen, all.requests) {
        (0, _) => return Err(CacheError::Empty),
        (_, 0) => return Err(CacheError::AllWarmUp(seen)),
        _ => {}
    }
    if write == WritePolicy::AsRead {
        (
            all.writes,
            all.write_bytes,
            missed.writes,
            missed.write_bytes,
        ) = (0, 0, 0, 0);
    }
    Ok(outcome(all, missed, order.cached() - cached_at_start))
}

/// Gives the requests that missed.
fn feed(order: &mut impl Order, index: &mut Index, chunk: &[Access]) -> Traffic {
    let longest = order.timelines().iter().map(|line| line.length()).max();
    if index.is_crowded() || longest > Some(POSITIONS_PER_SLOT * index.slots()) {
        order.compact(index);
    }
    for line in order.timelines() {
        line.reserve(chunk.len());
    }
    let upcoming = if index.is_large() { chunk } else { &[] };
    let (first, later) = upcoming.split_at(AHEAD.min(upcoming.len()));
    first.iter().for_each(|access| index.preload(access.id));
    let (early, rest) = chunk.split_at(later.len());
    let mut missed = Traffic::default();
    for (access, later) in early.iter().zip(later) {
        index.preload(later.id);
        if !order.request(index.stamp(access.id)) {
            missed = missed.with(access);
        }
    }
    for access in rest {
        if !order.request(index.stamp(access.id)) {
            missed = missed.with(access);
        }
    }
    missed
}

#[derive(Clone, Copy, Default)]
struct Traffic {
    requests: u64,
    bytes: u64,
    writes: u64,
    write_bytes: u64,
}

impl Traffic {
    /// Within one chunk, no sum can overflow.
    #[inline(always)]
    fn with(self, access: &Access) -> Self {
        let (size, writes) = (u64::from(access.size.max(1)), u64::from(access.is_write));
        Self {
            requests: self.requests + 1,
            bytes: self.bytes + size,
            writes: self.writes + writes,
            write_bytes: self.write_bytes + size * writes,
        }
    }

    fn merge(&mut self, other: Self) {
        self.requests += other.requests;
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.writes += other.writes;
        self.write_bytes = self.write_bytes.saturating_add(other.write_bytes);
    }
}

/// Under write-through every miss is admitted, and every write is stored and passed on.
fn outcome(all: Traffic, missed: Traffic, growth: u64) -> Outcome {
    let (hits, write_hits) = (all.requests - missed.requests, all.writes - missed.writes);
    let read_bytes = |traffic: Traffic| traffic.bytes - traffic.write_bytes;
    let counters = Counters {
        served: hits,
        read_hits: hits - write_hits,
        read_misses: missed.requests - missed.writes,
        write_hits,
        write_misses: missed.writes,
        stored_writes: all.writes,
        bytes_read: read_bytes(all).saturating_sub(read_bytes(missed)),
        bytes_written: read_bytes(missed).saturating_add(all.write_bytes),
        admissions: missed.requests,
        clean_evictions: missed.requests - growth,
        ..Counters::default()
    };
    Outcome {
        requests: all.requests,
        misses: missed.requests,
        tiers: vec![counters],
        backing: Backing {
            reads: counters.read_misses,
            writes: all.writes,
            bytes_read: read_bytes(missed),
            bytes_written: all.write_bytes,
        },
    }
}
