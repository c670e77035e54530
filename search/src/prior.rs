//! What is believed before the first trial, and how far the trials bear it out.

use serde::{Deserialize, Serialize};

use crate::history::{History, Taken};
use crate::measurement::{Observation, from_observations};
use crate::model::{Fitting, Forecast, Samples, Surrogate};
use crate::space::{Config, Cube, Point, Space};
use crate::stats;

/// The most starts that one prior is granted.
const MAX_STARTS: usize = 5;
/// The first trials, in which a prior's starts meet space-filling points. Beating the
/// default alone proves little, as a poor default is the reason to tune.
pub(crate) const OPENING: usize = 5;
/// A prior of starts alone is dropped once this many did no better than the default.
const MAX_LOSSES: usize = 2;
/// The most trials that a prior is judged on.
const MAX_JUDGED: usize = 200;

/// Knowledge from a simulator, a rule of thumb or an earlier session.
///
/// Its configurations may come from another space: missing knobs take their defaults, unknown ones
/// are ignored, and numbers out of range move to the nearer end.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Prior {
    pub name: String,
    /// Configurations to try right after the default, best first. See [`diverse_starts`].
    #[serde(default)]
    pub starts: Vec<Config>,
    /// Costs in any unit and on any scale, lower being better.
    #[serde(default)]
    pub observations: Vec<Observation>,
}

/// How one prior fares against the real trials.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Agreement {
    pub name: String,
    /// The distinct configurations that it was judged on.
    pub trials: usize,
    /// Spearman's correlation of forecast and real costs. `None` for a prior of starts alone, with
    /// fewer than three trials, or when either side is constant.
    pub rank_correlation: Option<f64>,
    /// From 0, ignored, to 1: the forecast's weight in the surrogate. For a prior of starts alone,
    /// the share of those tried that beat the default.
    pub weight: f64,
}

#[derive(Clone, Debug)]
struct Source {
    name: String,
    starts: Vec<Point>,
    /// Its place among the forecasts.
    forecast: Option<usize>,
}

impl Source {
    /// How many of its starts beat the default, and how many did not.
    fn record(&self, cube: &Cube, history: &History) -> (usize, usize) {
        let Some(default) = history.find(&cube.default_point()) else {
            return (0, 0);
        };
        let (wins, losses): (Vec<usize>, Vec<usize>) = (self.starts.iter())
            .filter_map(|start| history.find(start))
            .filter(|&at| at != default)
            .partition(|&at| history.costs[at] < history.costs[default]);
        (wins.len(), losses.len())
    }

    /// Whether one of its starts is the best trial of the opening, or none has finished.
    fn leads(&self, history: &History) -> bool {
        let opening = &history.costs[..history.len().min(OPENING)];
        let is_own = |&at: &usize| self.starts.contains(&history.points[at]);
        stats::ascending(opening).first().is_some_and(is_own)
            || !(0..history.len()).any(|at| is_own(&at))
    }

    /// Whether the next trial may be one of its starts.
    fn has_turn(&self, cube: &Cube, history: &History, taken: &Taken) -> bool {
        if self.forecast.is_none() {
            return self.record(cube, history).1 < MAX_LOSSES;
        }
        let is_untried = self
            .starts
            .first()
            .is_some_and(|start| taken.is_open(start));
        is_untried || (taken.len() % 3 == 1 && self.leads(history))
    }
}

/// The priors of one search, placed in its space.
#[derive(Clone, Debug, Default)]
pub(crate) struct Priors {
    sources: Vec<Source>,
    pub forecasts: Vec<Forecast>,
}

impl Priors {
    pub fn new(cube: &Cube, priors: Vec<Prior>) -> Self {
        let mut placed = Self::default();
        for prior in priors {
            let runs = from_observations(&prior.observations);
            let forecast = Forecast::new(cube, &History::new(cube, &runs));
            let starts = (prior.starts.iter())
                .map(|start| cube.rounded(&cube.point(start)))
                .filter(|start| cube.allows(start));
            placed.sources.push(Source {
                name: prior.name,
                starts: starts.take(MAX_STARTS).collect(),
                forecast: forecast.is_some().then_some(placed.forecasts.len()),
            });
            placed.forecasts.extend(forecast);
        }
        placed
    }

