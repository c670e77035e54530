//! Progress on stderr: a bar on a terminal, and a line now and then in a log.

use std::fmt::Display;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use tiertune_backends::BYTES_MOVED;

use crate::analysis::Session;
use crate::output;
use crate::store::{Phase, TrialRecord};

const LOG_INTERVAL: Duration = Duration::from_secs(10);
/// Later failures are only counted; `tiertune trials` lists them all.
const FAILURES_SHOWN: u32 = 5;

pub struct Progress {
    bar: ProgressBar,
    started: Instant,
    logged: Instant,
    finished: u32,
    failures: u32,
}

impl Progress {
    pub fn new(session: &Session) -> Self {
        let style = ProgressStyle::with_template("{prefix} {bar:24.cyan} {wide_msg}");
        let bar =
            ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        let now = Instant::now();
        let mut progress = Self {
            bar,
            started: now,
            logged: now,
            finished: 0,
            failures: 0,
        };
        progress.draw(session);
        progress
    }

    pub fn warn(&self, text: impl Display) {
        self.bar.suspend(|| output::warn(text));
    }

    pub fn note(&self, text: impl Display) {
        self.bar.suspend(|| output::note(text));
    }

    /// Names work between trials, which does not count towards the time left.
    pub fn aside<T>(&mut self, what: &'static str, work: impl FnOnce(&Self) -> T) -> T {
        self.bar.set_message(what);
        let started = Instant::now();
        let result = work(self);
        self.started += started.elapsed();
        result
    }

    pub fn finished(&mut self, trial: &TrialRecord, session: &Session) {
        if !trial.is_finished() {
            return;
        }
        self.finished += 1;
        if let Some(reason) = &trial.reason {
            self.failures += 1;
            if self.failures <= FAILURES_SHOWN {
                self.note(format_args!("trial {}: {reason}", trial.number));
            }
        }
        if trial.number == 1
            && trial.value.is_some()
            && trial.metrics.get(BYTES_MOVED) == Some(&0.0)
        {
            self.warn(
                "the default configuration moved no page between tiers. If the workload fits in the \
                 fast tier or ends before the first migration, no knob will matter",
            );
        }
        self.draw(session);
    }

    fn draw(&mut self, session: &Session) {
        let spec = &session.header.spec;
        let (trials, runs) = (
            spec.session.trials as usize,
            2 * spec.session.confirm as usize,
        );
        let searched = session.finished_search().count();
        let (prefix, done, total, left) = match session
            .candidate()
            .filter(|candidate| candidate.exhausted || searched >= trials)
        {
            Some(candidate) => {
                let pairs = session.pairs(&candidate.config);
                let done = pairs
                    .iter()
                    .flat_map(|pair| [pair.default, pair.best])
                    .filter(|run| run.is_finished())
                    .count();
                (Phase::Confirm, done, runs, runs.saturating_sub(done))
            }
            None => (
                Phase::Search,
                searched,
                trials,
                trials.saturating_sub(searched) + runs,
            ),
        };

        let goal = spec.objective.goal;
        let values = session.finished_search().filter_map(|trial| trial.value);
        let mut parts = vec![format!("{done}/{total}")];
        if let Some(best) = values.min_by(|a, b| goal.cost(*a).total_cmp(&goal.cost(*b))) {
            parts.push(format!("best {}", spec.objective.show(best)));
        }
        if let Some(default) = session.baselines().find_map(|trial| trial.value) {
            parts.push(format!("default {}", spec.objective.show(default)));
        }
        if let Some(each) = self.started.elapsed().checked_div(self.finished) {
            parts.push(format!(
                "{} left",
                HumanDuration(each.saturating_mul(left as u32))
            ));
        }
        let message = parts.join(", ");
        if self.bar.is_hidden() && self.logged.elapsed() >= LOG_INTERVAL {
            self.logged = Instant::now();
            output::note(format_args!("{prefix} {message}"));
        }
        self.bar.set_length(total as u64);
        self.bar.set_position(done as u64);
        self.bar.set_prefix(prefix.to_string());
        self.bar.set_message(message);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
