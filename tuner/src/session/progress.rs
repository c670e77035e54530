//! Progress on stderr: a bar on a terminal, and a line now and then in a log.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use tiertune_backends::host::FAST_SIZE;

use crate::analysis::{NothingTiered, Session};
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
    /// Those that the session has not stored yet. The mutex is for `warn`, which takes `&self`.
    warnings: Mutex<Vec<String>>,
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
            warnings: Mutex::default(),
        };
        progress.draw(session);
        progress
    }

    pub fn warn(&self, text: impl Display) {
        self.bar.suspend(|| output::warn(&text));
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        warnings.push(text.to_string());
    }

    /// The warnings since the last call.
    pub(super) fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(
            self.warnings
                .get_mut()
                .unwrap_or_else(PoisonError::into_inner),
        )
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
        let is_first_result = session
            .trials
            .iter()
            .find(|run| run.value.is_some())
            .is_some_and(|run| run.number == trial.number);
        // A search for the least fast memory starts with plenty on purpose.
        let is_sizing = session.spec().objective.metric_name() == FAST_SIZE;
        let cause = NothingTiered::of([trial].into_iter());
        if let Some(cause) = cause.filter(|_| is_first_result && !is_sizing) {
            let fact = match cause {
                NothingTiered::FitsInFastTier => {
                    "moved no page, as it never came under the fast tier's limit"
                }
                NothingTiered::NoPageMoved => "moved no page between tiers",
            };
            self.warn(format_args!(
                "trial {} {fact}. Unless later trials do, no tiering knob will matter. {}",
                trial.number,
                cause.advice()
            ));
        }
        self.draw(session);
    }

    fn draw(&mut self, session: &Session) {
        let spec = session.spec();
        let (trials, runs) = (
            spec.session.trials as usize,
            2 * spec.session.confirm as usize,
        );
        let searched = session.finished_search().count();
        let (prefix, done, total, left) = match session
            .candidate()
            .filter(|candidate| candidate.exhausted || session.stopped_early || searched >= trials)
        {
            Some(candidate) => {
                let latest = session.rounds.0.last();
                let pairs = session.pairs(latest.map_or(&candidate.config, |round| &round.config));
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
        let best = values.min_by(|a, b| goal.cost(*a).total_cmp(&goal.cost(*b)));
        // The best value may be over a bound.
        if let Some(best) = best.filter(|_| spec.objective.subject_to.is_empty()) {
            parts.push(format!("best {}", spec.objective.show(best)));
        }
        if let Some(default) = session.baselines().find_map(|trial| trial.value) {
            parts.push(format!("default {}", spec.objective.show(default)));
        }
        if let Some(each) = self.started.elapsed().checked_div(self.finished) {
            parts.push(format!(
                "at most {} left",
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
