//! The traffic between tiers, and how a trace becomes the traffic to the first.

use tiertune_traces::{Request, RequestSource};

use super::{CacheError, WarmUp, WritePolicy};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Read,
    Write,
    /// The exclusive tier above evicted this clean object.
    Demote,
    /// The exclusive tier above took a write of this object, so any copy below is stale.
    Discard,
    /// The tier's own prefetcher wants this object.
    Prefetch,
    /// The warm-up is over.
    Reset,
    /// The trace is over.
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub id: u64,
    /// Nanoseconds on the trace's clock.
    pub time: u64,
    /// Bytes of the object; at least 1.
    pub size: u32,
    /// Bytes of the request that the object is part of.
    pub request_size: u32,
    /// Where in the stream the object is next read or written. Set for Belady's policy only.
    pub next_use: u32,
    pub kind: Kind,
    /// Whether this is a request of the trace that no tier has served yet.
    pub unserved: bool,
    /// Whether an exclusive tier above holds the object.
    pub held_above: bool,
    /// Whether this is the first block of its request.
    pub first: bool,
}

impl Event {
    /// An event that a tier causes, as opposed to a request of the trace.
    pub fn internal(kind: Kind, id: u64, size: u32, time: u64) -> Self {
        Self {
            id,
            time,
            size,
            request_size: size,
            next_use: 0,
            kind,
            unserved: false,
            held_above: false,
            first: true,
        }
    }

    fn marker(kind: Kind, time: u64) -> Self {
        Self::internal(kind, 0, 1, time)
    }

    #[inline]
    pub fn is_access(&self) -> bool {
        matches!(self.kind, Kind::Read | Kind::Write)
    }
}

/// Appends to a stream that is held in memory, up to 8 GB of it.
pub(crate) fn gather(stream: &mut Vec<Event>, events: &[Event]) -> Result<(), CacheError> {
    const MAX_EVENTS: usize = 250_000_000;
    if stream.len() + events.len() > MAX_EVENTS {
        return Err(CacheError::TooLarge {
            what: "memory",
            limit: MAX_EVENTS,
            items: "requests",
            fix: "use a part of the trace, or sample it at a lower rate with `mrc` or `plan`",
        });
    }
    stream.extend_from_slice(events);
    Ok(())
}

/// The requests of a trace after its warm-up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub requests: u64,
    pub writes: u64,
}

/// Hands a trace to `sink` as batches of events, with a `Reset` after any warm-up and an `End`.
pub(crate) fn stream(
    source: &mut dyn RequestSource,
    warm_up: WarmUp,
    write: WritePolicy,
    mut sink: impl FnMut(&[Event]) -> Result<(), CacheError>,
) -> Result<Totals, CacheError> {
    let keep_writes = write != WritePolicy::AsRead;
    let is_write = |request: &Request| request.op.is_write() & keep_writes;
    let mut warming = (warm_up != WarmUp::default()).then(|| Warming::new(warm_up));
    let mut totals = Totals::default();
    let mut events = Vec::new();
    let mut latest = 0;
    while let Some(batch) = source.next_batch()? {
        let mut writes = 0;
        events.clear();
        events.extend(batch.iter().map(|request| {
            latest = latest.max(request.time);
            writes += u64::from(is_write(request));
            Event {
                id: request.id,
                // Unsorted traces exist, and no tier's clock may run backwards.
                time: latest,
                size: request.size.max(1),
                request_size: request.request_size,
                next_use: 0,
                kind: [Kind::Read, Kind::Write][usize::from(is_write(request))],
                unserved: true,
                held_above: false,
                first: request.first,
            }
        }));
        totals.requests += batch.len() as u64;
        totals.writes += writes;
        if let Some(start) = warming.as_mut().and_then(|warming| warming.end_in(&events)) {
            warming = None;
            let counted = &batch[start..];
            totals = Totals {
                requests: counted.len() as u64,
                writes: counted.iter().filter(|request| is_write(request)).count() as u64,
            };
            events.insert(start, Event::marker(Kind::Reset, events[start].time));
        }
        sink(&events)?;
    }
    match (totals.requests, warming) {
        (0, _) => Err(CacheError::Empty),
        (all, Some(_)) => Err(CacheError::AllWarmUp(all)),
        _ => sink(&[Event::marker(Kind::End, latest)]).map(|()| totals),
    }
}

/// A warm-up under way.
struct Warming {
    length: WarmUp,
    seen: u64,
    started: Option<u64>,
}

impl Warming {
    fn new(length: WarmUp) -> Self {
        Self {
            length,
            seen: 0,
            started: None,
        }
    }

    /// The position of the first event that counts, if it is among these.
    fn end_in(&mut self, events: &[Event]) -> Option<usize> {
        events.iter().position(|event| {
            self.seen += 1;
            let elapsed = event.time - *self.started.get_or_insert(event.time);
            match self.length {
                WarmUp::Requests(count) => self.seen > count,
                WarmUp::Time(time) => u128::from(elapsed) >= time.as_nanos(),
            }
        })
    }
}
