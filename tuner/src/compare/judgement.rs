//! From pairs of runs to a winner. Working comes first, then the bounds, then the value.

use serde::Serialize;
use statrs::distribution::{Binomial, DiscreteCDF};
use tiertune_backends::Metrics;
use tiertune_search::Config;

use crate::analysis::{PairedTest, Side, typical, typical_metrics};
use crate::spec::{Baselines, Bound, Goal, ObjectiveSpec, SessionSpec};

/// How unlikely one side's failures must be by chance, for them to decide.
const FAILURE_LEVEL: f64 = 0.025;

pub(super) struct Run {
    /// Or why the run failed.
    pub value: Result<f64, String>,
    /// With the numeric knobs.
    pub metrics: Metrics,
}

impl Run {
    pub fn metrics_if_ok(&self) -> Option<Metrics> {
        self.value.is_ok().then(|| self.metrics.clone())
    }

    pub fn describe(&self, objective: &ObjectiveSpec) -> String {
        match &self.value {
            Ok(value) => objective.show(*value),
            Err(reason) => format!("failed ({reason})"),
        }
    }
}

/// A run of each side, and the baselines that were measured beside them.
pub(super) struct Pair {
    pub runs: [Run; 2],
    pub default: Option<Metrics>,
    pub all_fast: Option<Metrics>,
}

impl Pair {
    fn values(&self) -> Option<(f64, f64)> {
        let [a, b] = self.runs.each_ref().map(|run| run.value.as_ref().ok());
        Some((*a?, *b?))
    }
}

/// One of the two configurations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Label {
    A,
    B,
}

impl From<Side> for Label {
    fn from(side: Side) -> Self {
        match side {
            Side::First => Self::A,
            Side::Second => Self::B,
        }
    }
}

/// What made the winner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Criterion {
    /// The other side failed clearly more often.
    Failures,
    /// It keeps the bounds, and the other side clearly breaks one.
    Bounds,
    Value,
}

/// How one side stands to one bound.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BoundResult {
    pub bound: String,
    pub value: Option<f64>,
    pub limit: Option<f64>,
    /// Whether the typical run is within the limit.
    pub kept: bool,
    /// Whether noise cannot account for that, either way.
    pub is_clear: bool,
}

/// What was measured of one side.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Contender {
    pub config: Config,
    pub value: Option<f64>,
    pub metrics: Metrics,
    /// Runs without a value.
    pub failed: usize,
    /// Why the last of them failed.
    pub failure: Option<String>,
    /// Whether it works and keeps the bounds.
    pub feasible: bool,
    pub bounds: Vec<BoundResult>,
}

/// The comparison on one of several workloads.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WorkloadResult {
    pub name: String,
    pub ratio: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub winner: Option<Label>,
}

/// The result of a comparison. Its JSON is what `compare --format json` prints.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PairedResult {
    /// How many times better `b` is than `a`, whatever the goal.
    pub ratio: Option<f64>,
    /// The ends of the ratio's 95% interval.
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// Whether the values differ by more than noise, in either direction.
    pub significant: bool,
    pub winner: Option<Label>,
    pub decided_by: Option<Criterion>,
    /// Those in which both sides worked.
    pub pairs: usize,
    pub a: Contender,
    pub b: Contender,
    pub workloads: Vec<WorkloadResult>,
    pub simulated: bool,
}

/// The result so far, and whether more pairs are unlikely to change it.
pub(super) fn judge(
    spec: &SessionSpec,
    bounds: &[Bound],
    configs: &[Config; 2],
    pairs: &[Pair],
    test: PairedTest,
) -> (PairedResult, bool) {
    let values: Vec<_> = pairs.iter().filter_map(Pair::values).collect();
    let comparison = test.judge(&values, spec.objective.goal);
    let [a, b] = [0, 1].map(|side| contender(&configs[side], side, bounds, pairs, test));
    let is_clearly_over = |side: &Contender| side.bounds.iter().any(|it| !it.kept && it.is_clear);
    let by_bounds = [(Label::A, &a, &b), (Label::B, &b, &a)]
        .into_iter()
        .find(|(_, own, other)| own.feasible && is_clearly_over(other))
        .map(|(label, ..)| label);
    let by_value = (comparison.winner.map(Label::from)).filter(|label| {
        if *label == Label::A {
            a.feasible
        } else {
            b.feasible
        }
    });
    let decision = (by_failures(pairs).zip(Some(Criterion::Failures)))
        .or(by_bounds.zip(Some(Criterion::Bounds)))
        .or(by_value.zip(Some(Criterion::Value)));
    let is_clear = comparison.is_clear && a.bounds.iter().chain(&b.bounds).all(|it| it.is_clear);
    let result = PairedResult {
        ratio: comparison.gain.ratio,
        low: comparison.gain.low,
        high: comparison.gain.high,
        significant: comparison.winner.is_some(),
        winner: decision.map(|(label, _)| label),
        decided_by: decision.map(|(_, criterion)| criterion),
        pairs: values.len(),
        a,
        b,
        workloads: (spec.workload_names())
            .map(|name| of_workload(spec, name, pairs, test))
            .collect(),
        simulated: spec.backend.is_simulated(),
    };
    (result, is_clear)
}

