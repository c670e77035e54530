//! HeMem's policy on a stock kernel: samples from a probe in, `move_pages` out.

mod knobs;
mod live;
mod memory;
mod mover;
mod table;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_input::{Bytes, duration};
use tiertune_probes::damon::Monitoring;
use tiertune_probes::pages::page_size;
use tiertune_probes::topology::NodeId;
use tiertune_probes::{Kind, ProbeError, Root};
use tiertune_search::{Config, Space};
use tiertune_workloads::process::{Job, MemoryPolicy};

use crate::host::{
    Cgroup, Driver, FastSize, Host, Journal, Kdamond, Layout, LeftOut, Mechanism, Moved, Plan,
    Ratio, Scheme, Step, Target, check_damon_is_free,
};
use crate::linux::{BALANCING, DEMOTION};
use crate::sim::Policy;
use crate::{Backend, BackendError, Context, Outcome, System, Workload};
pub use live::{Agent, Report, Settings};

/// HeMem's own page size, which suits the sparse samples of a processor.
const SAMPLED_PAGE_SIZE: Bytes = Bytes::mib(2);

/// `[backend]` with `kind = "agent"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub ratio: Option<Ratio>,
    pub fast_size: Option<Bytes>,
    pub fast_nodes: Vec<NodeId>,
    pub slow_nodes: Vec<NodeId>,
    /// The best one available unless given.
    pub probe: Option<Kind>,
    /// The time between snapshots of a page-table probe.
    #[serde(with = "duration::optional")]
    pub interval: Option<Duration>,
    /// The unit in which memory is counted and moved.
    pub page_size: Option<Bytes>,
}

impl Spec {
    /// The probe to use on this host.
    pub fn probe_on(&self, host: &Host) -> Result<Kind, BackendError> {
        match choose_probe(self.probe, host)? {
            Kind::PageFaults => Err(BackendError::not_ready(
                "the page-faults probe sees only first touches, which cannot guide the agent",
                "`tiertune doctor` lists the other probes",
            )),
            probe => Ok(probe),
        }
    }

    /// The unit in which memory is counted and moved under `probe`.
    pub fn page_size_for(&self, probe: Kind) -> Result<Bytes, BackendError> {
        let base = Bytes(page_size());
        let size = self.page_size.unwrap_or(if probe.samples() {
            SAMPLED_PAGE_SIZE
        } else {
            base
        });
        if !size.0.is_power_of_two() || !(base..=Bytes::gib(1)).contains(&size) {
            return Err(BackendError::spec(format!(
                "`page_size` is {size}; make it a power of two from {base} to 1 GiB"
            )));
        }
        Ok(size)
    }
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(crate::knobs::hemem::space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let host = &context.host;
        self.page_size_for(Kind::Idle)?;
        let FastSize(fast_size) = FastSize::of_spec(self.ratio, self.fast_size, &context.workload)?;
        let layout = Layout {
            fast_size,
            ..Layout::choose(&host.root, &self.fast_nodes, &self.slow_nodes)?
        };
        let probe = self.probe_on(host)?;
        let mechanism = Tiering {
            spec: self.clone(),
            root: host.root.clone(),
            probe,
            left_out: knobs::left_out(probe),
            promoted: AtomicU64::new(0),
            demoted: AtomicU64::new(0),
        };
        Driver::open(mechanism, context, layout)
    }
}

impl From<ProbeError> for BackendError {
    fn from(error: ProbeError) -> Self {
        match error {
            ProbeError::NotReady { reason, fix } => Self::NotReady { reason, fix },
            ProbeError::NoProcess(_) => Self::spec(error),
            _ => Self::system(error),
        }
    }
}

/// `wanted` if it is ready, or the best probe if none is wanted.
pub fn choose_probe(wanted: Option<Kind>, host: &Host) -> Result<Kind, BackendError> {
    match wanted {
        // Unlike the probe's own check, this knows a kdamond that a killed tiertune has left.
        Some(Kind::Damon) => check_damon_is_free(host).map(|()| Kind::Damon),
        Some(probe) => Ok(probe.check(&host.root).map(|()| probe)?),
        None => Ok(Kind::best(&host.root)?),
    }
}

