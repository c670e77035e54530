//! Whether to deploy, what to change, and how sure that is: one pure function of the stored runs.

use serde::Serialize;
use tiertune_backends::Metrics;
use tiertune_search::{Agreement, Config, Cost, Measurement, Observation};

use super::confirmation::{Standing, State, values};
use super::gain::typical;
use super::history::typical_metrics;
use super::{
    BoundCheck, Change, Conclusion, Gain, Mechanism, NothingTiered, PairedTest, ReferenceValue,
    Scored, Session, Unstable,
};
use crate::spec::ObjectiveSpec;
use crate::store::{Event, LiveResult, TrialRecord};

/// What the session has shown so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Finding {
    /// No trial has worked.
    NoResult,
    /// The search found nothing better than the default.
    DefaultIsBest,
    /// The confirmation runs show a gain, within the bounds.
    Confirmed,
    /// They do not.
    NoGain,
    /// The candidate failed in clearly more confirmation runs than the default.
    Unreliable,
    /// The default never worked or breaks a bound, and the candidate works within the bounds.
    DefaultFails,
    /// The confirmation runs were skipped or are not over.
    Unconfirmed,
    /// Neither the default nor anything found keeps the bounds.
    Infeasible,
}

impl Finding {
    pub fn recommends_best(self) -> bool {
        Conclusion::from(self).recommends_best()
    }
}

/// A configuration with its typical value and metrics: over its pairs, if it has any.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measured {
    pub value: Option<f64>,
    pub config: Config,
    /// With the numeric knobs that the objective names.
    pub metrics: Metrics,
}

/// What the candidate does for one of several workloads.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WorkloadGain {
    pub name: String,
    pub default: Option<f64>,
    pub best: Option<f64>,
    pub gain: Gain,
    /// Whether it is worse than with the default, significantly or not.
    pub is_worse: bool,
}

/// The result of a session. Its JSON is what `tune --format json` prints.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Finished search trials.
    pub trials: usize,
    /// Those of them without a value.
    pub failed: usize,
    pub default: Scored,
    pub default_metrics: Metrics,
    /// The candidate. It is the best only if the conclusion recommends it.
    pub best: Measured,
    pub gain: Gain,
    pub conclusion: Finding,
    /// The candidate, or the default if the candidate is not shown to be better.
    pub recommended: Config,
    pub changes: Vec<Change>,
    /// Whether the recommendation works and keeps the bounds.
    pub feasible: bool,
    /// How the candidate stands to each bound.
    pub bounds: Vec<BoundCheck>,
    pub default_bounds: Vec<BoundCheck>,
    /// With `versus`: the trials that no other beats in both objectives, the best value first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub front: Option<Vec<Measured>>,
    pub workloads: Vec<WorkloadGain>,
    /// With `one_of`: the mechanism of the recommendation, and what each one reached.
    pub mechanism: Option<String>,
    pub mechanisms: Vec<Mechanism>,
    pub references: Vec<ReferenceValue>,
    pub nothing_tiered: Option<NothingTiered>,
    /// How the candidate is unstable, if it is.
    pub unstable: Option<Unstable>,
    /// A configuration that had a better trial than the candidate, but is unstable.
    pub passed_over: Option<Unstable>,
    /// Whether earlier pairs were set aside because later ones disagree with them.
    pub results_changed: bool,
    /// Every warning, and every change of kernel, program or host.
    pub events: Vec<Event>,
    /// How well each prior has foretold the trials.
    pub priors: Vec<Agreement>,
    pub simulated: bool,
    /// Whether the search ended because it had tried every configuration.
    pub exhausted: bool,
    /// Whether it ended because the gain left to find was below the noise.
    pub stopped_early: bool,
    /// Of live tuning.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rollbacks: Option<u64>,
}

/// The runs behind a conclusion, and what they show.
struct Evidence<'a> {
    config: Config,
    default_runs: Vec<&'a TrialRecord>,
    runs: Vec<&'a TrialRecord>,
    /// The default's and the candidate's.
    values: [Option<f64>; 2],
    gain: Gain,
    bounds: Vec<BoundCheck>,
    default_bounds: Vec<BoundCheck>,
    finding: Finding,
}

