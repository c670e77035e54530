//! The agent's loop: when to listen to the probe, to count pages, to decide and to move.

use std::time::{Duration, Instant};

use serde::Serialize;
use tiertune_input::Bytes;
use tiertune_policies::arms::{self, Arms, Sampling};
use tiertune_policies::hemem::{self, Hemem};
use tiertune_policies::{PageScale, SamplePolicy};
use tiertune_probes::cost::timed;
use tiertune_probes::damon::Monitoring;
use tiertune_probes::process::Family;
use tiertune_probes::{Kind, Losses, Prepared, Probe, Root, Setup, pages};
use tiertune_search::Config;

use super::Spec;
use super::memory::{Live, Memory};
use super::mover::{Counts, Mover, refused};
use crate::host::{FastSize, Layout};
use crate::{BackendError, knobs, sim};

/// A census takes one part in this many of the time, and more while the process grows or shrinks.
const REST_PER_CENSUS: u32 = 100;
const REST_PER_CENSUS_IN_FLUX: u32 = 5;
/// The least time between two looks at the size of the process.
const LOOK_PERIOD: Duration = Duration::from_millis(100);

/// The policy that an agent runs.
#[derive(Clone, Copy, Debug)]
enum Params {
    Hemem(hemem::Params),
    Arms(arms::Params),
}

impl Params {
    fn policy(self, probe: Kind, page_size: Bytes) -> Box<dyn SamplePolicy> {
        let scale = PageScale::real(page_size.0);
        match self {
            Self::Hemem(params) => Box::new(Hemem::new(params, scale)),
            Self::Arms(params) if probe.samples() => {
                Box::new(Arms::new(params, scale, Sampling::Fixed))
            }
            Self::Arms(params) => Box::new(Arms::new(params, scale, Sampling::PageTables)),
        }
    }
}

/// Everything about an agent but its process.
#[derive(Clone, Debug)]
pub struct Settings {
    pub probe: Kind,
    setup: Setup,
    params: Params,
    layout: Layout,
    page_size: Bytes,
    headroom: f64,
}

impl Settings {
    /// For HeMem's policy. Checks the knobs' values. The agent keeps the process within the knob `fast_size`, or
    /// else within `layout.fast_size`.
    pub fn new(
        root: &Root,
        spec: &Spec,
        probe: Kind,
        layout: Layout,
        config: &Config,
    ) -> Result<Self, BackendError> {
        let params = Params::Hemem(knobs::hemem::params(config)?);
        Self::with(params, root, spec, probe, layout, config)
    }

    /// As [`new`](Self::new), for ARMS's policy and [its knobs](sim::arms::space).
    pub fn arms(
        root: &Root,
        spec: &Spec,
        probe: Kind,
        layout: Layout,
        config: &Config,
    ) -> Result<Self, BackendError> {
        let params = Params::Arms(sim::arms::params(config)?);
        Self::with(params, root, spec, probe, layout, config)
    }

    fn with(
        params: Params,
        root: &Root,
        spec: &Spec,
        probe: Kind,
        layout: Layout,
        config: &Config,
    ) -> Result<Self, BackendError> {
        let spec = &spec.with_knobs(config);
        let page_size = spec.page_size_for(probe)?;
        let [loads, stores] = params.policy(probe, page_size).sampling_periods();
        Ok(Self {
            probe,
            setup: Setup {
                load_period: loads.into(),
                store_period: stores.into(),
                interval: spec.interval,
                ..Setup::new(root.clone())
            },
            params,
            layout: Layout {
                fast_size: FastSize(layout.fast_size).for_config(config)?,
                ..layout
            },
            page_size,
            headroom: crate::knobs::headroom::share(config)?,
        })
    }
}

/// What an agent has done and what it has cost.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct AgentTotals {
    #[serde(flatten)]
    pub counts: Counts,
    #[serde(flatten)]
    pub losses: Losses,
    pub cpu_seconds: f64,
}

