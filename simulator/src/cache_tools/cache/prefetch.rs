//! Sequential prefetch: a read that continues an earlier one fetches the blocks after it.

use std::collections::VecDeque;

use super::{Event, Kind};

/// Interleaved sequential streams that can be told apart.
const STREAMS: usize = 32;

pub(super) struct Prefetcher {
    depth: u32,
    /// The last block of each recent read, newest first.
    ends: VecDeque<u64>,
    /// The latest block of the read under way, and whether that read continues a stream.
    reading: Option<(Event, bool)>,
}

impl Prefetcher {
    pub fn new(depth: u32) -> Self {
        Self {
            depth,
            ends: VecDeque::with_capacity(STREAMS),
            reading: None,
        }
    }

    /// Copies `events` to `out`, adding prefetches.
    pub fn feed(&mut self, events: &[Event], out: &mut Vec<Event>) {
        for event in events {
            let is_read = event.kind == Kind::Read;
            match &mut self.reading {
                Some((last, _)) if is_read && !event.first && follows(event.id, last.id) => {
                    *last = *event;
                }
                // Flushes and demotions from above arrive between the blocks of one read.
                _ if matches!(event.kind, Kind::Write | Kind::Demote) && !event.unserved => {}
                _ => {
                    self.finish_read(out);
                    self.reading = is_read.then(|| (*event, self.continues_stream(event)));
                }
            }
            out.push(*event);
        }
    }

    fn continues_stream(&mut self, event: &Event) -> bool {
        // An unaligned read of several blocks starts in the block where the last one ended.
        let may_overlap = event.request_size > event.size;
        let continues = |&end: &u64| follows(event.id, end) || (may_overlap && event.id == end);
        let stream = self.ends.iter().position(continues);
        stream.and_then(|index| self.ends.remove(index)).is_some()
    }

    /// Prefetches only once a read is complete, so that its own blocks do not count as hits.
    fn finish_read(&mut self, out: &mut Vec<Event>) {
        let Some((last, sequential)) = self.reading.take() else {
            return;
        };
        self.ends.truncate(STREAMS - 1);
        self.ends.push_front(last.id);
        if sequential {
            let ahead = (1..=self.depth).filter_map(|step| last.id.checked_add(step.into()));
            out.extend(ahead.map(|id| Event {
                request_size: last.request_size,
                ..Event::internal(Kind::Prefetch, id, last.size, last.time)
            }));
        }
    }
}

fn follows(id: u64, earlier: u64) -> bool {
    earlier.checked_add(1) == Some(id)
}
