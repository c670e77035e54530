//! A simulated tiering system as a function from configurations to outcomes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_search::{Config, Space};
use tiertune_simulator::memory::{Machine, Replay, Report, Simulation, Snapshots, paper_scale};
use tiertune_traces::{Profile, Scale};

use super::Policy;
use crate::host::FastSize;
use crate::{BYTES_MOVED, BackendError, Metrics, Moment, Outcome, Reference, SECONDS, SLOW_SHARE};

/// A run with fewer accesses than this is over in a few seconds, before tiering can matter.
const MINIATURE_ACCESSES: f64 = 1e9;

/// The size of the fast tier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fast {
    /// Of the workload's resident size, from 0 to 1.
    Share(f64),
    Size(Bytes),
}

impl Default for Fast {
    /// The paper's 1:8.
    fn default() -> Self {
        Self::Share(1.0 / 9.0)
    }
}

/// The size at which a profile is replayed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scaling {
    /// Its own.
    #[default]
    Real,
    /// 64 GiB and 10^10 accesses, as a miniature of a workload of the paper's size.
    Paper,
    /// `Paper` if it has fewer than 10^9 accesses, else `Real`.
    Auto,
}

/// Everything about a [`Model`] but the workload.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    pub policy: Policy,
    pub machine: Machine,
    pub fast: Fast,
    pub scaling: Scaling,
    /// The standard deviation of the run time, as a share of it.
    pub noise: f64,
    /// Whether HMSDK checks single pages, as it has since 3.0.
    pub young_filter: bool,
    /// The page-table probe that feeds HeMem's policy in place of the processor's samples.
    pub snapshots: Option<Snapshots>,
    /// The size of the whole fast node, if the fast tier is only what has been left of it.
    pub node_size: Option<Bytes>,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
            machine: Machine::default(),
            fast: Fast::default(),
            scaling: Scaling::default(),
            noise: 0.0,
            young_filter: true,
            snapshots: None,
            node_size: None,
        }
    }
}

impl Setup {
    pub(super) fn check(&self) -> Result<(), BackendError> {
        self.machine.check().map_err(BackendError::Spec)?;
        if !(0.0..1.0).contains(&self.noise) {
            return Err(BackendError::Spec(format!(
                "`noise` is {}, but must be a share from 0 to below 1, such as 0.05 for 5%",
                self.noise
            )));
        }
        match self.fast {
            Fast::Size(size) if size < Bytes::kib(4) => Err(BackendError::Spec(format!(
                "a `fast_size` of {size} is less than a page; give it a unit, such as \"8 GiB\""
            ))),
            _ => Ok(()),
        }
    }
}

/// A workload under a tiering policy on a machine. Clones are cheap, and threads can share one.
#[derive(Clone, Debug)]
pub struct Model {
    setup: Setup,
    replay: Arc<Replay>,
    footprint: Bytes,
    scale: Scale,
    magnified: bool,
}

impl Model {
    pub fn new(profile: &Profile, setup: Setup) -> Result<Self, BackendError> {
        setup.check()?;
        let accesses = profile.records() * profile.scale().accesses_per_record;
        let magnified = match setup.scaling {
            Scaling::Real => false,
            Scaling::Paper => true,
            Scaling::Auto => accesses < MINIATURE_ACCESSES,
        };
        let scale = if magnified {
            paper_scale(profile)
        } else {
            profile.scale()
        };
        let page_size = setup.policy.page_size(&setup.machine);
        Ok(Self {
            setup,
            replay: Arc::new(Replay::new(profile, scale, page_size).map_err(BackendError::spec)?),
            footprint: profile.footprint(),
            scale,
            magnified,
        })
    }

    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// The policy's knobs. `fast_size` is not among them, but a configuration may set it, in MiB.
    pub fn space(&self) -> Result<Space, BackendError> {
        Ok(self.setup.policy.space()?)
    }

    /// The workload's own resident size, before any magnification. Fast sizes are relative to it.
    pub fn footprint(&self) -> Bytes {
        self.footprint
    }

    /// The scale at which the profile is replayed.
    pub fn scale(&self) -> Scale {
        self.scale
    }

    /// The size of the pages that the policy moves.
    pub fn page_size(&self) -> Bytes {
        self.setup.policy.page_size(&self.setup.machine)
    }

    pub fn fast_size(&self) -> Bytes {
        match self.setup.fast {
            Fast::Share(share) => Bytes((share * self.footprint.as_f64()) as u64),
            Fast::Size(size) => size,
        }
    }

