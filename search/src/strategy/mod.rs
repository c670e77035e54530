//! The next trial to run, and the configuration to keep.

mod auto;
mod design;
mod smac;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::history::{History, Observation, Taken};
use crate::prior::{Agreement, Prior, Priors};
use crate::space::{Config, Cube, Point, Space};
use crate::stats;

/// How trials are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// A Gaussian process and a forest together, with trust regions, restarts and priors.
    #[default]
    Auto,
    /// A random forest with expected improvement, as in the tuning paper.
    Smac,
    Random,
    Grid,
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Smac => "smac",
            Self::Random => "random",
            Self::Grid => "grid",
        })
    }
}

/// Why a configuration was proposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Default,
    /// One of a prior's starts.
    Prior,
    /// The space-filling start.
    Design,
    /// The model's choice in the whole space.
    Model,
    /// The model's choice near the best trial.
    Local,
    /// The model's choice in another basin than the best trial's, or a look for a new one.
    Restart,
    /// The model's best guess, with the knobs that it finds idle at their defaults.
    Check,
    Random,
    Grid,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Default => "default",
            Self::Prior => "prior",
            Self::Design => "design",
            Self::Model => "model",
            Self::Local => "local",
            Self::Restart => "restart",
            Self::Check => "check",
            Self::Random => "random",
            Self::Grid => "grid",
        })
    }
}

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

/// What a strategy chooses from.
struct Request<'a> {
    cube: &'a Cube,
    history: &'a History,
    pending: &'a [Point],
    taken: Taken<'a>,
    seed: u64,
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
        (self.priors).agreement(&self.cube, &History::new(&self.cube, history))
    }

    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The next configuration to try, given the finished trials in order and those still running.
    /// The first is the default, and none comes twice. `None` means that all have been tried.
    pub fn propose(&self, history: &[Observation], pending: &[Config]) -> Option<Proposal> {
        let cube = &self.cube;
        let history = History::new(cube, history);
        let pending: Vec<Point> = pending.iter().map(|config| cube.point(config)).collect();
        let request = Request {
            cube,
            history: &history,
            pending: &pending,
            taken: Taken::new(cube, history.points.iter().chain(&pending)),
            seed: self.seed,
        };
        let (point, origin) = self.choose(&request)?;
        Some(Proposal {
            config: cube.config(&point),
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

    /// The configuration to confirm and keep; `None` until a trial has succeeded.
    ///
    /// `Auto` discounts lucky runs and puts knobs of no measurable effect back to their defaults,
    /// so its answer may never have been tried. The others answer with the best trial.
    pub fn recommend(&self, history: &[Observation]) -> Option<Config> {
        let merged = History::new(&self.cube, history);
        let best = merged.best()?;
        if self.strategy != Strategy::Auto || !merged.varies() {
            return Some(history[merged.first[best]].config.clone());
        }
        let point = auto::recommend(&self.cube, &merged, &self.priors)?;
        Some(match merged.find(&point) {
            Some(tried) => history[merged.first[tried]].config.clone(),
            None => self.cube.config(&point),
        })
    }
}
