//! The memory-tier model: how long a workload takes on two tiers under a tiering policy.
//!
//! A [`Replay`] is a profile reduced to about a thousand pages. The engine advances it from one
//! event to the next at the speed that the [`Machine`] allows, and a driver shows the policy only
//! what the real system would see. So the cost of a run follows samples and moves, not accesses.

mod drivers;
mod engine;
mod machine;
mod replay;
mod run;
#[cfg(test)]
mod tests;
mod timing;
mod world;

use tiertune_policies::{PageScale, SamplePolicy, hemem, hmsdk, linux, memtis};

pub use drivers::Snapshots;
use drivers::{
    AgentDriver, Clairvoyant, HememDriver, HmsdkDriver, LinuxDriver, MemtisDriver, PebsDriver,
    Unmanaged,
};
pub use machine::{Bandwidth, Machine};
pub use replay::{Replay, paper_scale};
pub use run::{Point, SimulatedRun, SimulatedRun as Report};

/// Why a workload cannot be simulated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MemoryError {
    #[error("the workload makes no memory access in its timed phase, so there is nothing to place")]
    NoAccesses,
    #[error("the workload's scale is not a positive, finite number")]
    BadScale,
    #[error(
        "the run needs more than {} million simulation steps; check the machine's figures, or \
         lengthen the policy's periods",
        engine::MAX_STEPS / 1_000_000
    )]
    TooLong,
}

/// A tiering system that has a driver of its own, with its settings. For others, see
/// [`Simulation::run_sampled`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tiering {
    Hemem(hemem::Params),
    /// HeMem's policy on a page-table probe.
    Agent(hemem::Params, Snapshots),
    Hmsdk(hmsdk::Params),
    Linux(linux::Params),
    Memtis(memtis::Params),
}

/// A workload on a machine.
#[derive(Clone, Copy, Debug)]
pub struct Simulation<'a> {
    pub replay: &'a Replay,
    pub machine: &'a Machine,
    /// The fast tier's size as a share of the workload's.
    pub fast_share: f64,
}

impl Simulation<'_> {
    /// Runs the workload under a policy. The seed decides which accesses are sampled.
    pub fn run(&self, tiering: &Tiering, seed: u64) -> Result<SimulatedRun, MemoryError> {
        match *tiering {
            Tiering::Hemem(params) => engine::run(self, HememDriver::new(self, params, seed)),
            Tiering::Agent(params, snapshots) => {
                let policy = hemem::Hemem::new(params, self.scale());
                self.run_sampled(Box::new(policy), Some(snapshots), seed)
            }
            Tiering::Hmsdk(params) => engine::run(self, HmsdkDriver::new(self, params, seed)),
            Tiering::Linux(params) => engine::run(self, LinuxDriver::new(self, params, seed)),
            Tiering::Memtis(params) => engine::run(self, MemtisDriver::new(self, params, seed)),
        }
    }

    /// Runs the workload under any policy that works from samples: a processor's, or else those of
    /// `snapshots`. Make the policy for [`scale`](Self::scale).
    pub fn run_sampled(
        &self,
        policy: Box<dyn SamplePolicy>,
        snapshots: Option<Snapshots>,
        seed: u64,
    ) -> Result<SimulatedRun, MemoryError> {
        match snapshots {
            Some(snapshots) => engine::run(self, AgentDriver::new(self, policy, snapshots, seed)),
            None => engine::run(self, PebsDriver::new(policy, seed)),
        }
    }

    /// How much memory each of the pages is that a policy sees.
    pub fn scale(&self) -> PageScale {
        self.replay.scale
    }

    /// Pages stay where they were first touched: in the fast tier until it is full.
    pub fn first_touch(&self) -> Result<SimulatedRun, MemoryError> {
        engine::run(self, Unmanaged)
    }

    /// The whole workload in fast memory.
    pub fn all_fast(&self) -> Result<SimulatedRun, MemoryError> {
        Self {
            fast_share: 1.0,
            ..*self
        }
        .first_touch()
    }

    /// A placement that knows the future and samples nothing, but pays for its moves.
    ///
    /// It is the best of several greedy plans, so it is a yardstick and not a proven bound.
    pub fn clairvoyant(&self) -> Result<SimulatedRun, MemoryError> {
        let mut best = self.first_touch()?;
        let longest = self.replay.epochs.len().next_power_of_two();
        for horizon in (0..=longest.ilog2()).map(|power| 1 << power) {
            let report = engine::run(self, Clairvoyant::new(self, horizon))?;
            if report.seconds < best.seconds {
                best = report;
            }
        }
        Ok(best)
    }

    /// How many of the replay's pages fit the fast tier.
    fn fast_pages(&self) -> u32 {
        let pages = self.replay.pages();
        ((self.fast_share * f64::from(pages)).round() as u32).min(pages)
    }
}
