//! The next trial to run, and the configuration to keep.

mod assessment;
mod auto;
mod design;
mod kinds;
mod request;
mod smac;

use serde::{Deserialize, Serialize};

use crate::history::History;
use crate::measurement::{Measurement, Observation, from_observations};
use crate::prior::{Agreement, Prior, Priors};
use crate::space::{Config, Cube, Point, Space};
use crate::{stability, stats};
pub use assessment::Assessment;
pub use kinds::{Origin, Strategy};
use request::Request;

/// A configuration to try.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proposal {
    pub config: Config,
    pub origin: Origin,
}

/// A search over one space. It keeps no history: the caller passes it in, so a session that is
/// resumed from its stored trials goes on exactly as it would have.
#[derive(Clone, Debug)]
pub struct Search {
    space: Space,
    cube: Cube,
    strategy: Strategy,
    seed: u64,
    budget: usize,
    priors: Priors,
}

impl Search {
    pub fn new(space: Space, strategy: Strategy, seed: u64) -> Self {
        Self {
            cube: Cube::new(&space),
            space,
            strategy,
            seed,
            budget: 100,
            priors: Priors::default(),
        }
    }

    /// The number of trials planned, 100 unless set. Only the resolution of `Grid` depends on it.
    pub fn with_budget(mut self, trials: usize) -> Self {
        self.budget = trials;
        self
    }

    /// What is believed before the first trial, most trusted first. Only `Auto` heeds it.
    pub fn with_priors(mut self, priors: Vec<Prior>) -> Self {
        self.priors = Priors::new(&self.cube, priors);
        self
    }

    /// How far the trials bear out each prior, in the order given.
    pub fn agreement(&self, history: &[Observation]) -> Vec<Agreement> {
        let history = from_observations(history);
        (self.priors).agreement(&self.cube, &History::new(&self.cube, &history))
    }

    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The next configuration to try, given the finished runs in order and those still running.
    /// `None` means that all have been tried.
    ///
    /// The first is the default. One comes twice only when every untried one is expected to fail.
    pub fn suggest(&self, history: &[Measurement], pending: &[Config]) -> Option<Proposal> {
        self.next(history, pending, true)
    }

    /// [`Search::suggest`] for plain costs, where no configuration ever comes twice.
    pub fn propose(&self, history: &[Observation], pending: &[Config]) -> Option<Proposal> {
        self.next(&from_observations(history), pending, false)
    }

    fn next(&self, runs: &[Measurement], pending: &[Config], may_repeat: bool) -> Option<Proposal> {
        let cube = &self.cube;
        let history = History::new(cube, runs);
        let pending: Vec<Point> = pending.iter().map(|config| cube.point(config)).collect();
        let request = Request {
            may_repeat,
            ..Request::new(cube, &history, &pending, self.seed)
        };
        let (point, origin) = self.choose(&request)?;
        Some(Proposal {
            config: request.config(&point),
            origin,
        })
    }

    fn choose(&self, request: &Request) -> Option<(Point, Origin)> {
        let default = self.cube.default_point();
        if request.taken.is_open(&default) {
            return Some((default, Origin::Default));
        }
        if default.is_empty() {
            return None;
        }
        let rng = &mut stats::rng(self.seed, request.taken.len() as u64);
        let chosen = match self.strategy {
            Strategy::Auto => auto::propose(request, &self.priors, rng),
            Strategy::Smac => smac::propose(request, rng),
            Strategy::Random => None,
            Strategy::Grid => {
                return Some((design::grid(request, self.budget, rng)?, Origin::Grid));
            }
        };
        chosen.or_else(|| Some((design::random(request, rng)?, Origin::Random)))
    }

    /// The configuration to keep, and whether more trials are worth their time.
    ///
    /// Where runs are noisy, `Auto` discounts luck and puts knobs of no measurable effect back to
    /// their defaults, so its answer may never have been tried. The other strategies answer with
    /// the best trial, and never converge.
    pub fn assess(&self, history: &[Measurement]) -> Assessment {
        let merged = History::new(&self.cube, history);
        let Some(best) = merged.best() else {
            let closest = (history.iter().filter(|run| run.cost.exact().is_some()))
                .min_by(|a, b| a.violation().total_cmp(&b.violation()));
            return Assessment {
                closest: closest.map(|run| run.config.clone()),
                ..Assessment::default()
            };
        };
        let modelled = self.modelled(&merged).map(|(assessment, _)| assessment);
        let mut assessment = modelled.unwrap_or_else(|| Assessment {
            recommendation: Some(merged.config(best).clone()),
            ..Assessment::default()
        });
        assessment.passed_over = (assessment.recommendation.as_ref())
            .and_then(|kept| stability::passed_over(history, kept));
        assessment
    }

    fn modelled(&self, history: &History) -> Option<(Assessment, bool)> {
        let request = Request::new(&self.cube, history, &[], self.seed);
        (self.strategy == Strategy::Auto).then(|| auto::assess(&request, &self.priors))?
    }

    /// The recommendation of [`Search::assess`] for plain costs.
    pub fn recommend(&self, history: &[Observation]) -> Option<Config> {
        self.assess(&from_observations(history)).recommendation
    }

    /// The cost past which a running trial cannot win, so that it may be ended and recorded as
    /// [`Cost::AtLeast`](crate::Cost::AtLeast). `None` when every trial should finish.
    pub fn cutoff(&self, history: &[Measurement]) -> Option<f64> {
        History::new(&self.cube, history).cutoff()
    }

    /// The leading configurations that should each be run once more before one is chosen, on a
    /// host that they have not met if there is one. Ask again until there are none.
    pub fn leaders_to_repeat(&self, history: &[Measurement]) -> Vec<Config> {
        stability::leaders_to_repeat(history, || {
            let found = self.modelled(&History::new(&self.cube, history));
            found.is_some_and(|(_, assumes_noise)| assumes_noise)
        })
    }
}
