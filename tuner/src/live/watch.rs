//! Watching the guard while a window runs, so that a breach need not last until its end.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use tiertune_backends::Metrics;
use tiertune_workloads::process::Cancel;

use super::sources::Stretch;

/// A window is looked at about ten times, but within these limits.
const POLL_PERIODS: [Duration; 2] = [Duration::from_millis(20), Duration::from_secs(1)];
/// How soon a signal is passed on.
const TICK: Duration = Duration::from_millis(20);

pub(super) struct Watch<'a> {
    pub stretch: &'a Stretch<'a>,
    /// How long the window is expected to take.
    pub length: Duration,
    /// Rates count once this much of the stretch has passed, as a short one is noisy.
    pub averages_after: Duration,
    pub is_breach: &'a (dyn Fn(&mut Metrics) -> bool + Sync),
    /// The whole session's.
    pub cancel: &'a Cancel,
}

impl Watch<'_> {
    /// Runs `work`, and sets `stop` on a breach or a signal. The metrics are those of a breach.
    pub fn during<T>(&self, stop: &Cancel, work: impl FnOnce() -> T) -> (T, Option<Metrics>) {
        let period = (self.length / 10).clamp(POLL_PERIODS[0], POLL_PERIODS[1]);
        let (working, is_working) = mpsc::channel::<()>();
        thread::scope(|scope| {
            let watcher = scope.spawn(move || {
                let mut polled = Instant::now();
                while is_working.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    if self.cancel.is_set() {
                        stop.set();
                    } else if polled.elapsed() >= period {
                        let mut metrics = self
                            .stretch
                            .poll(self.stretch.begun.elapsed() >= self.averages_after);
                        if !metrics.is_empty() && (self.is_breach)(&mut metrics) {
                            stop.set();
                            return Some(metrics);
                        }
                        polled = Instant::now();
                    }
                }
                None
            });
            let result = work();
            drop(working);
            (result, watcher.join().ok().flatten())
        })
    }
}
