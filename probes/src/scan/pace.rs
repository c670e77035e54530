//! How long a window lasts, and how often one starts.
//!
//! A bit says only "at least once", so in a long window cold pages look like hot ones. The window
//! is therefore steered until a small share of the pages shows up in it. The cost comes with each
//! clearing, whatever the window, so the rest between windows is what keeps it within the budget.

use std::time::{Duration, Instant};

/// The share of one processor that the probe and its effects on the process may take.
const BUDGET: f64 = 0.025;
/// The share of the resident pages that a window aims to see in use.
const TARGET_SHARE: f64 = 1.0 / 6.0;
const SHORTEST_WINDOW: Duration = Duration::from_micros(100);
/// Cycles start this short, so that a short command gets several.
const FIRST_CYCLE: Duration = Duration::from_millis(10);
const USUAL_CYCLE: Duration = Duration::from_millis(100);
const LONGEST_CYCLE: Duration = Duration::from_secs(24 * 3600);

pub struct Pace {
    fixed_cycle: Option<Duration>,
    started: Instant,
    window: Duration,
    cycle: Duration,
}

impl Pace {
    pub fn new(fixed_cycle: Option<Duration>) -> Self {
        let fixed_cycle = fixed_cycle.map(|cycle| cycle.min(LONGEST_CYCLE));
        Self {
            fixed_cycle,
            started: Instant::now(),
            window: FIRST_CYCLE,
            cycle: fixed_cycle.unwrap_or(FIRST_CYCLE),
        }
    }

    pub fn next_window(&mut self) -> Duration {
        self.window = self.window.min(self.cycle).max(SHORTEST_WINDOW);
        self.window
    }

    /// Learns the share of the resident pages that the last window saw in use.
    pub fn window_saw(&mut self, share: f64) {
        self.window = self.window.mul_f64((TARGET_SHARE / share).clamp(0.25, 2.0));
    }

    /// How long to wait before the next look, with `rest` left of a cycle; `None` ends the cycle.
    /// The budget gives way to a process that has grown, since a short one would be missed whole.
    pub fn rest(&self, rest: Duration, has_grown: bool) -> Option<Duration> {
        let wait = match self.fixed_cycle {
            Some(_) => rest,
            None if has_grown => Duration::ZERO,
            None => rest.min((self.started.elapsed() / 2).max(FIRST_CYCLE)),
        };
        Some(wait).filter(|wait| !wait.is_zero())
    }

    /// How long a cycle must last that has cost this much.
    pub fn cycle_length(&mut self, cost: Duration) -> Duration {
        self.cycle = self.fixed_cycle.unwrap_or_else(|| {
            let least = (self.started.elapsed() / 4).clamp(FIRST_CYCLE, USUAL_CYCLE);
            cost.div_f64(BUDGET).max(least)
        });
        self.cycle
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_settles_where_hot_and_cold_pages_differ() {
        // An eighth of the pages takes nine in ten accesses.
        let seen =
            |per_second: f64, window: Duration| 1.0 - (-per_second * window.as_secs_f64()).exp();
        for cold_rate in [1.0, 30.0, 300.0] {
            let mut pace = Pace::new(Some(Duration::from_secs(1)));
            for _ in 0..30 {
                let window = pace.next_window();
                pace.window_saw(
                    (seen(63.0 * cold_rate, window) + 7.0 * seen(cold_rate, window)) / 8.0,
                );
            }
            let window = pace.next_window();
            assert!(seen(63.0 * cold_rate, window) > 0.9 && seen(cold_rate, window) < 0.1);
        }
    }

    #[test]
    fn an_idle_process_is_watched_all_the_time_and_a_costly_one_seldom() {
        let mut pace = Pace::new(None);
        let cycle = pace.cycle_length(Duration::from_millis(50));
        assert_eq!(cycle, Duration::from_secs(2));
        for _ in 0..200 {
            pace.next_window();
            pace.window_saw(0.0);
        }
        assert_eq!(pace.next_window(), cycle);
    }
}
