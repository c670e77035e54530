//! What a simulation is made of, apart from its workload.

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_simulator::memory::{Machine, Snapshots};

use super::policies::{Policy, SimPolicy};
use crate::BackendError;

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

/// Everything about a [`Model`](super::Model) but the workload.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelSetup {
    pub policy: SimPolicy,
    pub machine: Machine,
    pub fast: Fast,
    pub scaling: Scaling,
    /// The standard deviation of the run time, as a share of it.
    pub noise: f64,
    /// Whether HMSDK checks single pages, as it has since 3.0.
    pub young_filter: bool,
    /// The page-table probe that feeds the policy in place of the processor's samples.
    pub snapshots: Option<Snapshots>,
    /// Whether the tiering system's threads have cores of their own.
    pub has_spare_cores: bool,
}

impl Default for ModelSetup {
    fn default() -> Self {
        Setup::default().into()
    }
}

impl ModelSetup {
    /// Whether its policy counts a processor's samples of single accesses.
    pub fn samples_accesses(&self) -> bool {
        let reads_page_tables = [Policy::Linux, Policy::Hmsdk].map(SimPolicy::from);
        self.snapshots.is_none() && !reads_page_tables.contains(&self.policy)
    }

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

/// The part of a [`ModelSetup`] that is open to struct literals.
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
    /// Has no effect: a limited fast tier is a node of that size, whatever it was cut from.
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

impl From<Setup> for ModelSetup {
    fn from(setup: Setup) -> Self {
        Self {
            policy: setup.policy.into(),
            machine: setup.machine,
            fast: setup.fast,
            scaling: setup.scaling,
            noise: setup.noise,
            young_filter: setup.young_filter,
            snapshots: setup.snapshots,
            has_spare_cores: true,
        }
    }
}

impl Setup {
    /// A policy that [`Policy`] cannot name becomes the default one.
    pub(super) fn part_of(setup: &ModelSetup) -> Self {
        Self {
            policy: setup.policy.as_policy().unwrap_or_default(),
            machine: setup.machine,
            fast: setup.fast,
            scaling: setup.scaling,
            noise: setup.noise,
            young_filter: setup.young_filter,
            snapshots: setup.snapshots,
            node_size: None,
        }
    }
}