/// Starts the kdamond that [`Kind::Damon`] reads. It runs until the journal is undone.
pub fn start_kdamond(journal: &mut Journal, pid: u32) -> Result<(), BackendError> {
    let monitoring = Monitoring::FOR_PROBE;
    journal.run(&[Step::Kdamonds(vec![Kdamond {
        target: Target::Processes(vec![pid]),
        sample_us: monitoring.sample.as_micros() as u64,
        aggregation_us: monitoring.aggregation.as_micros() as u64,
        update_us: monitoring.update.as_micros() as u64,
        regions: monitoring.min_regions.into()..=monitoring.max_regions.into(),
        scheme: Scheme::count_all(),
    }])])
}

/// The kernel's settings that make it move pages between tiers by itself, against the agent.
pub fn rivals(root: &Root) -> impl Iterator<Item = &'static str> {
    let is_on = |path: &&str| {
        root.read(path)
            .is_ok_and(|value| value != "0" && value != "false")
    };
    [BALANCING, DEMOTION].into_iter().filter(is_on)
}

struct Tiering {
    spec: Spec,
    root: Root,
    probe: Kind,
    left_out: Vec<LeftOut>,
    /// Bytes over all trials, for the driver's time line.
    promoted: AtomicU64,
    demoted: AtomicU64,
}

impl Tiering {
    fn settings(&self, layout: &Layout, config: &Config) -> Result<Settings, BackendError> {
        Settings::new(&self.root, &self.spec, self.probe, layout.clone(), config)
    }
}

impl Mechanism for Tiering {
    const POLICY: Option<Policy> = Some(Policy::Hemem);

    fn space(&self) -> Result<Space, BackendError> {
        self.spec.space()
    }

    fn left_out(&self) -> &[LeftOut] {
        &self.left_out
    }

    fn notices(&self) -> Vec<String> {
        vec![format!("the agent uses the {}", self.probe.describe())]
    }

    fn probe(&self) -> Option<Kind> {
        Some(self.probe)
    }

    fn plan(&self, layout: &Layout, config: &Config, cgroup: Cgroup) -> Result<Plan, BackendError> {
        if cgroup == Cgroup::Deployed {
            return Err(BackendError::spec(
                "the agent runs beside a process and leaves no setting in force; start it with \
                 `tiertune agent --knobs FILE`, where the file is what `tiertune export` prints",
            ));
        }
        self.settings(layout, config)?;
        let steps = rivals(&self.root).map(|path| Step::set(path, 0)).collect();
        Ok(Plan {
            steps,
            ..Plan::default()
        })
    }

    fn prepare(&self, layout: &Layout, _config: &Config, job: &mut Job) {
        // As in HeMem, new pages go to the fast tier while it has room.
        if let [only] = &layout.fast[..] {
            job.memory_policy = Some(MemoryPolicy::Preferred(only.id));
        }
    }

    fn run(
        &self,
        layout: &Layout,
        config: &Config,
        workload: &Workload,
        job: &Job,
        journal: &mut Journal,
    ) -> Result<Outcome, BackendError> {
        let settings = self.settings(layout, config)?;
        let before = self.moved(layout)?;
        let mut running = job.spawn()?;
        if self.probe == Kind::Damon {
            start_kdamond(journal, running.pid())?;
        }
        let mut agent = Agent::attach(settings, running.pid())?;
        loop {
            let wait = agent.step()?;
            let counts = agent.report().counts;
            self.promoted.store(
                before.promoted.0 + counts.promoted_bytes.0,
                Ordering::Relaxed,
            );
            self.demoted
                .store(before.demoted.0 + counts.demoted_bytes.0, Ordering::Relaxed);
            if running.is_over_within(wait) {
                break;
            }
        }
        let mut outcome = workload.outcome(running.wait()?);
        let report = agent.report();
        outcome.set("samples", report.counts.samples as f64);
        outcome.set("lost_samples", report.losses.lost as f64);
        outcome.set("failed_moves", report.counts.failed_moves as f64);
        outcome.set("agent_cpu_seconds", report.cpu_seconds);
        Ok(outcome)
    }

    fn moved(&self, _: &Layout) -> Result<Moved, BackendError> {
        Ok(Moved {
            promoted: Bytes(self.promoted.load(Ordering::Relaxed)),
            demoted: Bytes(self.demoted.load(Ordering::Relaxed)),
        })
    }
}
