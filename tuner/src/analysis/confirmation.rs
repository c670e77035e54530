//! What the confirmation pairs show of each candidate, and how many more are worth running.
//!
//! Every round of pairs in a session has its own share of a 5% chance of a false claim. So that
//! chance holds however often a session is extended, or its `confirm` raised.

use statrs::distribution::{Binomial, DiscreteCDF};
use tiertune_search::Config;

use super::bounds::Run;
use super::gain::improvements;
use super::paired::{Estimate, FIRST_LOOK, RESOLUTION};
use super::{BoundCheck, Comparison, Pair, PairedTest, Session};
use crate::spec::Goal;

/// New pairs disagree with old ones if chance parts them this far less often than this.
const CHANGE_LEVEL: f64 = 0.0005;
/// One side fails more than the other if chance gives so uneven a split less often than this,
/// which takes four failures against none.
const FAILURE_LEVEL: f64 = 0.07;

/// The pairs of one candidate that are judged together.
pub(super) struct Series<'a> {
    pub config: &'a Config,
    /// Finished or not.
    pub pairs: Vec<Pair<'a>>,
    pub test: PairedTest,
    /// The `confirm` of its latest round.
    confirm: usize,
    /// Where in `pairs` that round begins.
    latest_round: usize,
    /// Whether earlier pairs were set aside because these disagree with them.
    pub has_changed: bool,
}

pub(super) fn values(pairs: &[Pair]) -> Vec<(f64, f64)> {
    pairs.iter().filter_map(Pair::values).collect()
}

impl<'a> Series<'a> {
    /// Adds a later round: pooled with these pairs, or in their place if it disagrees with them
    /// or shows a gain by itself that they would hide.
    fn then(mut self, later: Self, goal: Goal) -> Self {
        let (old, new) = (values(&self.pairs), values(&later.pairs));
        let was = self.test.judge(&old, goal).gain.significant == Some(true);
        if was {
            self.test = self.test.passed_at(old.len());
        }
        let pooled = [&old[..], &new].concat();
        let (steps, _) = improvements(&pooled, goal);
        let (old_steps, new_steps) = steps.split_at(old.len());
        let has_changed = Estimate::of(old_steps)
            .zip(Estimate::of(new_steps))
            .is_some_and(|(old, new)| {
                let widening = (1.0 + old_steps.len() as f64 / new_steps.len() as f64).sqrt();
                let chance = old
                    .margin(CHANGE_LEVEL)
                    .map_or(f64::INFINITY, |it| it * widening);
                was && new.centre <= RESOLUTION
                    || (new.centre - old.centre).abs() > chance + RESOLUTION
            });
        let shows_gain =
            |test: PairedTest, pairs| test.judge(pairs, goal).gain.significant == Some(true);
        if has_changed || !shows_gain(self.test, &pooled) && shows_gain(later.test, &new) {
            return Self {
                has_changed,
                ..later
            };
        }
        self.latest_round = self.pairs.len();
        self.pairs.extend(later.pairs);
        self.confirm = later.confirm;
        self
    }
}

/// What a series shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// Too few pairs have run.
    Open,
    Better,
    /// No gain, but it keeps a bound that the default breaks.
    KeepsBounds,
    DefaultFails,
    NoGain,
    OverBound,
    Unreliable,
}

impl State {
    pub fn is_recommended(self) -> bool {
        matches!(self, Self::Better | Self::KeepsBounds | Self::DefaultFails)
    }
}

/// A series, judged.
pub(super) struct Standing<'a> {
    pub series: Series<'a>,
    pub state: State,
    pub comparison: Comparison,
    pub bounds: Vec<BoundCheck>,
    pub default_bounds: Vec<BoundCheck>,
    /// The pairs that count towards `confirm`; one with a failed run is run again.
    counted: usize,
    is_spent: bool,
}

/// The confirmation runs that are due.
#[derive(Debug, PartialEq)]
pub(crate) struct PairsToRun {
    pub config: Config,
    /// Whether a round must be stored before them.
    pub opens_round: bool,
    /// The trials of pairs that were begun.
    pub unfinished: Vec<[u32; 2]>,
    pub new: usize,
}

