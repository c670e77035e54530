//! The memory-tier model: how long a workload takes on two tiers under a tiering policy.
//!
//! A [`Replay`] is a profile reduced to about a thousand pages. The engine advances it from one
//! event to the next at the speed that the [`Machine`] allows, and a driver shows the policy only
//! what the real system would see. So the cost of a run follows samples and moves, not accesses.

mod drivers;
mod engine;
mod machine;
mod replay;
mod report;
#[cfg(test)]
mod tests;
mod timing;
mod world;

use tiertune_policies::{hemem, hmsdk, linux, memtis};

pub use drivers::Snapshots;
use drivers::{
    AgentDriver, Clairvoyant, HememDriver, HmsdkDriver, LinuxDriver, MemtisDriver, Unmanaged,
};
pub use machine::{Bandwidth, Machine};
pub use replay::{Replay, paper_scale};
pub use report::{Point, Report};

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

/// A tiering system with its settings.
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
    pub fn run(&self, tiering: &Tiering, seed: u64) -> Result<Report, MemoryError> {
        match *tiering {
            Tiering::Hemem(params) => engine::run(self, HememDriver::new(self, params, seed)),
            Tiering::Agent(params, snapshots) => {
                engine::run(self, AgentDriver::new(self, params, snapshots, seed))
            }
            Tiering::Hmsdk(params) => engine::run(self, HmsdkDriver::new(self, params, seed)),
            Tiering::Linux(params) => engine::run(self, LinuxDriver::new(self, params, seed)),
            Tiering::Memtis(params) => engine::run(self, MemtisDriver::new(self, params, seed)),
        }
    }

    /// Pages stay where they were first touched: in the fast tier until it is full.
    pub fn first_touch(&self) -> Result<Report, MemoryError> {
        engine::run(self, Unmanaged)
    }

    /// The whole workload in fast memory.
    pub fn all_fast(&self) -> Result<Report, MemoryError> {
        Self {
            fast_share: 1.0,
            ..*self
        }
        .first_touch()
    }

    /// A placement that knows the future and samples nothing, but pays for its moves.
    ///
    /// It is the best of several greedy plans, so it is a yardstick and not a proven bound.
    pub fn clairvoyant(&self) -> Result<Report, MemoryError> {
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
