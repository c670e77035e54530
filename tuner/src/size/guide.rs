//! Which size and knobs to try next. It depends on the stored trials alone, so a session resumes.
//!
//! 1. The size is bisected with the default knobs, which gives the untuned answer.
//! 2. Knobs only show their worth where memory is short. So they are searched at a size below the
//!    best so far, for the most room within the bounds; each success moves that size down.
//! 3. The size is bisected with the best knobs.

use tiertune_backends::host::FAST_SIZE;
use tiertune_search::{Config, Cost, Domain, Knob, Measurement, Prior, Search, Value};

use crate::analysis::Session;
use crate::spec::{Baselines, Bound, ObjectiveSpec};
use crate::store::TrialRecord;

/// The most trials of the first step, the default included.
pub(super) const UNTUNED_TRIALS: usize = 7;
/// The trials that are kept for the last step.
const LAST_TRIALS: usize = 3;
/// A bisection ends when a size that is too small is this close to one that is enough.
const PRECISION: f64 = 0.04;
/// Knobs are searched at this share of the least size that is enough.
const STEP_DOWN: f64 = 0.75;
/// The excess that stands for a failed run, where other runs are measured against it.
const FAILED_EXCESS: f64 = 2.0;

/// A finished trial.
pub(super) struct Tried<'a> {
    pub record: &'a TrialRecord,
    pub size: f64,
    /// How far it is over its tightest bound, as a logarithm; `None` if it failed.
    excess: Option<f64>,
    pub is_enough: bool,
}

impl Tried<'_> {
    pub fn has_knobs_of(&self, other: &Config) -> bool {
        let is_same = |(name, value)| name == FAST_SIZE || other.get(name) == Some(value);
        self.record.config.iter().all(is_same)
    }
}

pub(super) fn tried(session: &Session) -> Vec<Tried<'_>> {
    let bounds = session.spec().bounds().unwrap_or_default();
    let default = session.baselines().find(|run| run.value.is_some());
    let default = default.map(|run| ObjectiveSpec::with_knobs(&run.metrics, &run.config));
    let all_fast = session.all_fast_metrics();
    let baselines = Baselines {
        default: default.as_ref(),
        all_fast: all_fast.as_ref(),
    };
    let excess = |record: &TrialRecord, bound: &Bound| {
        let (value, limit) = (
            bound.value(&record.metrics, &record.config)?,
            bound.limit(&baselines)?,
        );
        Some(match value > 0.0 && limit > 0.0 {
            true if bound.at_most => (value / limit).ln(),
            true => (limit / value).ln(),
            false => -bound.slack_of(value, limit).asinh(),
        })
    };
    let runs = session.finished_search().zip(session.measurements());
    let tried = runs.filter_map(|(record, measurement)| {
        let each = bounds.iter().filter_map(|bound| excess(record, bound));
        Some(Tried {
            record,
            size: record.config.get(FAST_SIZE)?.as_f64()?,
            excess: record.value.and(each.max_by(f64::total_cmp)),
            is_enough: record.value.is_some() && measurement.is_feasible(),
        })
    });
    tried.collect()
}

/// `None` leaves the choice to the session's own search. `knees` are sizes in MiB, the most
/// promising first.
pub(super) fn next(session: &Session, knees: &[f64]) -> Option<Config> {
    let guide = Guide {
        session,
        size: session.space().knob(FAST_SIZE)?,
        tried: tried(session),
        knees,
    };
    let enough = guide.tried.iter().filter(|trial| trial.is_enough);
    let best = enough.min_by(|a, b| a.size.total_cmp(&b.size))?;
    let (done, budget) = (guide.tried.len(), session.spec().session.trials as usize);
    let untuned = || {
        (done < UNTUNED_TRIALS).then(|| guide.bisect(session.default_config(), best.size, 0.0))?
    };
    let last = || guide.bisect(&guide.best_knobs()?, best.size, STEP_DOWN.powi(2));
    (untuned())
        .or_else(|| (done + LAST_TRIALS >= budget).then(last)?)
        .or_else(|| guide.search_below(best))
        .or_else(last)
}

