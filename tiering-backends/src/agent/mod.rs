//! HeMem's policy on a stock kernel: samples from a probe in, `move_pages` out.

mod knobs;
mod live;
mod mechanism;
mod memory;
mod mover;
mod table;
#[cfg(test)]
mod tests;

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_input::{Bytes, duration};
use tiertune_probes::damon::Monitoring;
use tiertune_probes::pages::page_size;
use tiertune_probes::topology::NodeId;
use tiertune_probes::{Kind, ProbeError, Root};

use crate::BackendError;
use crate::host::{Host, Journal, Kdamond, Ratio, Scheme, Step, Target, check_damon_is_free};
use crate::knobs::linux::{BALANCING, DEMOTION};
pub(crate) use knobs::{PAGE_SIZE, SNAPSHOT_INTERVAL, snapshot_interval};
pub use live::{Agent, AgentTotals, AgentTotals as Report, Settings};
pub(crate) use mechanism::Arms;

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
    journal.run(&[Step::Kdamonds(vec![probe_kdamond(vec![pid])])])
}

fn probe_kdamond(pids: Vec<u32>) -> Kdamond {
    let monitoring = Monitoring::FOR_PROBE;
    Kdamond {
        target: Target::Processes(pids),
        sample_us: monitoring.sample.as_micros() as u64,
        aggregation_us: monitoring.aggregation.as_micros() as u64,
        update_us: monitoring.update.as_micros() as u64,
        regions: monitoring.min_regions.into()..=monitoring.max_regions.into(),
        scheme: Scheme::count_all(),
    }
}

/// The kernel's settings that make it move pages between tiers by itself, against the agent.
pub fn rivals(root: &Root) -> impl Iterator<Item = &'static str> {
    let is_on = |path: &&str| {
        root.read(path)
            .is_ok_and(|value| value != "0" && value != "false")
    };
    [BALANCING, DEMOTION].into_iter().filter(is_on)
}
