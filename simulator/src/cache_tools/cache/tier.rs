//! One tier: admission, writes and placement around an eviction policy.

use super::counters::add_bytes;
use super::dirty::Dirty;
use super::policy::{Arc, Arrival, Belady, Clock, Eviction, Fifo, Lfu, Lru, S3Fifo, Sieve};
use super::store::{Slot, Store};
use super::{
    CacheError, Capacity, Counters, Event, Kind, Placement, Policy, Rules, TierConfig, WritePolicy,
};

pub(super) trait Tier {
    /// Handles a batch of events, and appends what the next tier must handle to `out`.
    fn feed(&mut self, events: &[Event], out: &mut Vec<Event>) -> Result<(), CacheError>;

    fn counters(&self) -> Counters;
}

pub(super) fn build(capacity: Capacity, config: &TierConfig, rules: &Rules) -> Box<dyn Tier> {
    let build = match config.policy {
        Policy::Lru => Cache::<Lru>::boxed,
        Policy::Fifo => Cache::<Fifo>::boxed,
        Policy::Clock => Cache::<Clock>::boxed,
        Policy::Lfu => Cache::<Lfu>::boxed,
        Policy::Arc => Cache::<Arc>::boxed,
        Policy::S3Fifo => Cache::<S3Fifo>::boxed,
        Policy::Sieve => Cache::<Sieve>::boxed,
        Policy::Belady => Cache::<Belady>::boxed,
    };
    build(capacity, config, rules)
}

struct Cache<P> {
    store: Store,
    policy: P,
    capacity: u64,
    max_request: u64,
    exclusive: bool,
    /// Whether a write that misses brings its object in.
    admits_writes: bool,
    /// Whether a stored write goes no further for now.
    absorbs_writes: bool,
    /// Present under write-back.
    dirty: Option<Dirty>,
    counters: Counters,
}

