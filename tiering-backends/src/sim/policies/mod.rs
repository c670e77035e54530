//! The tiering policies that have a model: a module for each, and the table of them all.

pub mod arms;
mod hemem;
mod hmsdk;
mod linux;
mod memtis;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use tiertune_input::Bytes;
use tiertune_policies::{SamplePolicy, WithHeadroom};
use tiertune_search::{Space, SpaceError};
use tiertune_simulator::memory::{Machine, MemoryError, SimulatedRun, Simulation, Snapshots};

use crate::knobs::settings::Settings;

/// A new policy is a module that implements [`Modelled`], and a row here.
const TABLE: &[SimPolicy] = &[
    SimPolicy(&hemem::Hemem),
    SimPolicy(&hmsdk::Hmsdk),
    SimPolicy(&linux::Linux),
    SimPolicy(&memtis::Memtis),
    SimPolicy(&arms::Arms),
];

/// All that the model needs to know of a policy.
pub(super) trait Modelled: Sync + std::panic::RefUnwindSafe {
    /// The value of `policy` in a spec.
    fn name(&self) -> &'static str;

    fn space(&self) -> Result<Space, SpaceError>;

    /// The size of the pages that it moves.
    fn page_size(&self, machine: &Machine) -> Bytes;

    /// What its model leaves out that a user should be told of.
    fn notice(&self) -> Option<&'static str> {
        None
    }

    /// Simulates a run. One that works from samples needs only [`Run::sampled`].
    fn run(&self, run: &Run) -> Result<SimulatedRun, RunError>;
}

/// What a policy is simulated with.
pub(super) struct Run<'a> {
    pub simulation: Simulation<'a>,
    pub settings: Settings,
    pub snapshots: Option<Snapshots>,
    /// The share of the fast tier that the agent keeps free.
    pub headroom: f64,
    pub young_filter: bool,
    pub seed: u64,
}

impl Run<'_> {
    fn sampled(&self, policy: impl SamplePolicy + 'static) -> Result<SimulatedRun, RunError> {
        let simulation = &self.simulation;
        let fast_pages = simulation.fast_share.min(1.0) * f64::from(simulation.replay.pages());
        let pages = (self.headroom * fast_pages) as u32;
        let policy = Box::new(WithHeadroom::new(Box::new(policy), pages));
        Ok(simulation.run_sampled(policy, self.snapshots, self.seed)?)
    }
}

/// Why a simulation gave no result.
#[derive(Debug, thiserror::Error)]
pub(super) enum RunError {
    #[error(transparent)]
    Setting(#[from] SpaceError),
    #[error(transparent)]
    Model(#[from] MemoryError),
}

/// A tiering policy that has a model. It is written and parsed as its name.
#[derive(Clone, Copy)]
pub struct SimPolicy(pub(super) &'static dyn Modelled);

impl SimPolicy {
    pub const ALL: &[Self] = TABLE;

    pub fn name(self) -> &'static str {
        self.0.name()
    }

    /// The knobs, which are those of the real backend.
    pub fn space(self) -> Result<Space, SpaceError> {
        self.0.space()
    }

    /// The same policy as a [`Policy`], if it is one of those.
    pub fn as_policy(self) -> Option<Policy> {
        Policy::ALL
            .into_iter()
            .find(|&policy| self == policy.into())
    }
}

impl Default for SimPolicy {
    fn default() -> Self {
        Policy::default().into()
    }
}

impl PartialEq for SimPolicy {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for SimPolicy {}

impl fmt::Display for SimPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for SimPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A name that no simulated policy has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown variant `{0}`, expected one of {names}", names = quoted_names())]
pub struct UnknownPolicy(String);

fn quoted_names() -> String {
    let names: Vec<_> = TABLE.iter().map(|policy| format!("`{policy}`")).collect();
    names.join(", ")
}

impl FromStr for SimPolicy {
    type Err = UnknownPolicy;

    fn from_str(name: &str) -> Result<Self, UnknownPolicy> {
        let found = TABLE.iter().find(|policy| policy.name() == name);
        found.copied().ok_or_else(|| UnknownPolicy(name.to_owned()))
    }
}

impl Serialize for SimPolicy {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for SimPolicy {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        name.parse().map_err(de::Error::custom)
    }
}

/// The policies that stand for a real system with exports of its own. [`SimPolicy`] has them all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    #[default]
    Hemem,
    Hmsdk,
    Linux,
    Memtis,
}

impl Policy {
    pub const ALL: [Self; 4] = [Self::Hemem, Self::Hmsdk, Self::Linux, Self::Memtis];

    /// The knobs, which are those of the real backend.
    pub fn space(self) -> Result<Space, SpaceError> {
        SimPolicy::from(self).space()
    }
}

impl From<Policy> for SimPolicy {
    fn from(policy: Policy) -> Self {
        Self(match policy {
            Policy::Hemem => &hemem::Hemem,
            Policy::Hmsdk => &hmsdk::Hmsdk,
            Policy::Linux => &linux::Linux,
            Policy::Memtis => &memtis::Memtis,
        })
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        SimPolicy::from(*self).fmt(f)
    }
}
