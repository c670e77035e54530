//! What one kdamond does, and the sysfs files that say so.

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

/// Skips the pages for which "is of this kind" equals `matching`.
pub(crate) struct Filter {
    pub kind: &'static str,
    pub matching: bool,
    pub cgroup: Option<Cgroup>,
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

    pub(crate) fn filters(&self) -> Vec<Filter> {
        let outside = self.cgroup.map(|cgroup| Filter {
            kind: "memcg",
            matching: false,
            cgroup: Some(cgroup),
        });
        // A region is judged by one page of it, so each page is checked again before it moves.
        let misjudged = self.action.destination().map(|_| Filter {
            kind: "young",
            matching: matches!(self.action, Action::MigrateCold(_)),
            cgroup: None,
        });
        outside.into_iter().chain(misjudged).collect()
    }

    /// Paths from the scheme's folder. Every maximum starts as 0, so each must be written.
    fn files(&self, files: &mut Files) {
        files.add("action", self.action.name());
        if let Some(node) = self.action.destination() {
            files.add("target_nid", node);
        }
        files.add("access_pattern/sz/min", self.min_size.0);
        files.add("access_pattern/sz/max", usize::MAX);
        files.add("access_pattern/nr_accesses/min", self.accesses.start());
        files.add("access_pattern/nr_accesses/max", self.accesses.end());
        files.add("access_pattern/age/min", self.min_age);
        files.add("access_pattern/age/max", Self::MAX_AGE);
        files.add("quotas/ms", self.quota.time_ms);
        files.add("quotas/bytes", self.quota.size.0);
        files.add("quotas/reset_interval_ms", self.quota.period_ms);
        files.add("quotas/weights/age_permil", self.quota.age_permil);
        let filters = self.filters();
        if !filters.is_empty() {
            files.add("filters/nr_filters", filters.len());
        }
        for (index, filter) in filters.iter().enumerate() {
            files.add(&format!("filters/{index}/type"), filter.kind);
            let matching = if filter.matching { "Y" } else { "N" };
            files.add(&format!("filters/{index}/matching"), matching);
            if let Some(cgroup) = filter.cgroup {
                files.add(&format!("filters/{index}/memcg_path"), cgroup.name());
            }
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

    /// The files below `folder` and their values. A count comes before the folders that it makes.
    pub(super) fn files(&self, folder: &str) -> Vec<(String, String)> {
        let mut files = Files {
            folder: format!("{folder}/contexts"),
            written: Vec::new(),
        };
        files.add("nr_contexts", 1);
        files.folder += "/0";
        files.add("schemes/nr_schemes", 1);
        files.add("operations", self.operations());
        files.add("monitoring_attrs/intervals/sample_us", self.sample_us);
        files.add("monitoring_attrs/intervals/aggr_us", self.aggregation_us);
        files.add("monitoring_attrs/intervals/update_us", self.update_us);
        files.add("monitoring_attrs/nr_regions/min", self.regions.start());
        files.add("monitoring_attrs/nr_regions/max", self.regions.end());
        match &self.target {
            Target::Physical(ranges) => {
                files.add("targets/nr_targets", 1);
                files.add("targets/0/regions/nr_regions", ranges.len());
                for (index, range) in ranges.iter().enumerate() {
                    files.add(&format!("targets/0/regions/{index}/start"), range.start);
                    files.add(&format!("targets/0/regions/{index}/end"), range.end);
                }
            }
            Target::Processes(pids) => {
                files.add("targets/nr_targets", pids.len());
                for (index, pid) in pids.iter().enumerate() {
                    files.add(&format!("targets/{index}/pid_target"), pid);
                }
            }
        }
        files.folder += "/schemes/0";
        self.scheme.files(&mut files);
        files.written
    }
}

struct Files {
    folder: String,
    written: Vec<(String, String)>,
}

impl Files {
    fn add(&mut self, name: &str, value: impl ToString) {
        self.written
            .push((format!("{}/{name}", self.folder), value.to_string()));
    }
}
