//! A simulated tiering system as a function from configurations to outcomes.

use std::sync::Arc;

use tiertune_input::Bytes;
use tiertune_search::{Config, Space};
use tiertune_simulator::memory::{Replay, SimulatedRun, Simulation, Snapshots, paper_scale};
use tiertune_traces::{Profile, Scale};

use super::policies::{Run, RunError};
use super::setup::{Fast, ModelSetup, Scaling, Setup};
use crate::agent::{SNAPSHOT_INTERVAL, snapshot_interval};
use crate::host::FastSize;
use crate::knobs::headroom::{self, HEADROOM};
use crate::knobs::settings::Settings;
use crate::{BYTES_MOVED, BackendError, Metrics, Moment, Outcome, Reference, SECONDS, SLOW_SHARE};

/// A run with fewer accesses than this is over in a few seconds, before tiering can matter.
const MINIATURE_ACCESSES: f64 = 1e9;

/// A workload under a tiering policy on a machine. Clones are cheap, and threads can share one.
#[derive(Clone, Debug)]
pub struct Model {
    setup: ModelSetup,
    /// What [`Model::setup`] lends.
    part: Setup,
    replay: Arc<Replay>,
    footprint: Bytes,
    scale: Scale,
    magnified: bool,
}

impl Model {
    pub fn new(profile: &Profile, setup: Setup) -> Result<Self, BackendError> {
        Self::build(profile, setup.into())
    }

    /// The model of any policy.
    pub fn build(profile: &Profile, setup: ModelSetup) -> Result<Self, BackendError> {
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
        let page_size = setup.policy.0.page_size(&setup.machine);
        let replay = Replay::new(profile, scale, page_size).map_err(BackendError::spec)?;
        Ok(Self {
            setup,
            part: Setup::part_of(&setup),
            replay: Arc::new(replay.with_spare_cores(setup.has_spare_cores)),
            footprint: profile.footprint(),
            scale,
            magnified,
        })
    }

    /// See [`model_setup`](Self::model_setup), which can name every policy.
    pub fn setup(&self) -> &Setup {
        &self.part
    }

    pub fn model_setup(&self) -> &ModelSetup {
        &self.setup
    }

    /// The policy's knobs. `fast_size` is not among them, but a configuration may set it, in MiB.
    pub fn space(&self) -> Result<Space, BackendError> {
        Ok(self.setup.policy.space()?)
    }

    /// Whether it models a mechanism's knob: those of its policy, and two of the agent's own.
    pub fn heeds(&self, knob: &str) -> bool {
        match knob {
            HEADROOM => self.setup.snapshots.is_some() || self.setup.samples_accesses(),
            SNAPSHOT_INTERVAL => self.setup.snapshots.is_some(),
            _ => self.space().is_ok_and(|own| own.knob(knob).is_some()),
        }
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
        self.setup.policy.0.page_size(&self.setup.machine)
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
            setup: ModelSetup { fast, ..self.setup },
            part: Setup { fast, ..self.part },
            ..self.clone()
        }
    }

    /// Simulates one run. Knobs that `config` lacks take their defaults, and others are ignored.
    ///
    /// The seed decides which accesses the policy samples, and the noise.
    pub fn evaluate(&self, config: &Config, seed: u64) -> Result<Outcome, BackendError> {
        let run = Run {
            simulation: self.simulation_of(config)?,
            settings: Settings::new(&self.space()?, config),
            snapshots: self.setup.snapshots.map(|probe| Snapshots {
                interval: probe.interval.or(snapshot_interval(config)),
                ..probe
            }),
            headroom: headroom::share(config)?,
            young_filter: self.setup.young_filter,
            seed,
        };
        match self.setup.policy.0.run(&run) {
            Ok(run) => Ok(outcome(&run.with_noise(self.setup.noise, seed))),
            Err(RunError::Model(error)) => Ok(Outcome::failed(error)),
            Err(RunError::Setting(error)) => Err(error.into()),
        }
    }

    /// The run time alone; see [`evaluate`](Self::evaluate).
    pub fn seconds(&self, config: &Config, seed: u64) -> Result<f64, BackendError> {
        seconds(self.evaluate(config, seed)?)
    }

    /// A run in which no page moves. Of `config`, only `fast_size` counts.
    pub fn without_tiering(&self, config: &Config) -> Result<Outcome, BackendError> {
        let run = self.simulation_of(config)?.first_touch();
        Ok(run.map_or_else(Outcome::failed, |run| outcome(&run)))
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
        let reference = |(name, report): (&str, Result<SimulatedRun, _>)| {
            let mut metrics = metrics(&report.ok()?);
            metrics.insert("peak_resident_bytes".to_owned(), self.footprint.as_f64());
            Some(Reference {
                name: name.to_owned(),
                metrics,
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
        notices.extend(self.setup.policy.0.notice().map(str::to_owned));
        notices
    }

    fn share_of(&self, size: Bytes) -> f64 {
        (size.as_f64() / self.footprint.as_f64()).min(1.0)
    }

    fn simulation_of(&self, config: &Config) -> Result<Simulation<'_>, BackendError> {
        let tuned_size = FastSize(None).for_config(config)?;
        Ok(Simulation {
            fast_share: tuned_size.map_or(self.fast_share(), |size| self.share_of(size)),
            ..self.simulation()
        })
    }

    fn simulation(&self) -> Simulation<'_> {
        Simulation {
            replay: &self.replay,
            machine: &self.setup.machine,
            fast_share: self.fast_share(),
        }
    }
}

pub(super) fn seconds(outcome: Outcome) -> Result<f64, BackendError> {
    let seconds = outcome.metrics.get(SECONDS).copied();
    seconds.ok_or_else(|| BackendError::Spec(outcome.reason.unwrap_or_default()))
}

fn metrics(report: &SimulatedRun) -> Metrics {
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

fn outcome(report: &SimulatedRun) -> Outcome {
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