impl Session {
    pub fn evaluate(&self) -> Evaluation {
        let history = self.measurements();
        let observations: Vec<_> = history.iter().map(Observation::from).collect();
        let standings = self.standings();
        let (evidence, standing) = self.evidence(&standings);
        let Evidence {
            config, finding, ..
        } = &evidence;
        let recommended = if finding.recommends_best() {
            config
        } else {
            &self.default
        };
        let is_search = self.live.is_none();
        Evaluation {
            trials: history.len(),
            failed: history
                .iter()
                .filter(|run| !matches!(run.cost, Cost::Exact(_)))
                .count(),
            default: Scored {
                value: evidence.values[0],
                config: self.default.clone(),
            },
            default_metrics: self
                .measured(&self.default, &evidence.default_runs, None)
                .metrics,
            best: self.measured(config, &evidence.runs, evidence.values[1]),
            gain: evidence.gain,
            conclusion: *finding,
            recommended: recommended.clone(),
            changes: self.changes(config),
            feasible: !matches!(finding, Finding::NoResult | Finding::Infeasible),
            front: self.spec.objective.versus.as_ref().map(|_| self.front()),
            workloads: self.workload_gains(&evidence, standing),
            mechanism: self.mechanism_of(recommended),
            mechanisms: self.mechanisms(&history),
            references: self.references(),
            nothing_tiered: self.nothing_tiered(),
            unstable: self
                .instability(config)
                .filter(|_| is_search && *config != self.default),
            passed_over: self.passed_over(config).filter(|_| is_search),
            results_changed: standing.is_some_and(|it| it.series.has_changed),
            events: self.events().to_vec(),
            priors: self.search().agreement(&observations),
            simulated: self.spec.backend.is_simulated(),
            exhausted: self
                .candidate()
                .is_some_and(|candidate| candidate.exhausted),
            stopped_early: self.stopped_early,
            rollbacks: self.live.as_ref().map(|live| live.rollbacks),
            bounds: evidence.bounds,
            default_bounds: evidence.default_bounds,
        }
    }

