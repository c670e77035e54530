//! What moved between the tiers while a workload ran.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use tiertune_input::Bytes;

use crate::mechanism::Moved;
use crate::{BYTES_MOVED, BackendError, Metrics, Moment, Outcome};

const FIRST_MOMENT_AFTER: Duration = Duration::from_millis(500);
const MAX_MOMENTS: usize = 200;

type Reading = Result<Option<Moved>, BackendError>;

pub(super) struct Timeline {
    /// `None` if nothing is counted.
    before: Option<Moved>,
    started: Instant,
    moments: Vec<Moment>,
}

impl Timeline {
    pub fn start(reading: Reading) -> Result<Self, BackendError> {
        Ok(Self {
            before: reading?,
            started: Instant::now(),
            moments: vec![Moment::default()],
        })
    }

    fn note(&mut self, now: Option<Moved>) -> Option<Moved> {
        let moved = now?.since(self.before?);
        self.moments.push(Moment {
            seconds: self.started.elapsed().as_secs_f64(),
            promoted: Bytes(moved.promoted.unwrap_or(0)),
            demoted: Bytes(moved.demoted.unwrap_or(0)),
            slow_share: None,
        });
        Some(moved)
    }

    /// Reads the counters now and then for as long as `work` takes.
    pub fn during<T>(&mut self, read: impl Fn() -> Reading + Send, work: impl FnOnce() -> T) -> T {
        if self.before.is_none() {
            return work();
        }
        thread::scope(|scope| {
            let (running, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                let mut pause = FIRST_MOMENT_AFTER;
                while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                    self.note(read().ok().flatten());
                    if self.moments.len() >= MAX_MOMENTS {
                        self.moments = self.moments.iter().copied().step_by(2).collect();
                        pause *= 2;
                    }
                }
            });
            let result = work();
            drop(running);
            result
        })
    }

    pub fn finish(mut self, now: Option<Moved>, outcome: &mut Outcome) {
        if let Some(moved) = self.note(now).filter(|moved| *moved != Moved::default()) {
            outcome.metrics.extend(metrics(moved));
            outcome.timeline = self.moments;
        }
    }
}

/// Each direction that is counted, and the sum of those.
pub(super) fn metrics(Moved { promoted, demoted }: Moved) -> Metrics {
    let both = promoted
        .into_iter()
        .chain(demoted)
        .reduce(u64::saturating_add);
    let figures = [
        ("promoted_bytes", promoted),
        ("demoted_bytes", demoted),
        (BYTES_MOVED, both),
    ];
    let known = figures.map(|(name, bytes)| Some((name.to_owned(), bytes? as f64)));
    known.into_iter().flatten().collect()
}