/// Whether `these` failures are too many to be the luck of a benchmark that fails at random.
fn fails_more(these: usize, those: usize) -> bool {
    let coin = Binomial::new(0.5, (these + those) as u64);
    these > those && coin.is_ok_and(|coin| coin.cdf(those as u64) < FAILURE_LEVEL)
}

impl Session {
    /// The series of each candidate in the present environment.
    pub(super) fn series(&self) -> Vec<Series<'_>> {
        let goal = self.spec.objective.goal;
        let mut pairs = self.all_pairs();
        pairs.retain(|pair| self.is_current(pair.first_trial()));
        let defaults: Vec<f64> = pairs.iter().filter_map(|pair| pair.default.value).collect();
        let successive: Vec<_> = defaults.windows(2).map(|two| (two[0], two[1])).collect();
        let noise = Estimate::of(&improvements(&successive, goal).0)
            .filter(|_| self.spec.fleet.is_none())
            .map_or(0.0, |change| change.deviation());

        let rounds = &self.rounds.0;
        let mut all: Vec<Series> = Vec::new();
        for (index, round) in rounds.iter().enumerate() {
            if !self.is_current(round.first_trial) {
                continue;
            }
            let trials = round.first_trial
                ..rounds
                    .get(index + 1)
                    .map_or(u32::MAX, |next| next.first_trial);
            let own = |pair: &&Pair| {
                trials.contains(&pair.first_trial()) && pair.best.config == round.config
            };
            let earlier = all.iter().position(|series| *series.config == round.config);
            let earlier = earlier.map(|at| all.remove(at));
            let confirm = round.confirm as usize;
            let before = earlier
                .as_ref()
                .map_or(0, |series| values(&series.pairs).len());
            let series = Series {
                config: &round.config,
                pairs: pairs.iter().filter(own).copied().collect(),
                test: PairedTest::planned(confirm.saturating_sub(before))
                    .numbered(index)
                    .with_noise(noise),
                confirm,
                latest_round: 0,
                has_changed: false,
            };
            all.push(match earlier {
                Some(earlier) => earlier.then(series, goal),
                None => series,
            });
        }
        all
    }

    /// Every candidate that has pairs in the present environment, judged.
    pub(super) fn standings(&self) -> Vec<Standing<'_>> {
        let series = self.series().into_iter();
        let fit = series.filter(|series| self.without_idle_knobs(series.config) == *series.config);
        fit.map(|series| self.judge(series)).collect()
    }

    fn judge<'a>(&'a self, series: Series<'a>) -> Standing<'a> {
        let finished = || series.pairs.iter().filter(|pair| pair.is_finished());
        let values = values(&series.pairs);
        let worked =
            |run: fn(&Pair) -> Option<f64>| finished().filter_map(run).count() - values.len();
        let (default_failures, failures) = (
            worked(|pair| pair.best.value),
            worked(|pair| pair.default.value),
        );
        let default_fails = values.is_empty()
            && default_failures >= 2
            && (self.default_keeps_failing() || fails_more(default_failures, failures));
        let counted = if default_fails {
            default_failures
        } else {
            values.len()
        };
        let planned = series
            .confirm
            .min(self.spec.session.confirm.max(1) as usize);
        let is_spent = counted >= planned;

        let (mut bounds, mut default_bounds) = (Vec::new(), Vec::new());
        if !self.spec.objective.subject_to.is_empty() {
            let scale = self.scale();
            let check = |run: fn(&Pair<'a>) -> Run<'a>| {
                let runs: Vec<Run> = finished()
                    .map(run)
                    .filter(|run| run.0.value.is_some())
                    .collect();
                self.check_bounds(&scale, &runs, planned)
            };
            bounds = check(|pair| (pair.best, Some(pair.default)));
            default_bounds = check(|pair| (pair.default, Some(pair.default)));
        }
        let is_kept = bounds.iter().all(|bound| bound.kept);
        let comparison = series.test.judge(&values, self.spec.objective.goal);
        // A failure that the default did not share is a reason to see all the pairs.
        let may_stop = is_spent || failures <= default_failures;

        let state = if fails_more(failures, default_failures) {
            State::Unreliable
        } else if bounds.iter().any(|bound| bound.is_broken) || is_spent && !is_kept {
            State::OverBound
        } else if default_fails && is_kept {
            State::DefaultFails
        } else if comparison.gain.significant == Some(true) && is_kept && may_stop {
            State::Better
        } else if default_bounds.iter().any(BoundCheck::is_over) {
            let is_settled = is_spent || comparison.is_futile && may_stop;
            if is_kept && is_settled {
                State::KeepsBounds
            } else {
                State::Open
            }
        } else if comparison.is_futile || is_spent && comparison.gain.significant.is_some() {
            State::NoGain
        } else {
            State::Open
        };
        Standing {
            series,
            state,
            comparison,
            bounds,
            default_bounds,
            counted,
            is_spent,
        }
    }

    /// What should run next to confirm the search's candidate, the configuration recommended so
    /// far, or a rival to it. A gain whose interval spans `required_gain` is not clear yet.
    pub(crate) fn pairs_to_run(&self, required_gain: Option<f64>) -> Option<PairsToRun> {
        let candidate = &self
            .candidate()
            .filter(|_| self.spec.session.confirm > 0)?
            .config;
        let standings = self.standings();
        let due = |config: &Config| {
            let standing = standings.iter().find(|it| it.series.config == config);
            let is_fit = *config != self.default && self.without_idle_knobs(config) == *config;
            is_fit.then(|| self.due(config, standing, required_gain))?
        };
        // A round is over before the next begins.
        let latest = self.rounds.0.last().filter(|round| {
            self.is_current(round.first_trial)
                && self
                    .candidate()
                    .is_some_and(|it| it.after_trials == round.after_trials)
        });
        (latest.and_then(|round| due(&round.config)))
            .or_else(|| due(candidate))
            .or_else(|| due(self.champion(&standings)?.series.config))
            .or_else(|| due(&self.challenger(&standings)?))
    }

    fn due(
        &self,
        config: &Config,
        standing: Option<&Standing>,
        required_gain: Option<f64>,
    ) -> Option<PairsToRun> {
        let confirm = self.spec.session.confirm as usize;
        // A fleet's hosts run their pairs side by side, and each has a say.
        let batch = self
            .spec
            .fleet
            .as_ref()
            .map_or(1, |fleet| fleet.parallel().max(1));
        let least = FIRST_LOOK.max(batch);
        let mut due = PairsToRun {
            config: config.clone(),
            opens_round: true,
            unfinished: Vec::new(),
            new: least.min(confirm),
        };
        let Some(standing) = standing else {
            return Some(due);
        };
        let series = &standing.series;
        let room = confirm.saturating_sub(standing.counted);
        if confirm > series.confirm {
            due.new = least.min(room);
            return (room > 0).then_some(due);
        }
        let round = &series.pairs[series.latest_round..];
        let is_latest = self
            .rounds
            .0
            .last()
            .is_some_and(|round| round.config == *config);
        let unfinished = round.iter().filter(|pair| is_latest && !pair.is_finished());
        due.unfinished = unfinished
            .map(|pair| [pair.default.number, pair.best.number])
            .collect();
        due.opens_round = !is_latest;

        let gain = standing.comparison.gain;
        let spans = |gain_needed| gain.low < Some(gain_needed) && Some(gain_needed) <= gain.high;
        let done = round.iter().filter(|pair| pair.is_finished()).count();
        let is_open = standing.state == State::Open
            || standing.state == State::Better && required_gain.is_some_and(spans)
            // Pairs that were asked for again show whether the old ones still hold.
            || series.latest_round > 0 && done < FIRST_LOOK;
        let wanted = match is_open && !standing.is_spent {
            true => least
                .saturating_sub(done)
                .max(batch - done % batch)
                .min(room),
            false => 0,
        };
        due.new = wanted.saturating_sub(due.unfinished.len());
        (due.new > 0 || !due.unfinished.is_empty()).then_some(due)
    }
}