/// A sign test on the pairs in which exactly one side failed.
fn by_failures(pairs: &[Pair]) -> Option<Label> {
    let alone = |side: usize| {
        let fails =
            |pair: &&Pair| pair.runs[side].value.is_err() && pair.runs[1 - side].value.is_ok();
        pairs.iter().filter(fails).count() as u64
    };
    let (of_a, of_b) = (alone(0), alone(1));
    let chance = Binomial::new(0.5, of_a + of_b).ok()?.cdf(of_a.min(of_b));
    (chance <= FAILURE_LEVEL).then_some(if of_a < of_b { Label::A } else { Label::B })
}

fn contender(
    config: &Config,
    side: usize,
    bounds: &[Bound],
    pairs: &[Pair],
    test: PairedTest,
) -> Contender {
    let runs = || pairs.iter().map(|pair| &pair.runs[side]);
    let values: Vec<f64> = runs().filter_map(|run| run.value.clone().ok()).collect();
    let check = |bound: &Bound| {
        let against = |pair: &Pair| {
            let baselines = Baselines {
                default: pair.default.as_ref(),
                all_fast: pair.all_fast.as_ref(),
            };
            let run = Some(&pair.runs[side]).filter(|run| run.value.is_ok())?;
            bound
                .limit(&baselines)
                .zip(bound.value(&run.metrics, config))
        };
        let measured: Vec<(f64, f64)> = pairs.iter().filter_map(against).collect();
        let (limits, values): (Vec<_>, Vec<_>) = measured.iter().copied().unzip();
        let (limit, value) = (typical(&limits), typical(&values));
        let goal = if bound.at_most {
            Goal::Minimize
        } else {
            Goal::Maximize
        };
        let comparison = test.judge(&measured, goal);
        let is_exact = measured.len() > 1 && measured.iter().all(|(limit, value)| limit == value);
        BoundResult {
            bound: bound.to_string(),
            value,
            limit,
            kept: (value.zip(limit))
                .is_some_and(|(value, limit)| bound.slack_of(value, limit) >= 0.0),
            is_clear: comparison.winner.is_some() || is_exact,
        }
    };
    let bounds: Vec<_> = bounds.iter().map(check).collect();
    Contender {
        config: config.clone(),
        value: typical(&values),
        metrics: typical_metrics(
            runs()
                .filter(|run| run.value.is_ok())
                .map(|run| &run.metrics),
        ),
        failed: pairs.len() - values.len(),
        failure: runs().filter_map(|run| run.value.clone().err()).next_back(),
        feasible: !values.is_empty() && bounds.iter().all(|bound| bound.kept),
        bounds,
    }
}

fn of_workload(spec: &SessionSpec, name: &str, pairs: &[Pair], test: PairedTest) -> WorkloadResult {
    let own = |run: &Run| {
        let mut values = spec.workload_values(&run.metrics).into_iter();
        values.find_map(|(other, value)| (other == name).then_some(value))
    };
    let whole = pairs.iter().filter(|pair| pair.values().is_some());
    let values: Vec<_> = whole
        .filter_map(|pair| own(&pair.runs[0]).zip(own(&pair.runs[1])))
        .collect();
    let comparison = test.judge(&values, spec.objective.goal);
    WorkloadResult {
        name: name.to_owned(),
        ratio: comparison.gain.ratio,
        low: comparison.gain.low,
        high: comparison.gain.high,
        winner: comparison.winner.map(Label::from),
    }
}
