//! Trials as the search sees them: as costs, on one scale, and against their bounds.

use std::collections::BTreeMap;

use tiertune_backends::{Metrics, Status};
use tiertune_search::{Cost, Measurement, Observation, Slack};

use super::Session;
use super::gain::typical;
use crate::spec::{Baselines, Bound, ObjectiveSpec};
use crate::store::{Phase, TrialRecord};

/// The origin of a run that measures the default again, outside the search's budget.
pub(crate) const BASELINE: &str = "baseline";

/// Runs compare directly if they share an environment and, in a fleet, a host.
type Place<'a> = (usize, Option<&'a str>);

/// The default in one place.
struct Baseline {
    value: f64,
    metrics: Metrics,
    /// Whether it is from repeats, in place of the first run.
    is_repeated: bool,
}

/// Puts the runs of all hosts and environments on the scale of the first, by their baselines.
pub(crate) struct Scale<'a> {
    session: &'a Session,
    baselines: BTreeMap<Place<'a>, Baseline>,
    first: Option<f64>,
    pub(super) bounds: Vec<Bound>,
    pub(super) all_fast: Option<Metrics>,
}

/// The typical value of each metric that the runs have.
pub(crate) fn typical_metrics<'a>(runs: impl IntoIterator<Item = &'a Metrics>) -> Metrics {
    let mut values: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for (name, &value) in runs.into_iter().flatten() {
        values.entry(name).or_default().push(value);
    }
    let entry = |(name, values): (&str, Vec<f64>)| Some((name.to_owned(), typical(&values)?));
    values.into_iter().filter_map(entry).collect()
}

impl<'a> Scale<'a> {
    fn new(session: &'a Session) -> Self {
        let mut scale = Self {
            session,
            baselines: BTreeMap::new(),
            first: None,
            bounds: session.spec.bounds().unwrap_or_default(),
            all_fast: session.all_fast_metrics(),
        };
        let mut runs: BTreeMap<Place, Vec<&TrialRecord>> = BTreeMap::new();
        for trial in &session.trials {
            if trial.value.is_some() && trial.config == session.default {
                runs.entry(scale.place(trial)).or_default().push(trial);
            }
        }
        let mut runs: Vec<_> = runs.into_iter().collect();
        runs.sort_by_key(|(_, runs)| runs.first().map(|run| run.number));
        for (place, mut runs) in runs {
            // The first run can meet another host than the later ones do, so a repeat replaces
            // it. Pairs are a last resort, or the search would change with the confirmation.
            let rank = |run: &TrialRecord| (run.pair.is_some(), run.origin != BASELINE);
            let best = runs.iter().map(|run| rank(run)).min();
            runs.retain(|run| Some(rank(run)) == best);
            let values: Vec<f64> = runs.iter().filter_map(|run| run.value).collect();
            let metrics = typical_metrics(runs.iter().map(|run| &run.metrics));
            let baseline = Baseline {
                value: typical(&values).unwrap_or_default(),
                metrics: ObjectiveSpec::with_knobs(&metrics, &session.default),
                is_repeated: best == Some((false, false)),
            };
            scale.first.get_or_insert(baseline.value);
            scale.baselines.insert(place, baseline);
        }
        scale
    }

