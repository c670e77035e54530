//! What one kdamond does, as far as Linux 6.11 can be told.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_probes::topology::NodeId;

use crate::host::Cgroup;

/// A DAMON thread with one context and one scheme.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Kdamond {
    pub target: Target,
    pub sample_us: u64,
    pub aggregation_us: u64,
    /// How often the kernel looks at the target's address ranges again.
    pub update_us: u64,
    pub regions: RangeInclusive<u64>,
    pub scheme: Scheme,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// Ascending, disjoint ranges of physical addresses.
    Physical(Vec<Range<u64>>),
    /// The virtual address spaces of these processes.
    Processes(Vec<u32>),
}

/// What is done to the regions that match.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scheme {
    pub action: Action,
    pub min_size: Bytes,
    /// In samples of one aggregation.
    pub accesses: RangeInclusive<u32>,
    /// In aggregations.
    pub min_age: u32,
    pub quota: Quota,
    /// Pages outside this cgroup are skipped.
    pub cgroup: Option<Cgroup>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// Only counts.
    Stat,
    /// Moves the recently accessed pages to this node.
    MigrateHot(NodeId),
    /// Moves the pages that were not accessed recently to this node.
    MigrateCold(NodeId),
}

/// Limits for each period; zero means none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Quota {
    pub time_ms: u64,
    pub size: Bytes,
    pub period_ms: u64,
    /// How much a region's age counts when the quota cannot cover all regions.
    pub age_permil: u32,
}

impl Action {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Stat => "stat",
            Self::MigrateHot(_) => "migrate_hot",
            Self::MigrateCold(_) => "migrate_cold",
        }
    }

    pub(crate) fn destination(self) -> Option<NodeId> {
        match self {
            Self::Stat => None,
            Self::MigrateHot(node) | Self::MigrateCold(node) => Some(node),
        }
    }
}

impl Scheme {
    /// The kernel cuts larger ages to 32 bits.
    pub(crate) const MAX_AGE: u32 = u32::MAX;

    /// Counts every region, so that `tried_regions` lists them all.
    pub fn count_all() -> Self {
        Self {
            action: Action::Stat,
            min_size: Bytes(0),
            accesses: 0..=u32::MAX,
            min_age: 0,
            quota: Quota::default(),
            cgroup: None,
        }
    }
}

impl Kdamond {
    pub(crate) fn operations(&self) -> &'static str {
        match self.target {
            Target::Physical(_) => "paddr",
            Target::Processes(_) => "vaddr",
        }
    }
}
