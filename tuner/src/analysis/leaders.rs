//! Choosing among the leading configurations: the confirmed one to keep, and a rival worth testing.

use std::collections::HashMap;

use serde::Serialize;
use tiertune_search::{Config, Domain, Measurement, Value};

use super::Session;
use super::confirmation::{Standing, State, values};
use super::gain::{improvements, typical};
use super::history::rescaled;
use super::paired::{Estimate, RESOLUTION};
use crate::store::{Phase, TrialRecord};

/// The most configurations that get pairs after one search.
const MAX_CANDIDATES: usize = 4;
/// A rival must lead by this many deviations of a run, since the best of many runs is lucky...
const LEAD_IN_DEVIATIONS: f64 = 3.0;
/// ...and, unless the runs repeat exactly, by this share.
const LEAST_LEAD: f64 = 0.02;
/// The room to each bound that a rival needs, in deviations of a run.
const ROOM_IN_DEVIATIONS: f64 = 2.0;
/// The knob of a `one_of` session.
const MECHANISM: &str = "mechanism";

/// A configuration that is good in one run or on one host, and bad in the next.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unstable {
    pub config: Config,
    pub runs: usize,
    pub hosts: usize,
    pub failures: usize,
    /// The range of its values, as a share of their mean.
    pub spread: f64,
}

/// The best that one mechanism of a `one_of` session reached in the search.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Mechanism {
    pub name: String,
    pub trials: usize,
    /// Of its best trial that kept the bounds.
    pub value: Option<f64>,
    pub config: Option<Config>,
}

/// The run with the lowest cost, the earliest on a tie.
fn cheapest<'a>(runs: impl Iterator<Item = &'a Measurement>) -> Option<(f64, &'a Config)> {
    let costs = runs.filter_map(|run| Some((run.cost.exact()?, &run.config)));
    costs.min_by(|a, b| a.0.total_cmp(&b.0))
}

impl Session {
    /// The configuration of the search trial with the best value, within the bounds if any is.
    pub fn best_tried(&self) -> Option<Config> {
        let runs = self.measurements();
        let best = cheapest(runs.iter().filter(|run| run.is_feasible()));
        best.or_else(|| cheapest(runs.iter()))
            .map(|(_, config)| config.clone())
    }

    /// How `config` is unstable, if it is.
    pub(super) fn instability(&self, config: &Config) -> Option<Unstable> {
        let scale = self.scale();
        let own = |run: &&TrialRecord| {
            run.is_finished() && self.is_current(run.number) && run.config == *config
        };
        let runs = self.trials.iter().filter(own);
        let runs: Vec<_> = runs.map(|run| scale.measure(run)).collect();
        let found = tiertune_search::instability(&runs, config)?;
        Some(Unstable {
            config: found.config,
            runs: found.runs,
            hosts: found.hosts,
            failures: found.failures,
            spread: found.spread,
        })
    }

    /// The configuration with the best single trial, if it is not `chosen` and is unstable.
    pub(super) fn passed_over(&self, chosen: &Config) -> Option<Unstable> {
        let best = self
            .best_tried()
            .filter(|best| best != chosen && *best != self.default)?;
        self.instability(&best)
    }

    /// The cost that a candidate can be counted on for: if it is unstable, that of the worst
    /// quarter of its runs. `default` is the default's cost, by which drift is taken out.
    fn cautious_cost(&self, standing: &Standing, default: Option<f64>) -> f64 {
        let goal = self.spec.objective.goal;
        let mut costs: Vec<f64> = (standing.series.pairs.iter())
            .filter_map(|pair| {
                let value = pair.best.value?;
                let common = default.map(|cost| goal.cost(cost));
                Some(goal.cost(rescaled(value, pair.default.value, common)))
            })
            .collect();
        if self.instability(standing.series.config).is_some() {
            costs.sort_by(|a, b| b.total_cmp(a));
            costs.truncate(costs.len().div_ceil(4));
        }
        typical(&costs).unwrap_or(f64::INFINITY)
    }

    /// The default's cost in the pairs, on the search's scale.
    fn default_cost(&self, standings: &[Standing]) -> Option<f64> {
        let scale = self.scale();
        let pairs = standings.iter().flat_map(|standing| &standing.series.pairs);
        typical(
            &pairs
                .filter_map(|pair| scale.measure(pair.default).cost.exact())
                .collect::<Vec<_>>(),
        )
    }