    /// From the best confirmed configuration if there is one, and else from the latest candidate.
    fn evidence<'s, 'a>(
        &'a self,
        standings: &'s [Standing<'a>],
    ) -> (Evidence<'a>, Option<&'s Standing<'a>>) {
        if let Some(live) = &self.live {
            return (self.evidence_of_windows(live), None);
        }
        let standing_of = |config: &Config| {
            let has_results = |it: &&Standing| {
                it.state != State::Open
                    || it.series.pairs.iter().any(|pair| pair.values().is_some())
            };
            standings
                .iter()
                .filter(has_results)
                .find(|it| it.series.config == config)
        };
        // A candidate with idle knobs back at their defaults has no value until it has pairs.
        let candidate = (self.candidate().map(|candidate| candidate.config.clone()))
            .filter(|config| self.has_tried(config) || standing_of(config).is_some());
        let tried = candidate
            .or_else(|| self.best_tried())
            .unwrap_or_else(|| self.default.clone());
        let config = self.without_idle_knobs(&tried);
        match self.champion(standings).or_else(|| standing_of(&config)) {
            Some(standing) => (self.evidence_of_pairs(standing), Some(standing)),
            None if config == self.default => {
                (self.evidence_of_trials(&config, config.clone()), None)
            }
            None => (self.evidence_of_trials(&tried, config), None),
        }
    }

    fn evidence_of_pairs<'a>(&self, standing: &Standing<'a>) -> Evidence<'a> {
        let pairs = &standing.series.pairs;
        let has_whole = pairs.iter().any(|pair| pair.values().is_some());
        let pairs = pairs
            .iter()
            .filter(|pair| !has_whole || pair.values().is_some());
        let (mut default_runs, mut runs): (Vec<_>, Vec<_>) =
            pairs.map(|pair| (pair.default, pair.best)).unzip();
        default_runs.retain(|run| run.value.is_some());
        runs.retain(|run| run.value.is_some());
        let value = |runs: &[&TrialRecord]| {
            typical(&runs.iter().filter_map(|run| run.value).collect::<Vec<_>>())
        };

        let whole = standing
            .comparison
            .typical_values(&values(&standing.series.pairs), self.spec.objective.goal);
        let values = whole.map_or([value(&default_runs), value(&runs)], |(default, best)| {
            [Some(default), Some(best)]
        });

        let default_holds = !standing.default_bounds.iter().any(BoundCheck::is_over);
        let is_over = standing.bounds.iter().any(BoundCheck::is_over);
        let finding = match standing.state {
            State::Better => Finding::Confirmed,
            State::DefaultFails | State::KeepsBounds => Finding::DefaultFails,
            State::Unreliable | State::OverBound if !default_holds => Finding::Infeasible,
            State::OverBound if default_runs.is_empty() => Finding::Infeasible,
            State::Unreliable => Finding::Unreliable,
            State::NoGain | State::OverBound => Finding::NoGain,
            State::Open if is_over && !default_holds => Finding::Infeasible,
            State::Open if is_over || default_holds && standing.comparison.improvement <= 0.0 => {
                Finding::NoGain
            }
            State::Open => Finding::Unconfirmed,
        };
        let mut gain = standing.comparison.gain;
        gain.significant = match standing.state {
            State::Open => None,
            State::Better => Some(true),
            _ => gain
                .significant
                .and(Some(false))
                .or((finding == Finding::Unreliable).then_some(false)),
        };
        Evidence {
            config: standing.series.config.clone(),
            values,
            default_runs,
            runs,
            gain,
            bounds: standing.bounds.clone(),
            default_bounds: standing.default_bounds.clone(),
            finding,
        }
    }

    /// The runs of `config` that worked, of the present environment if there are any.
    fn runs_of(&self, config: &Config) -> Vec<&TrialRecord> {
        let worked = self
            .trials
            .iter()
            .filter(|run| run.value.is_some() && run.config == *config);
        let (current, earlier): (Vec<_>, Vec<_>) =
            worked.partition(|run| self.is_current(run.number));
        if current.is_empty() { earlier } else { current }
    }

    /// Without pairs. `config` is `tried`, but for knobs that cannot have acted.
    fn evidence_of_trials(&self, tried: &Config, config: Config) -> Evidence<'_> {
        let (scale, goal) = (self.scale(), self.spec.objective.goal);
        let (default_runs, runs) = (self.runs_of(&self.default), self.runs_of(tried));
        let summarise = |runs: &[&TrialRecord]| {
            let costs = runs
                .iter()
                .filter_map(|run| scale.measure(run).cost.exact());
            let value = typical(&costs.map(|cost| goal.cost(cost)).collect::<Vec<_>>());
            let runs: Vec<_> = runs.iter().map(|&run| (run, None)).collect();
            (value, self.check_bounds(&scale, &runs, runs.len()))
        };
        let ((default, default_bounds), (best, bounds)) =
            (summarise(&default_runs), summarise(&runs));
        let single: Vec<_> = default.zip(best).into_iter().collect();
        let comparison = PairedTest::planned(1).judge(&single, goal);
        let holds = |bounds: &[BoundCheck]| !bounds.iter().any(BoundCheck::is_over);
        let default_holds = default.is_some() && holds(&default_bounds);
        let finding = if self.trials.iter().all(|run| run.value.is_none()) {
            Finding::NoResult
        } else if default_holds
            && (config == self.default || !holds(&bounds) || comparison.improvement <= 0.0)
        {
            Finding::DefaultIsBest
        } else if !holds(&bounds) {
            Finding::Infeasible
        } else if best.is_none() {
            Finding::NoResult
        } else if default.is_none() {
            Finding::DefaultFails
        } else {
            Finding::Unconfirmed
        };
        if finding == Finding::DefaultIsBest && config != self.default {
            return self.evidence_of_trials(&self.default, self.default.clone());
        }
        Evidence {
            config,
            default_runs,
            runs,
            values: [default, best],
            gain: comparison.gain,
            bounds,
            default_bounds,
            finding,
        }
    }

    fn evidence_of_windows(&self, live: &LiveResult) -> Evidence<'_> {
        let significant = live.low.map(|low| low > 1.0);
        let finding = match significant {
            _ if live.default_value.or(live.best_value).is_none() => Finding::NoResult,
            _ if live.config == self.default => Finding::DefaultIsBest,
            Some(true) => Finding::Confirmed,
            _ => Finding::Unconfirmed,
        };
        let (default_runs, runs) = (self.runs_of(&self.default), self.runs_of(&live.config));
        let scale = self.scale();
        let check = |runs: &[&TrialRecord]| {
            let runs: Vec<_> = runs.iter().map(|&run| (run, None)).collect();
            self.check_bounds(&scale, &runs, runs.len())
        };
        Evidence {
            config: live.config.clone(),
            values: [live.default_value, live.best_value],
            gain: Gain {
                ratio: live.ratio,
                low: live.low,
                high: live.high,
                significant,
                pairs: live.pairs,
            },
            bounds: check(&runs),
            default_bounds: check(&default_runs),
            default_runs,
            runs,
            finding,
        }
    }

    fn measured(&self, config: &Config, runs: &[&TrialRecord], value: Option<f64>) -> Measured {
        let mut metrics = typical_metrics(runs.iter().map(|run| &run.metrics));
        let objective = &self.spec.objective;
        let named = (objective.metric.iter().map(String::as_str))
            .chain(objective.versus.iter().map(|versus| versus.metric.as_str()))
            .chain(objective.subject_to.iter().map(|bound| bound.metric()));
        let all = ObjectiveSpec::with_knobs(&metrics, config);
        metrics.extend(named.filter_map(|name| Some((name.to_owned(), *all.get(name)?))));
        Measured {
            value,
            config: config.clone(),
            metrics,
        }
    }

    /// From the search's trials alone, so that a point keeps its number while pairs run.
    fn front(&self) -> Vec<Measured> {
        let history: Vec<Measurement> = self.measurements();
        let point = |point: tiertune_search::FrontPoint| {
            let own = |run: &&TrialRecord| run.value.is_some() && run.config == point.config;
            let runs: Vec<_> = self.finished_search().filter(own).collect();
            self.measured(
                &point.config,
                &runs,
                Some(self.spec.objective.goal.cost(point.cost)),
            )
        };
        tiertune_search::front(&history)
            .into_iter()
            .map(point)
            .collect()
    }

    fn workload_gains(
        &self,
        evidence: &Evidence,
        standing: Option<&Standing>,
    ) -> Vec<WorkloadGain> {
        let goal = self.spec.objective.goal;
        let own = |runs: &[&TrialRecord], name: &str| -> Vec<f64> {
            let values = runs
                .iter()
                .flat_map(|run| self.spec.workload_values(&run.metrics));
            values
                .filter(|(other, _)| *other == name)
                .map(|(_, value)| value)
                .collect()
        };
        let gain = |name: &str| {
            let (defaults, bests) = (own(&evidence.default_runs, name), own(&evidence.runs, name));
            let (default, best) = (typical(&defaults), typical(&bests));
            let comparison = match standing {
                Some(it) => it
                    .series
                    .test
                    .judge(&defaults.into_iter().zip(bests).collect::<Vec<_>>(), goal),
                None => PairedTest::planned(1).judge(default.zip(best).as_slice(), goal),
            };
            WorkloadGain {
                name: name.to_owned(),
                default,
                best,
                gain: comparison.gain,
                is_worse: comparison.improvement < -super::paired::RESOLUTION,
            }
        };
        let names = self
            .spec
            .workloads
            .iter()
            .filter_map(|workload| workload.name.as_deref());
        names.map(gain).collect()
    }
}