struct Guide<'a> {
    session: &'a Session,
    size: &'a Knob,
    tried: Vec<Tried<'a>>,
    knees: &'a [f64],
}

impl Guide<'_> {
    /// `knobs` half way between `enough` and the next size below that they have had. Until there
    /// is one, the share `floor` of `enough` stands for it.
    fn bisect(&self, knobs: &Config, enough: f64, floor: f64) -> Option<Config> {
        let own = self.tried.iter().filter(|trial| trial.has_knobs_of(knobs));
        let below = own
            .map(|it| it.size)
            .filter(|size| *size < enough)
            .max_by(f64::total_cmp);
        if below.is_some_and(|below| enough - below <= PRECISION * enough) {
            return None;
        }
        let low = below.unwrap_or(floor * enough);
        let middle = low.midpoint(enough);
        // The answer tends to lie at a knee, and one in the middle half still narrows the gap well.
        let mut near = self
            .knees
            .iter()
            .filter(|knee| (*knee - middle).abs() <= (enough - low) / 4.0);
        let size = self
            .session
            .size_near(near.next().copied().unwrap_or(middle), below, enough)?;
        Some(with_size(knobs, size))
    }

    /// The best knobs at a smaller size, and after that other knobs there.
    fn search_below(&self, best: &Tried) -> Option<Config> {
        let (space, spec) = (self.session.space(), self.session.spec());
        let mut knobs = space.knobs().to_vec();
        let pinned = knobs.iter_mut().find(|knob| knob.name == FAST_SIZE)?;
        pinned.domain = Domain::Pinned(pinned.default.clone());
        knobs
            .iter()
            .find(|knob| !matches!(knob.domain, Domain::Pinned(_)))?;

        let size = self
            .session
            .size_near(STEP_DOWN * best.size, None, best.size)?;
        let anchor = with_size(&best.record.config, size.clone());
        if !self.session.has_tried(&anchor) {
            return Some(anchor);
        }
        let budget = (spec.session.trials as usize).saturating_sub(UNTUNED_TRIALS + LAST_TRIALS);
        let search = Search::new(
            space.with_knobs(knobs).ok()?,
            spec.search.strategy,
            spec.session.seed,
        );
        let proposal = search
            .with_budget(budget.max(1))
            .with_priors(self.starts())
            .suggest(&self.knob_history(), &[])?;
        Some(with_size(&proposal.config, size))
    }

    /// The priors' starts. Their forecasts are of the session's objective, which is the size.
    fn starts(&self) -> Vec<Prior> {
        let without_forecast = |prior: &Prior| Prior {
            observations: Vec::new(),
            ..prior.clone()
        };
        let priors = self.session.priors.0.iter();
        (priors
            .filter(|prior| !prior.starts.is_empty())
            .map(without_forecast))
        .collect()
    }

    /// A cost for each setting of the knobs, with the default's as zero. Runs at different sizes
    /// are linked through the setting that has run at both.
    fn knob_history(&self) -> Vec<Measurement> {
        let default = self.session.default_config().clone();
        let mut history = vec![Measurement::new(default, Cost::Exact(0.0))];
        let mut offsets: Vec<(f64, f64)> = Vec::new();
        for trial in &self.tried {
            let known = history.iter().find(|run| trial.has_knobs_of(&run.config));
            let offset = offsets.iter().find(|(size, _)| *size == trial.size);
            match (known.map(|run| run.cost.exact()), offset) {
                (Some(Some(cost)), None) => {
                    offsets.push((trial.size, cost - trial.excess.unwrap_or(FAILED_EXCESS)))
                }
                (None, Some((_, offset))) => history.push(Measurement::new(
                    with_size(&trial.record.config, self.size.default.clone()),
                    trial.excess.map(|excess| excess + offset).into(),
                )),
                _ => {}
            }
        }
        history
    }

    fn best_knobs(&self) -> Option<Config> {
        let costed = (self.knob_history().into_iter())
            .filter_map(|run| Some((run.cost.exact()?, run.config)));
        costed
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, config)| config)
    }
}

fn with_size(knobs: &Config, size: Value) -> Config {
    let mut config = knobs.clone();
    config.set(FAST_SIZE, size);
    config
}