/// A policy at work on one process and its descendants.
pub struct Agent {
    probe: Box<dyn Probe>,
    /// The weight with which the probe reports a page that was in use all the time.
    full_weight: f32,
    mover: Mover<Live>,
    migration_period: Duration,
    started: Instant,
    last_pass: Instant,
    last_look: Instant,
    census: Option<Census>,
    cost: Duration,
}

#[derive(Clone, Copy)]
struct Census {
    ended: Instant,
    cost: Duration,
    resident_pages: u64,
}

impl Agent {
    /// For [`Kind::Damon`], call [`start_kdamond`](super::start_kdamond) first.
    pub fn attach(settings: Settings, pid: u32) -> Result<Self, BackendError> {
        let Settings {
            probe,
            setup,
            params,
            layout,
            page_size,
            headroom,
        } = settings;
        let root = setup.root.clone();
        let family = Family::of(&root, pid)?;
        if let Err(error) = pages::nodes_of(pid, &[])
            && !matches!(error.raw_os_error(), Some(libc::ESRCH | libc::EINVAL))
        {
            return Err(refused(pid, &error));
        }
        let Monitoring {
            sample,
            aggregation,
            ..
        } = Monitoring::FOR_PROBE;
        let policy = params.policy(probe, page_size);
        let migration_period = policy.period();
        let memory = Live {
            root,
            family,
            layout: layout.clone(),
        };
        let mut mover = Mover::new(memory, policy, layout, page_size);
        mover.headroom = headroom;
        Ok(Self {
            // ARMS weighs rates itself, and would get next to no samples of pages that are merely warm.
            full_weight: if probe == Kind::Damon && matches!(params, Params::Hemem(_)) {
                aggregation.div_duration_f32(sample)
            } else {
                1.0
            },
            probe: Prepared::new(probe, setup).attach(pid)?,
            migration_period,
            mover,
            started: Instant::now(),
            last_pass: Instant::now(),
            last_look: Instant::now(),
            census: None,
            cost: Duration::ZERO,
        })
    }

    /// Does what is due, and returns how long to wait before the next call.
    pub fn step(&mut self) -> Result<Duration, BackendError> {
        let (wait, cost) = timed(|| self.work());
        self.cost += cost;
        wait
    }

    pub fn report(&self) -> AgentTotals {
        AgentTotals {
            counts: self.mover.counts,
            losses: self.probe.losses(),
            cpu_seconds: self.cost.as_secs_f64(),
        }
    }

    fn work(&mut self) -> Result<Duration, BackendError> {
        if !self.mover.is_moving() {
            self.keep_count()?;
        }
        let wait = self
            .probe
            .poll(&mut |pid, observation| self.mover.observe(pid, observation, self.full_weight))?;
        if !self.mover.is_moving() && self.last_pass.elapsed() >= self.migration_period {
            self.last_pass = Instant::now();
            self.mover.pass(self.started.elapsed());
        }
        if self.mover.is_moving() {
            self.mover.move_batch()?;
            return Ok(Duration::ZERO);
        }
        Ok(wait.min(
            self.migration_period
                .saturating_sub(self.last_pass.elapsed()),
        ))
    }

    /// Takes a census if one is due.
    fn keep_count(&mut self) -> Result<(), BackendError> {
        if let Some(last) = self.census
            && self.last_look.elapsed() < LOOK_PERIOD.max(last.cost * REST_PER_CENSUS_IN_FLUX)
        {
            return Ok(());
        }
        self.last_look = Instant::now();
        let resident_pages = self.mover.memory.resident_pages();
        if self.census.is_none_or(|last| {
            resident_pages.abs_diff(last.resident_pages) > last.resident_pages / 128
                || last.ended.elapsed() >= last.cost * REST_PER_CENSUS
        }) {
            let (result, cost) = timed(|| self.mover.census());
            result?;
            self.census = Some(Census {
                ended: Instant::now(),
                cost,
                resident_pages,
            });
        }
        Ok(())
    }
}