impl<P: Eviction + 'static> Cache<P> {
    fn boxed(capacity: Capacity, config: &TierConfig, rules: &Rules) -> Box<dyn Tier> {
        let write_back = rules.write == WritePolicy::Back;
        Box::new(Self {
            store: Store::new(capacity.unit),
            policy: P::default(),
            // Nothing can fill more than this, and policies may double it.
            capacity: capacity.amount.min(1 << 62),
            max_request: config.max_request.map_or(u64::MAX, |size| size.0),
            exclusive: rules.placement == Placement::Exclusive,
            admits_writes: rules.write != WritePolicy::Around,
            absorbs_writes: write_back || rules.write == WritePolicy::Optimistic,
            dirty: write_back.then(|| Dirty::new(capacity, &rules.flushing)),
            counters: Counters::default(),
        })
    }

    /// An object's node if it is cached, or else its node on a ghost list if it has one.
    #[inline(always)]
    fn look_up(&self, id: u64) -> Result<Slot, Option<Slot>> {
        match self.store.find(id) {
            Some(slot) if self.store[slot].list.is_cached() => Ok(slot),
            ghost => Err(ghost),
        }
    }

    #[inline(always)]
    fn accepts(&self, event: &Event) -> bool {
        u64::from(event.request_size) <= self.max_request
            && self.store.weigh(event.size) <= self.capacity
    }

    #[inline(always)]
    fn hit(&mut self, slot: Slot, event: &Event, out: &mut Vec<Event>) {
        let write = event.kind == Kind::Write;
        self.counters.served += u64::from(event.unserved);
        if self.store[slot].prefetched {
            self.store[slot].prefetched = false;
            self.counters.prefetch_hits += 1;
        }
        if write {
            self.counters.write_hits += 1;
        } else {
            self.counters.read_hits += 1;
            add_bytes(&mut self.counters.bytes_read, event.size.into());
        }
        if event.held_above {
            return self.hand_up(slot, event, out);
        }
        self.policy.hit(&mut self.store, slot, event);
        if write {
            if !self.absorbs_writes {
                out.push(Event {
                    unserved: false,
                    held_above: self.exclusive,
                    ..*event
                });
            }
            add_bytes(&mut self.counters.bytes_written, event.size.into());
            self.store_write(event, out);
        }
    }

    #[inline(always)]
    fn miss(&mut self, ghost: Option<Slot>, event: &Event, out: &mut Vec<Event>) {
        let write = event.kind == Kind::Write;
        self.counters.write_misses += u64::from(write);
        self.counters.read_misses += u64::from(!write);
        if event.held_above || !self.accepts(event) || (!self.admits_writes && write) {
            return out.push(*event);
        }
        // The request goes down before any victim, so that the victim cannot push it out below.
        if !(self.absorbs_writes && write) {
            out.push(Event {
                held_above: self.exclusive,
                ..*event
            });
        } else if self.exclusive {
            out.push(Event::internal(
                Kind::Discard,
                event.id,
                event.size,
                event.time,
            ));
        }
        self.admit(ghost, event, out);
        if write {
            self.store_write(event, out);
        }
    }

    #[inline(always)]
    fn admit(&mut self, ghost: Option<Slot>, event: &Event, out: &mut Vec<Event>) -> Slot {
        self.counters.admissions += 1;
        add_bytes(&mut self.counters.bytes_written, event.size.into());
        let arrival = Arrival {
            event,
            ghost,
            capacity: self.capacity,
        };
        self.policy.admit(&mut self.store, arrival, |id, size| {
            if self.dirty.as_mut().is_some_and(|dirty| dirty.clear(id)) {
                self.counters.dirty_evictions += 1;
                out.push(Event::internal(Kind::Write, id, size, event.time));
            } else {
                self.counters.clean_evictions += 1;
                if self.exclusive {
                    out.push(Event::internal(Kind::Demote, id, size, event.time));
                }
            }
        })
    }

    #[inline(always)]
    fn store_write(&mut self, event: &Event, out: &mut Vec<Event>) {
        self.counters.stored_writes += 1;
        if let Some(dirty) = &mut self.dirty {
            dirty.mark(event.id, event.size, event.time);
            dirty.trim(|id, size| {
                self.counters.threshold_flushes += 1;
                out.push(flush(id, size, event.time, self.exclusive));
            });
        }
    }

    fn flush_expired(&mut self, now: u64, out: &mut Vec<Event>) {
        while let Some((id, size, time)) = self.dirty.as_mut().and_then(|it| it.pop_expired(now)) {
            self.counters.age_flushes += 1;
            out.push(flush(id, size, time, self.exclusive));
        }
    }

    /// Gives up an object that an exclusive tier above now holds. A dirty one is written down,
    /// because the tier above takes it as clean.
    #[inline(never)]
    fn hand_up(&mut self, slot: Slot, event: &Event, out: &mut Vec<Event>) {
        let was_dirty = self.remove(slot);
        if event.kind == Kind::Write {
            out.push(Event {
                unserved: false,
                ..*event
            });
        } else if was_dirty {
            self.counters.dirty_evictions += 1;
            out.push(flush(event.id, event.size, event.time, true));
        }
    }

    /// Removes an object, and tells whether it was dirty.
    fn remove(&mut self, slot: Slot) -> bool {
        self.policy.release(&mut self.store, slot);
        let (id, _) = self.store.remove(slot);
        self.dirty.as_mut().is_some_and(|dirty| dirty.clear(id))
    }

    /// Handles every event but a read or a write.
    #[inline(never)]
    fn maintain(&mut self, event: &Event, out: &mut Vec<Event>) {
        match (event.kind, self.look_up(event.id)) {
            (Kind::Demote | Kind::Prefetch, Err(ghost)) if self.accepts(event) => {
                let prefetch = event.kind == Kind::Prefetch;
                if prefetch {
                    self.counters.prefetches += 1;
                    out.push(Event {
                        kind: Kind::Read,
                        held_above: self.exclusive,
                        ..*event
                    });
                }
                let slot = self.admit(ghost, event, out);
                self.store[slot].prefetched = prefetch;
            }
            (Kind::Prefetch, _) | (Kind::Demote, Ok(_)) => {}
            (Kind::Discard, Ok(slot)) => {
                self.remove(slot);
            }
            (Kind::Reset, _) => {
                self.counters = Counters::default();
                out.push(*event);
            }
            _ => out.push(*event),
        }
    }
}

/// The write of an object that stays in its tier.
fn flush(id: u64, size: u32, time: u64, exclusive: bool) -> Event {
    Event {
        held_above: exclusive,
        ..Event::internal(Kind::Write, id, size, time)
    }
}

impl<P: Eviction + 'static> Tier for Cache<P> {
    fn feed(&mut self, events: &[Event], out: &mut Vec<Event>) -> Result<(), CacheError> {
        if self.store.peak_nodes() > Store::MAX_NODES {
            return Err(CacheError::TooLarge {
                what: "a tier",
                limit: Store::MAX_NODES,
                items: "objects",
                fix: "use larger blocks",
            });
        }
        let is_large = self.store.is_large();
        for (at, event) in events.iter().enumerate() {
            if is_large {
                self.store.preload(&events[at..]);
            }
            if self.dirty.is_some() {
                self.flush_expired(event.time, out);
            }
            if !event.is_access() {
                self.maintain(event, out);
                continue;
            }
            match self.look_up(event.id) {
                Ok(slot) => self.hit(slot, event, out),
                Err(ghost) => self.miss(ghost, event, out),
            }
        }
        Ok(())
    }

    fn counters(&self) -> Counters {
        Counters {
            dirty_at_end: self.dirty.as_ref().map_or(0, Dirty::count),
            ..self.counters
        }
    }
}
