//! The gaps and service times of a trace, gathered in one pass.

use tiertune_traces::{Trace, TraceError};

use super::Durations;
use super::durations::NANOSECOND;
use super::queue::Server;

/// A record may stand this many places later than its time says. Logs that are written as
/// requests finish are out of order by far less.
pub const REORDER_WINDOW: usize = 1 << 18;
/// Their gaps just outnumber the three parameters.
const FEWEST_RECORDS: u64 = 5;

#[derive(Debug, thiserror::Error)]
pub enum FitError {
    #[error(transparent)]
    Trace(#[from] TraceError),
    #[error("{0} has no times; a table names their column with `--columns time=COLUMN`")]
    NoTimes(String),
    #[error("every request of {0} has the same time, so there are no gaps to fit")]
    SameTime(String),
    #[error("{0} has fewer than {FEWEST_RECORDS} requests, which is too few to fit")]
    TooShort(String),
    #[error("{0} has requests more than {REORDER_WINDOW} places out of order; sort it by time")]
    Unsorted(String),
}

pub struct Timing {
    /// Between successive records. Not all are zero.
    pub gaps: Durations,
    /// Of the records that state one.
    pub service: Durations,
    /// Volumes or processes. Their requests count as one stream.
    pub spaces: u32,
    /// The mean response time of one server that is given the records in their own order,
    /// if each has a service time.
    pub replayed: Option<f64>,
}

impl Timing {
    /// Reads the trace. In the replay, requests arrive `load` times as fast.
    pub fn of(trace: &mut Trace, load: f64) -> Result<Self, FitError> {
        let name = trace.name().to_owned();
        if !trace.info().has_times {
            return Err(FitError::NoTimes(name));
        }
        let (mut gaps, mut service) = (Durations::default(), Durations::default());
        let (mut server, mut previous, mut spaces) = (Server::default(), None, 0);
        let mut pending: Vec<(u64, Option<u64>)> = Vec::new();
        let mut release = |pending: &mut Vec<(u64, Option<u64>)>, keep: usize| {
            pending.sort_by_key(|&(time, _)| time);
            for (time, served) in pending.drain(..pending.len() - keep) {
                let gap = previous
                    .replace(time)
                    .map(|before| time.checked_sub(before));
                let gap = gap.map(|gap| gap.ok_or_else(|| FitError::Unsorted(name.clone())));
                let gap = gap.transpose()?.inspect(|&gap| gaps.add(gap));
                let served = served.inspect(|&served| service.add(served));
                let [gap, served] = [gap, served].map(|t| t.unwrap_or(0) as f64 * NANOSECOND);
                server.take(gap / load, served);
            }
            Ok::<(), FitError>(())
        };
        while let Some(records) = trace.next_records()? {
            for record in records.iter().filter(|record| record.weight > 0.0) {
                pending.push((record.time, record.service));
                spaces = spaces.max(record.space + 1);
            }
            if pending.len() >= 2 * REORDER_WINDOW {
                release(&mut pending, REORDER_WINDOW)?;
            }
        }
        release(&mut pending, 0)?;
        let records = gaps.count() + 1;
        if records < FEWEST_RECORDS {
            return Err(FitError::TooShort(name));
        }
        if gaps.tick() == 0.0 {
            return Err(FitError::SameTime(name));
        }
        let is_complete = service.count() == records;
        Ok(Self {
            gaps,
            service,
            spaces,
            replayed: is_complete.then(|| server.mean_response()),
        })
    }
}
