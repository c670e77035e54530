//! The `[backend]` table: which system to tune.

use serde::{Deserialize, Serialize};

use crate::{System, agent, command, cxl, hemem, hmsdk, linux, memtis, sim, zswap};

/// The `[backend]` table of a spec.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[allow(clippy::large_enum_variant, reason = "a session has one of these")]
pub enum BackendSpec {
    Sim(sim::Spec),
    Command(command::Spec),
    Linux(linux::Spec),
    Hmsdk(hmsdk::Spec),
    Hemem(hemem::Spec),
    Memtis(memtis::Spec),
    Zswap(zswap::Spec),
    Agent(agent::Spec),
    Cxl(cxl::Spec),
}

impl BackendSpec {
    /// Every kind, with nothing else set.
    pub fn all() -> [Self; 9] {
        [
            Self::Sim(Default::default()),
            Self::Command(Default::default()),
            Self::Linux(Default::default()),
            Self::Hmsdk(Default::default()),
            Self::Hemem(Default::default()),
            Self::Memtis(Default::default()),
            Self::Zswap(Default::default()),
            Self::Agent(Default::default()),
            Self::Cxl(Default::default()),
        ]
    }

    /// The value of `kind`.
    pub fn kind(&self) -> &'static str {
        self.parts().0
    }

    pub fn system(&self) -> &dyn System {
        self.parts().1
    }

    pub fn is_simulated(&self) -> bool {
        matches!(self, Self::Sim(_))
    }

    /// The simulated policy that this backend is, or that stands for it.
    pub fn policy(&self) -> Option<sim::Policy> {
        match self {
            Self::Sim(spec) => Some(spec.policy),
            Self::Linux(_) => Some(sim::Policy::Linux),
            Self::Hmsdk(_) => Some(sim::Policy::Hmsdk),
            Self::Hemem(_) | Self::Agent(_) => Some(sim::Policy::Hemem),
            Self::Memtis(_) => Some(sim::Policy::Memtis),
            Self::Command(_) | Self::Zswap(_) | Self::Cxl(_) => None,
        }
    }

    fn parts(&self) -> (&'static str, &dyn System) {
        match self {
            Self::Sim(spec) => ("sim", spec),
            Self::Command(spec) => ("command", spec),
            Self::Linux(spec) => ("linux", spec),
            Self::Hmsdk(spec) => ("hmsdk", spec),
            Self::Hemem(spec) => ("hemem", spec),
            Self::Memtis(spec) => ("memtis", spec),
            Self::Zswap(spec) => ("zswap", spec),
            Self::Agent(spec) => ("agent", spec),
            Self::Cxl(spec) => ("cxl", spec),
        }
    }
}