    /// The next start to try. Priors take turns, for as long as their starts do well.
    pub fn next_start(&self, cube: &Cube, history: &History, taken: &Taken) -> Option<Point> {
        let trusted: Vec<&Source> = (self.sources.iter())
            .filter(|source| source.has_turn(cube, history, taken))
            .collect();
        (0..MAX_STARTS)
            .flat_map(|turn| {
                trusted
                    .iter()
                    .filter_map(move |source| source.starts.get(turn))
            })
            .find(|start| taken.is_open(start))
            .cloned()
    }

    pub fn starts_taken(&self, taken: &Taken) -> usize {
        let starts = self.sources.iter().flat_map(|source| &source.starts);
        starts.filter(|start| !taken.is_open(start)).count()
    }

    /// Whether some prior with a forecast leads the opening.
    pub fn promising(&self, history: &History) -> bool {
        (self.sources.iter()).any(|source| source.forecast.is_some() && source.leads(history))
    }

    pub fn agreement(&self, cube: &Cube, history: &History) -> Vec<Agreement> {
        let samples = Samples::costs(history).thinned(history, MAX_JUDGED);
        let costs = samples.values();
        let forecasts_of =
            |prior: &Forecast| samples.points.iter().map(|point| prior.at(point)).collect();
        let forecasts: Vec<Vec<f64>> = self.forecasts.iter().map(forecasts_of).collect();
        let weights: Vec<f64> = if samples.varies() && !self.forecasts.is_empty() {
            let model = Surrogate::new(
                &cube.axes,
                samples,
                &self.forecasts,
                Fitting::Process,
                &mut stats::rng(0, 0),
            );
            model.prior_weights().collect()
        } else {
            vec![0.0; self.forecasts.len()]
        };
        let judge = |source: &Source| {
            let (wins, losses) = source.record(cube, history);
            let mut agreement = Agreement {
                name: source.name.clone(),
                trials: wins + losses,
                rank_correlation: None,
                weight: wins as f64 / (wins + losses).max(1) as f64,
            };
            if let Some(at) = source.forecast {
                agreement.trials = costs.len();
                agreement.rank_correlation =
                    stats::rank_correlation(&forecasts[at], &costs).filter(|_| costs.len() > 2);
                agreement.weight = weights[at];
            }
            agreement
        };
        self.sources.iter().map(judge).collect()
    }
}

/// Up to `count` of the best successful configurations, best first and unlike each other.
pub fn diverse_starts(space: &Space, observations: &[Observation], count: usize) -> Vec<Config> {
    let cube = Cube::new(space);
    let runs = from_observations(observations);
    let observed = History::new(&cube, &runs);
    let mut pool = stats::ascending(&observed.costs);
    pool.retain(|&at| observed.finished(at) && cube.allows(&observed.points[at]));
    pool.truncate((observed.len() / 5).max(count));
    // Apart means in the knobs that matter: two settings of an idle knob are the same bet.
    let forecast = Forecast::new(&cube, &observed);
    let distance = |a: usize, b: usize| {
        (forecast.as_ref()).map_or(1.0, |forecast| {
            (forecast.model).distance(&observed.points[a], &observed.points[b])
        })
    };
    let mut chosen: Vec<usize> = Vec::new();
    while chosen.len() < count && !pool.is_empty() {
        let room = |&at: &usize| {
            (chosen.iter().map(|&other| distance(at, other))).fold(f64::MAX, f64::min)
        };
        let rooms: Vec<f64> = pool.iter().map(room).collect();
        let enough = 0.5 * stats::quantile(&rooms, 1.0);
        chosen.push(pool.remove(rooms.iter().position(|&room| room >= enough).unwrap_or(0)));
    }
    let config = |at: usize| cube.config(&observed.points[at]);
    chosen.into_iter().map(config).collect()
}
