//! `[live]`: how a running service is tuned in windows.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_input::duration;

use super::{Baseline, Inequality, SessionSpec, SpecError};

const MAX_GUARDS: usize = 32;

/// `[live]`
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LiveTable {
    /// How long each setting is measured, if the workload has no `command` to measure it.
    #[serde(with = "duration::optional")]
    pub window: Option<Duration>,
    /// The wait after a change, before its window.
    #[serde(with = "duration")]
    pub settle: Duration,
    /// Bounds whose breach rolls a change back.
    pub guard: Vec<Inequality>,
    /// The longest step, as a share of a knob's range.
    pub step: f64,
    /// Exploring pauses while so many of the last 150 windows were rolled back.
    pub max_breaches: u32,
    /// The metrics that tell phases apart; otherwise those of `[metrics]` and of the guard.
    pub phase: Option<Vec<String>>,
    /// The windows after which a phase is explored afresh.
    pub explore_again: u64,
    /// The windows that the session's folder keeps.
    pub history: u32,
}

impl Default for LiveTable {
    fn default() -> Self {
        Self {
            window: None,
            settle: Duration::ZERO,
            guard: Vec::new(),
            step: 0.2,
            max_breaches: 4,
            phase: None,
            explore_again: 2000,
            history: 10_000,
        }
    }
}

impl LiveTable {
    pub(super) fn check(&self, spec: &SessionSpec) -> Result<(), SpecError> {
        let bad = |problem: &str| Err(SpecError::table("live", problem));
        for inequality in &self.guard {
            match spec.bound(inequality) {
                Err(SpecError::Table { problem, .. }) => return bad(&problem),
                Ok(bound) if bound.baseline() == Some(Baseline::AllFast) => {
                    return bad(
                        "a guard is a number or relative to `default`; a running service has no `all_fast` run",
                    );
                }
                other => other?,
            };
        }
        let rules = [
            (
                self.window == Some(Duration::ZERO),
                "`window` must be above zero",
            ),
            (
                self.window.is_none() && !spec.workload().has_measured_command(),
                "give a `window`, such as \"30s\", or give [workload] a `command` that measures one",
            ),
            (
                !(self.step > 0.0 && self.step <= 1.0),
                "`step` is a share of a knob's range, above 0 and at most 1",
            ),
            (
                self.guard.len() > MAX_GUARDS,
                "`guard` takes at most 32 bounds",
            ),
            (self.max_breaches == 0, "`max_breaches` must be at least 1"),
            (
                self.explore_again < 10,
                "`explore_again` must be at least 10 windows",
            ),
            (
                !(1..=super::MAX_TRIALS).contains(&self.history),
                "`history` must be from 1 to 100000 windows",
            ),
        ];
        let broken = rules.into_iter().find(|(is_broken, _)| *is_broken);
        broken.map_or(Ok(()), |(_, rule)| bad(rule))
    }
}
