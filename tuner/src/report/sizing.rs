//! Time against DRAM, for a session that tunes the fast tier's size or minimises another knob.

use serde::Serialize;
use tiertune_backends::SECONDS;
use tiertune_search::Config;

use super::measure::Measure;
use crate::analysis::{Evaluation, Session};
use crate::spec::{Goal, ObjectiveSpec};
use crate::store::TrialRecord;

const FAST_SIZE: &str = "fast_size";

#[derive(Serialize)]
pub(super) struct Sizing {
    pub size: Measure,
    pub time: Measure,
    runs: Vec<Run>,
    pub chosen: Option<Chosen>,
    /// Of a bound on the time.
    limit: Option<f64>,
    all_fast: Option<f64>,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Run {
    number: u32,
    pub size: f64,
    pub time: f64,
    pub feasible: bool,
}

#[derive(Serialize)]
pub(super) struct Chosen {
    pub label: &'static str,
    pub size: f64,
}

impl Sizing {
    pub fn of(session: &Session, verdict: &Evaluation) -> Option<Self> {
        let spec = session.spec();
        let sought = spec.objective.metric_name();
        let varies = |name: &&str| {
            let knob = session.space().knob(name);
            knob.is_some_and(|knob| knob.domain.count() != Some(1))
        };
        let knob = [sought, FAST_SIZE].into_iter().find(varies)?;
        // If the size is the objective, what it must not cost is in the first bound.
        let (metric, goal) = match verdict.bounds.first() {
            _ if knob != sought => (sought, spec.objective.goal),
            Some(bound) if bound.at_most => (bound.metric.as_str(), Goal::Minimize),
            Some(bound) => (bound.metric.as_str(), Goal::Maximize),
            None => (SECONDS, Goal::Minimize),
        };
        let size_of = |config: &Config| {
            let numbers = ObjectiveSpec::with_knobs(&Default::default(), config);
            numbers.get(knob).copied()
        };
        let run = |(trial, feasible): (&TrialRecord, Option<bool>)| {
            let is_objective = metric == sought && spec.objective.plus.is_empty();
            let time = trial.metrics.get(metric).copied();
            Some(Run {
                number: trial.number,
                size: size_of(&trial.config)?,
                time: time.or(trial.value.filter(|_| is_objective))?,
                feasible: feasible?,
            })
        };
        let trials = session.trials.iter().zip(session.feasibility());
        let runs: Vec<Run> = trials.filter_map(run).collect();
        let label = match verdict.conclusion.recommends_best() {
            true => "chosen",
            false => "default",
        };
        let all_fast = verdict.references.iter().find(|it| it.name == "all_fast");
        let bound = verdict.bounds.iter().find(|bound| bound.metric == metric);
        (runs.len() > 1 && verdict.rollbacks.is_none()).then(|| Self {
            size: Measure::of_metric(spec, knob, Goal::Minimize),
            time: Measure::of_metric(spec, metric, goal),
            runs,
            chosen: (size_of(&verdict.recommended).filter(|_| verdict.feasible))
                .map(|size| Chosen { label, size }),
            limit: bound.and_then(|bound| bound.limit),
            all_fast: all_fast.and_then(|reference| reference.metrics.get(metric).copied()),
        })
    }

    /// The runs that are better than every run of a smaller size, by ascending size.
    pub fn steps(&self) -> Vec<Run> {
        let cost = |run: &Run| self.time.goal.cost(run.time);
        let mut runs = self.runs.clone();
        runs.sort_by(|a, b| a.size.total_cmp(&b.size).then(cost(a).total_cmp(&cost(b))));
        runs.dedup_by(|next, kept| cost(next) >= cost(kept));
        runs
    }
}
