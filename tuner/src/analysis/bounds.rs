//! Whether repeated runs keep the bounds, with a margin for their noise.

use serde::Serialize;

use super::Session;
use super::gain::typical;
use super::history::Scale;
use super::paired::{Estimate, FIRST_LOOK};
use crate::spec::{Baseline, Baselines, Bound, ObjectiveSpec};
use crate::store::TrialRecord;

/// The chances that a broken bound passes before the last run, and at it.
const EARLY_LEVEL: f64 = 0.01;
const LAST_LEVEL: f64 = 0.04;
/// One run in so many may be over a fixed limit, as an outlier.
const RUNS_PER_OUTLIER: usize = 10;

/// How one configuration stands to one bound.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BoundCheck {
    /// As a spec would have it.
    pub bound: String,
    pub metric: String,
    pub at_most: bool,
    /// The metric's typical value, and its limit.
    pub value: Option<f64>,
    pub limit: Option<f64>,
    /// The room that is left, as a share of the limit. It is negative over the bound.
    pub margin: Option<f64>,
    /// How much of that room noise may account for.
    pub noise: f64,
    pub runs: usize,
    pub runs_over: usize,
    pub kept: bool,
    /// Whether more runs could not make it hold.
    #[serde(skip)]
    pub(super) is_broken: bool,
    /// The standard deviation of one run's room.
    #[serde(skip)]
    pub(super) deviation: f64,
}

impl BoundCheck {
    /// Whether the typical run is over the bound, whatever the noise.
    pub(super) fn is_over(&self) -> bool {
        self.margin.is_some_and(|margin| margin < 0.0)
    }
}

/// A run, and the run of the default that was paired with it.
pub(super) type Run<'a> = (&'a TrialRecord, Option<&'a TrialRecord>);

impl Session {
    /// Checks each bound on runs that worked. `planned` is the most that there will be.
    pub(super) fn check_bounds<'a>(
        &self,
        scale: &Scale<'a>,
        runs: &[Run<'a>],
        planned: usize,
    ) -> Vec<BoundCheck> {
        let check = |bound| self.check_bound(bound, scale, runs, planned);
        scale.bounds.iter().map(check).collect()
    }

    fn check_bound<'a>(
        &self,
        bound: &Bound,
        scale: &Scale<'a>,
        runs: &[Run<'a>],
        planned: usize,
    ) -> BoundCheck {
        let (mut values, mut limits, mut slacks) = (Vec::new(), Vec::new(), Vec::new());
        for &(run, paired) in runs {
            let paired = (paired.filter(|default| default.value.is_some()))
                .map(|default| ObjectiveSpec::with_knobs(&default.metrics, &default.config));
            let baselines = Baselines {
                default: paired.as_ref().or(scale.default_metrics(run)),
                all_fast: scale.all_fast.as_ref(),
            };
            values.extend(bound.value(&run.metrics, &run.config));
            limits.extend(bound.limit(&baselines));
            slacks.extend(bound.slack(&run.metrics, &run.config, &baselines));
        }
        let is_last = slacks.len() >= planned;
        let mut room = Estimate::of(&slacks);
        let deviation = room.map_or(0.0, |room| room.deviation());
        if let Some(room) = room
            .as_mut()
            .filter(|_| bound.baseline() == Some(Baseline::AllFast))
        {
            room.error = room.error.hypot(self.all_fast_error(bound));
        }
        let level = if is_last { LAST_LEVEL } else { EARLY_LEVEL };
        let noise = room.and_then(|room| room.margin(level)).unwrap_or(0.0);
        let margin = room.map(|room| room.centre);
        let runs_over = slacks.iter().filter(|slack| **slack < 0.0).count();
        // A relative limit is as noisy as the run, so only the mean of the two can be judged.
        let breaches = if bound.baseline().is_none() {
            runs_over
        } else {
            0
        };
        let has_enough = is_last || slacks.len() >= FIRST_LOOK;
        let kept = has_enough
            && margin.is_some_and(|margin| margin >= noise)
            && breaches <= slacks.len() / RUNS_PER_OUTLIER;
        BoundCheck {
            bound: bound.to_string(),
            metric: bound.metric.clone(),
            at_most: bound.at_most,
            value: typical(&values),
            limit: typical(&limits),
            margin,
            noise,
            runs: slacks.len(),
            runs_over,
            kept,
            is_broken: breaches > planned / RUNS_PER_OUTLIER
                || has_enough && margin.is_some_and(|margin| margin < -noise),
            deviation,
        }
    }
}
