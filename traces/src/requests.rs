//! Turning records into requests: addresses become pages, and byte ranges are split into blocks.

use std::ops::RangeInclusive;

use crate::error::Fault;
use crate::source::BATCH;
use crate::{Access, Info, Kind, Place, Record, Request, RequestSource, Trace, TraceError, limits};

/// 2^64 over the golden ratio, whose multiples keep as far apart as any. The low bits are clear
/// so that large pages stay aligned.
const SPACE_STRIDE: u64 = 0x9e37_79b9_0000_0000;

impl Record {
    /// The ids of the pages or blocks that the record touches, and how many follow the first.
    #[inline]
    fn span(&self, block_size: u32) -> (u64, u64) {
        let block = |byte: u64| match block_size.is_power_of_two() {
            true => byte >> block_size.trailing_zeros(),
            false => byte / u64::from(block_size),
        };
        let first = block(self.address);
        let last = block(self.address.saturating_add(self.length.saturating_sub(1)));
        (self.in_space(first), last - first)
    }

    /// The ids of the record's pages or blocks. An object is one page.
    pub(crate) fn pages(&self, info: &Info) -> RangeInclusive<u64> {
        let (first, more) = match info.kind {
            Kind::Object => (self.in_space(self.address), 0),
            Kind::Memory | Kind::Block => self.span(info.block_size),
        };
        first..=first.saturating_add(more)
    }

    #[inline]
    fn in_space(&self, id: u64) -> u64 {
        id.wrapping_add(u64::from(self.space).wrapping_mul(SPACE_STRIDE))
    }

    /// The record as one request. `usual_size` stands in for a size that is not stated.
    #[inline]
    pub(crate) fn whole(&self, usual_size: u32) -> Request {
        let size = match self.length {
            0 => usual_size,
            length => u32::try_from(length).unwrap_or(u32::MAX),
        };
        Request {
            id: self.in_space(self.address),
            time: self.time,
            size,
            request_size: size,
            op: self.op,
            first: true,
        }
    }
}

impl Trace {
    /// The trace as requests for pages, blocks or objects.
    pub fn requests(self) -> Requests {
        let whole = self.whole_requests;
        Requests::new(self, whole)
    }
}

/// The requests of a [`Trace`]. An idle range makes none; any other makes one a page.
pub struct Requests {
    trace: Trace,
    whole: bool,
    /// The next record in the trace's batch, and how many of its blocks are already out.
    position: (usize, u64),
    batch: Vec<Request>,
}

impl Requests {
    pub(crate) fn new(trace: Trace, whole: bool) -> Self {
        Self {
            whole: whole || trace.info().kind == Kind::Object,
            trace,
            position: (0, 0),
            batch: Vec::with_capacity(BATCH),
        }
    }

    pub fn info(&self) -> &Info {
        self.trace.info()
    }

    /// See [`Trace::warnings`].
    pub fn warnings(&self) -> Vec<String> {
        self.trace.warnings()
    }

    /// See [`Trace::description`].
    pub fn description(&self) -> String {
        self.trace.description()
    }

    /// Fills an empty batch, unless the trace is at its end.
    fn fill<T: From<Request>>(&mut self, batch: &mut Vec<T>) -> Result<(), TraceError> {
        while batch.is_empty() {
            if self.position.0 >= self.trace.batch().0.len() {
                self.position = (0, 0);
                if self.trace.next_records()?.is_none() {
                    break;
                }
            }
            if self.whole {
                self.keep_whole(batch);
            } else {
                self.split(batch)
                    .map_err(|fault| fault.named(self.trace.name()))?;
            }
        }
        Ok(())
    }

    fn keep_whole<T: From<Request>>(&mut self, batch: &mut Vec<T>) {
        let (records, _) = self.trace.batch();
        let size = self.trace.info().block_size;
        let accessed = records.iter().filter(|record| record.weight > 0.0);
        batch.extend(accessed.map(|record| record.whole(size).into()));
        self.position = (records.len(), 0);
    }

    fn split<T: From<Request>>(&mut self, batch: &mut Vec<T>) -> Result<(), Fault> {
        let (records, before) = self.trace.batch();
        let size = self.trace.info().block_size;
        let (mut index, mut done) = self.position;
        while let Some(record) = records.get(index)
            && batch.len() < BATCH
        {
            if record.weight > 0.0 {
                let (first, more) = record.span(size);
                if more >= limits::BLOCKS_PER_RECORD {
                    return Err(too_many_blocks(before + index as u64 + 1));
                }
                let end = (more + 1).min(done + (BATCH - batch.len()) as u64);
                let whole = record.whole(size);
                let request = |block| Request {
                    id: first.wrapping_add(block),
                    size,
                    first: block == 0,
                    ..whole
                };
                match more {
                    0 => batch.push(request(0).into()),
                    _ => batch.extend((done..end).map(|block| request(block).into())),
                }
                if end <= more {
                    done = end;
                    break;
                }
            }
            (index, done) = (index + 1, 0);
        }
        self.position = (index, done);
        Ok(())
    }
}

fn too_many_blocks(record: u64) -> Fault {
    let limit = limits::BLOCKS_PER_RECORD;
    let problem =
        format!("the range has more blocks than the limit of {limit}; give a larger --block-size");
    Fault::Invalid(Place::Record(record), problem)
}

impl RequestSource for Requests {
    fn next_batch(&mut self) -> Result<Option<&[Request]>, TraceError> {
        let mut batch = std::mem::take(&mut self.batch);
        batch.clear();
        self.fill(&mut batch)?;
        self.batch = batch;
        Ok((!self.batch.is_empty()).then_some(&self.batch))
    }

    fn next_accesses(&mut self, batch: &mut Vec<Access>) -> Result<(), TraceError> {
        batch.clear();
        if self.whole {
            self.trace.read_whole(batch)?;
        }
        self.fill(batch)
    }
}