    /// The best of the candidates that passed their confirmation.
    pub(super) fn champion<'s, 'a>(
        &self,
        standings: &'s [Standing<'a>],
    ) -> Option<&'s Standing<'a>> {
        let passed: Vec<_> = standings
            .iter()
            .filter(|it| it.state.is_recommended())
            .collect();
        if passed.len() < 2 {
            return passed.first().copied();
        }
        let default = self.default_cost(standings);
        let costs = passed
            .into_iter()
            .map(|it| (self.cautious_cost(it, default), it));
        costs
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, standing)| standing)
    }

    /// A configuration without pairs whose runs clearly beat what the pairs have left standing,
    /// as when the candidate was lucky, unstable or over a bound.
    pub(super) fn challenger(&self, standings: &[Standing]) -> Option<Config> {
        let searched = self.phase(Phase::Search).count();
        let mut since_search: Vec<_> = (self.rounds.0.iter())
            .filter(|round| {
                round.after_trials as usize == searched && self.is_current(round.first_trial)
            })
            .map(|round| &round.config)
            .collect();
        since_search.dedup();
        if standings.is_empty() || since_search.len() >= MAX_CANDIDATES {
            return None;
        }
        if let Some(config) = self.next_size(standings) {
            return Some(config);
        }
        let default = self.default_cost(standings);
        let default_holds = standings
            .iter()
            .all(|it| it.default_bounds.iter().all(|it| !it.is_over()));
        let scale = self.scale();
        let incumbent = match self.champion(standings) {
            Some(champion) => {
                // A sound rival that lost shows that single runs promise too much.
                let latest_rival = since_search.last().filter(|_| since_search.len() > 1);
                let has_lost = |it: &Standing| {
                    latest_rival == Some(&it.series.config)
                        && it.series.config != champion.series.config
                        && it.state == State::Better
                        && self.instability(it.series.config).is_none()
                };
                if standings.iter().any(has_lost) {
                    return None;
                }
                // The rivals ran during the search, when the host may have been faster.
                let baselines = self.baselines().map(|run| scale.measure(run).cost.exact());
                let then = typical(&baselines.flatten().collect::<Vec<_>>());
                let faster = then.zip(default).map(|(then, now)| then.min(now));
                let goal = self.spec.objective.goal;
                let value = |cost: Option<f64>| cost.map(|cost| goal.cost(cost));
                let now = goal.cost(self.cautious_cost(champion, default));
                Some(goal.cost(rescaled(now, value(default), value(faster))))
            }
            None => default.filter(|_| default_holds),
        };
        let deviation = self.run_deviation(standings);
        let least = if deviation > RESOLUTION {
            LEAST_LEAD
        } else {
            RESOLUTION
        };
        let lead = (LEAD_IN_DEVIATIONS * deviation).max(least);
        let to_beat = incumbent.map_or(f64::INFINITY, |cost| cost - lead.min(0.9) * cost.abs());

        let is_new = |config: &Config| {
            *config != self.default && standings.iter().all(|it| it.series.config != config)
        };
        let mut leaders: Vec<_> = (self.runs_by_config().into_iter())
            .filter(|runs| is_new(&runs[0].config))
            .filter_map(|runs| {
                let costs = runs.iter().map(|run| scale.measure(run).cost.exact());
                let worst = costs
                    .collect::<Option<Vec<_>>>()?
                    .into_iter()
                    .reduce(f64::max)?;
                (worst < to_beat).then_some((worst, runs))
            })
            .collect();
        leaders.sort_by(|a, b| a.0.total_cmp(&b.0));
        let has_room = |runs: &[&TrialRecord]| {
            let runs: Vec<_> = runs.iter().map(|&run| (run, None)).collect();
            let checks = self.check_bounds(&scale, &runs, runs.len());
            checks.iter().enumerate().all(|(at, check)| {
                let seen = standings
                    .iter()
                    .filter_map(|it| Some(it.bounds.get(at)?.deviation));
                let needed = ROOM_IN_DEVIATIONS * seen.reduce(f64::min).unwrap_or(0.0);
                check.runs_over == 0 && check.margin.is_some_and(|margin| margin >= needed)
            })
        };
        let mut leaders = leaders.iter().filter(|(_, runs)| has_room(runs));
        leaders.find_map(|(_, runs)| Some(self.without_idle_knobs(&runs[0].config)).filter(is_new))
    }

    /// The finished runs outside pairs, those of one configuration together.
    fn runs_by_config(&self) -> Vec<Vec<&TrialRecord>> {
        let mut places = HashMap::new();
        let mut groups: Vec<Vec<&TrialRecord>> = Vec::new();
        for run in self
            .trials
            .iter()
            .filter(|run| run.is_finished() && run.pair.is_none())
        {
            let key: Vec<String> = run
                .config
                .iter()
                .map(|(_, value)| value.to_string())
                .collect();
            let place = *places.entry(key).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(run);
        }
        groups
    }

    /// The deviation of one run as a share of its value, from the default's runs and from those
    /// of stable candidates.
    fn run_deviation(&self, standings: &[Standing]) -> f64 {
        let (scale, goal) = (self.scale(), self.spec.objective.goal);
        let pairs = standings.iter().flat_map(|standing| &standing.series.pairs);
        let defaults: Vec<f64> = pairs
            .filter_map(|pair| scale.measure(pair.default).cost.exact())
            .collect();
        let own = Estimate::of(&defaults).filter(|mean| mean.centre != 0.0);
        let stable = (standings.iter())
            .filter(|it| {
                it.state != State::Unreliable && self.instability(it.series.config).is_none()
            })
            .filter_map(|it| Estimate::of(&improvements(&values(&it.series.pairs), goal).0))
            .map(|step| step.deviation() / std::f64::consts::SQRT_2);
        stable.fold(
            own.map_or(0.0, |mean| mean.deviation() / mean.centre.abs()),
            f64::max,
        )
    }

    /// The mechanism that `config` uses, in a `one_of` session.
    pub(super) fn mechanism_of(&self, config: &Config) -> Option<String> {
        config.choice(MECHANISM).ok().map(str::to_owned)
    }

    /// The mechanisms of a `one_of` session, the best first.
    pub(super) fn mechanisms(&self, runs: &[Measurement]) -> Vec<Mechanism> {
        let goal = self.spec.objective.goal;
        let Some(Domain::Choice(names)) = self.space().knob(MECHANISM).map(|knob| &knob.domain)
        else {
            return Vec::new();
        };
        let mechanism = |name: &Value| {
            let own = || {
                runs.iter()
                    .filter(|run| run.config.get(MECHANISM) == Some(name))
            };
            let best = cheapest(own().filter(|run| run.is_feasible()));
            Mechanism {
                name: name.to_string(),
                trials: own().count(),
                value: best.map(|(cost, _)| goal.cost(cost)),
                config: best.map(|(_, config)| config.clone()),
            }
        };
        let mut all: Vec<_> = names.iter().map(mechanism).collect();
        let cost = |it: &Mechanism| it.value.map_or(f64::INFINITY, |value| goal.cost(value));
        all.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        all
    }
}