    fn place(&self, trial: &'a TrialRecord) -> Place<'a> {
        let host = trial
            .host
            .as_deref()
            .filter(|_| self.session.spec.fleet.is_some());
        (self.session.environment_of(trial.number), host)
    }

    /// The value of the default where the trial ran.
    pub fn baseline(&self, trial: &'a TrialRecord) -> Option<f64> {
        Some(self.baselines.get(&self.place(trial))?.value)
    }

    /// A value from where the trial ran, on the common scale.
    fn common(&self, trial: &'a TrialRecord, value: f64) -> f64 {
        rescaled(value, self.baseline(trial), self.first)
    }

    /// The reverse.
    pub fn local(&self, trial: &'a TrialRecord, value: f64) -> f64 {
        rescaled(value, self.first, self.baseline(trial))
    }

    pub(super) fn default_metrics(&self, trial: &'a TrialRecord) -> Option<&Metrics> {
        Some(&self.baselines.get(&self.place(trial))?.metrics)
    }

    pub fn measure(&self, trial: &'a TrialRecord) -> Measurement {
        let session = self.session;
        let objective = &session.spec.objective;
        let repeated = (self.baselines.get(&self.place(trial))).filter(|baseline| {
            baseline.is_repeated && trial.phase == Phase::Search && trial.config == session.default
        });
        let (value, metrics) = repeated.map_or((trial.value, &trial.metrics), |it| {
            (Some(it.value), &it.metrics)
        });
        let cost = |value| objective.goal.cost(self.common(trial, value));
        let cost = match (value, session.ended_early.get(&trial.number)) {
            (Some(value), _) => Cost::Exact(cost(value)),
            (None, Some(ended)) if trial.status == Status::Timeout => {
                Cost::AtLeast(cost(ended.at_least))
            }
            (None, _) => Cost::Failed,
        };
        let baselines = Baselines {
            default: self.default_metrics(trial),
            all_fast: self.all_fast.as_ref(),
        };
        let against = |bound: &Bound| {
            let measured = value.and_then(|_| bound.value(metrics, &trial.config));
            match measured.zip(bound.limit(&baselines)) {
                Some((value, limit)) => slack(bound, value, limit),
                None => Slack::UNKNOWN,
            }
        };
        let mut run = Measurement::new(trial.config.clone(), cost)
            .with_slacks(self.bounds.iter().map(against).collect());
        run.second = (objective.versus.as_ref().filter(|_| value.is_some()))
            .and_then(|versus| Some(versus.goal.cost(versus.value(metrics, &trial.config)?)));
        run.host = self.place(trial).1.map(str::to_owned);
        run
    }
}

fn slack(bound: &Bound, value: f64, limit: f64) -> Slack {
    let slack = if bound.at_most {
        Slack::at_most(value, limit)
    } else {
        Slack::at_least(value, limit)
    };
    let is_strict = bound.slack_of(limit, limit) < 0.0;
    if is_strict { slack.strict() } else { slack }
}

/// `value` where the default is `from`, as it would be where the default is `to`.
pub(super) fn rescaled(value: f64, from: Option<f64>, to: Option<f64>) -> f64 {
    match from.zip(to) {
        Some((from, to)) if from > 0.0 && to > 0.0 => value * (to / from),
        Some((from, to)) => value + (to - from),
        None => value,
    }
}

impl Session {
    pub(crate) fn scale(&self) -> Scale<'_> {
        Scale::new(self)
    }

    /// The finished search trials, in order.
    pub fn measurements(&self) -> Vec<Measurement> {
        let scale = self.scale();
        self.finished_search()
            .map(|trial| scale.measure(trial))
            .collect()
    }

    /// The same without their bounds. A run that was ended early has the cost that it had reached.
    pub fn observations(&self) -> Vec<Observation> {
        self.measurements().iter().map(Observation::from).collect()
    }

    /// The search trials, and then the later runs that still count.
    pub(crate) fn measurements_and_repeats(&self) -> Vec<Measurement> {
        let scale = self.scale();
        let repeats = self.phase(Phase::Confirm).filter(|run| {
            // A pair's failure may be the benchmark's own, which the confirmation judges.
            let counts = run.value.is_some() || run.is_finished() && run.pair.is_none();
            counts && run.origin != BASELINE && self.is_current(run.number)
        });
        self.finished_search()
            .chain(repeats)
            .map(|run| scale.measure(run))
            .collect()
    }

    /// Whether each trial kept the bounds; `None` for one without a value.
    pub fn feasibility(&self) -> Vec<Option<bool>> {
        let scale = self.scale();
        let kept = |trial| scale.measure(trial).is_feasible();
        self.trials
            .iter()
            .map(|trial| trial.value.map(|_| kept(trial)))
            .collect()
    }
}