    pub fn fast_share(&self) -> f64 {
        match self.setup.fast {
            Fast::Share(share) => share,
            Fast::Size(size) => self.share_of(size),
        }
    }

    /// The same model with a fast tier of another size.
    pub fn with_fast(&self, fast: Fast) -> Self {
        Self {
            setup: Setup { fast, ..self.setup },
            ..self.clone()
        }
    }

    /// Simulates one run. Knobs that `config` lacks take their defaults, and others are ignored.
    ///
    /// The seed decides which accesses the policy samples, and the noise.
    pub fn evaluate(&self, config: &Config, seed: u64) -> Result<Outcome, BackendError> {
        let tiering = self.setup.policy.tiering(config, &self.setup)?;
        let tuned_size = FastSize(None).for_config(config)?;
        let simulation = Simulation {
            fast_share: tuned_size.map_or(self.fast_share(), |size| self.share_of(size)),
            ..self.simulation()
        };
        Ok(match simulation.run(&tiering, seed) {
            Ok(report) => outcome(&report.with_noise(self.setup.noise, seed)),
            Err(error) => Outcome::failed(error),
        })
    }

    /// The run time alone; see [`evaluate`](Self::evaluate).
    pub fn seconds(&self, config: &Config, seed: u64) -> Result<f64, BackendError> {
        let outcome = self.evaluate(config, seed)?;
        let seconds = outcome.metrics.get(SECONDS).copied();
        seconds.ok_or_else(|| BackendError::Spec(outcome.reason.unwrap_or_default()))
    }

    /// The run time with the whole workload in fast memory and no tiering system.
    pub fn all_fast_seconds(&self) -> Result<f64, BackendError> {
        let report = self.simulation().all_fast().map_err(BackendError::system)?;
        Ok(report.seconds)
    }

    /// The yardsticks `all-fast`, `clairvoyant` and `first-touch`, without noise.
    pub fn references(&self) -> Vec<Reference> {
        let simulation = self.simulation();
        let reports = [
            ("all-fast", simulation.all_fast()),
            ("clairvoyant", simulation.clairvoyant()),
            ("first-touch", simulation.first_touch()),
        ];
        let reference = |(name, report): (&str, Result<Report, _>)| {
            Some(Reference {
                name: name.to_owned(),
                metrics: metrics(&report.ok()?),
            })
        };
        reports.into_iter().filter_map(reference).collect()
    }

    /// What a user should know about the results.
    pub fn notices(&self) -> Vec<String> {
        let mut notices = Vec::new();
        if self.magnified {
            notices.push(format!(
                "the workload ({}) is replayed as a miniature of one with 64 GiB and 10^10 \
                 accesses; set scale = \"real\" in [backend] for its own size",
                self.footprint
            ));
        }
        if self.replay.shortening() > 1.0 {
            notices.push(format!(
                "the run is too long to simulate whole, so it is made {:.1} times shorter and the \
                 results are scaled back; warming up counts for more than it would",
                self.replay.shortening()
            ));
        }
        if self.fast_share() >= 1.0 {
            notices.push(format!(
                "the whole workload ({}) fits the fast tier, so there is little to tune",
                self.footprint
            ));
        }
        if self.setup.policy == Policy::Memtis {
            notices.push(
                "the model never splits huge pages, so htmm_thres_split, htmm_split_period and \
                 htmm_gamma have no effect"
                    .into(),
            );
        }
        notices
    }

    fn share_of(&self, size: Bytes) -> f64 {
        (size.as_f64() / self.footprint.as_f64()).min(1.0)
    }

    fn simulation(&self) -> Simulation<'_> {
        Simulation {
            replay: &self.replay,
            machine: &self.setup.machine,
            fast_share: self.fast_share(),
        }
    }
}

fn metrics(report: &Report) -> Metrics {
    let values = [
        (SECONDS, report.seconds),
        (SLOW_SHARE, report.slow_share),
        (
            BYTES_MOVED,
            report.promoted.round() + report.demoted.round(),
        ),
        ("promoted_bytes", report.promoted.round()),
        ("demoted_bytes", report.demoted.round()),
        ("samples", report.samples.round()),
    ];
    values.map(|(name, value)| (name.to_owned(), value)).into()
}

fn outcome(report: &Report) -> Outcome {
    let moments = report.timeline.iter().map(|point| Moment {
        seconds: point.seconds,
        promoted: Bytes(point.promoted.round() as u64),
        demoted: Bytes(point.demoted.round() as u64),
        slow_share: point.slow_share,
    });
    Outcome {
        metrics: metrics(report),
        timeline: moments.collect(),
        ..Outcome::default()
    }
}
