//! A kdamond with the options of later kernels, and the sysfs files that set it up.

use serde::{Deserialize, Serialize};
use tiertune_probes::topology::NodeId;

use super::{Action, Kdamond, Scheme, Target};

/// A [`Kdamond`] and its further options. Without any, it is stored as the kdamond alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Monitor {
    #[serde(flatten)]
    pub kdamond: Kdamond,
    /// Pages outside this cgroup are skipped, in place of the scheme's own.
    #[serde(default)]
    pub cgroup: Option<String>,
    /// 0 applies the scheme after each aggregation.
    #[serde(default)]
    pub apply_interval_us: u64,
    #[serde(default)]
    pub interval_goal: Option<IntervalGoal>,
    #[serde(default)]
    pub goal: Option<Goal>,
    /// Nodes and their weights, in place of the action's one node. Only `vaddr` heeds them.
    #[serde(default)]
    pub destinations: Vec<(NodeId, u64)>,
    /// Whether page filters go in the folder that Linux 6.15 gave them.
    #[serde(default)]
    pub ops_filters: bool,
}

/// Lets the kernel adjust the intervals until it sees this share of the possible accesses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct IntervalGoal {
    pub access_bp: u64,
    pub aggrs: u64,
    pub min_sample_us: u64,
    pub max_sample_us: u64,
}

/// Lets the kernel adjust the quota, within its limits, until a metric has the target value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Goal {
    pub metric: String,
    pub target: u64,
    pub node: Option<NodeId>,
    pub cgroup: Option<String>,
    /// `None` leaves the kernel's own.
    pub tuner: Option<String>,
}

/// Skips the pages for which "is of this kind" equals `matching`.
pub(crate) struct Filter<'a> {
    pub kind: &'static str,
    pub matching: bool,
    pub cgroup: Option<&'a str>,
}

impl From<Kdamond> for Monitor {
    fn from(kdamond: Kdamond) -> Self {
        Self {
            kdamond,
            cgroup: None,
            apply_interval_us: 0,
            interval_goal: None,
            goal: None,
            destinations: Vec::new(),
            ops_filters: false,
        }
    }
}

impl Monitor {
    /// An empty list of processes stands for the workload's, which is not known yet.
    pub fn needs_process(&self) -> bool {
        self.kdamond.target == Target::Processes(Vec::new())
    }

    pub fn with_process(mut self, pid: u32) -> Self {
        if self.needs_process() {
            self.kdamond.target = Target::Processes(vec![pid]);
        }
        self
    }

    pub fn filters(&self) -> Vec<Filter<'_>> {
        let scheme = &self.kdamond.scheme;
        let cgroup = (self.cgroup.as_deref()).or(scheme.cgroup.map(|cgroup| cgroup.name()));
        let outside = cgroup.map(|cgroup| Filter {
            kind: "memcg",
            matching: false,
            cgroup: Some(cgroup),
        });
        // A region is judged by one page of it, so each page is checked again before it moves.
        let misjudged = scheme.action.destination().map(|_| Filter {
            kind: "young",
            matching: matches!(scheme.action, Action::MigrateCold(_)),
            cgroup: None,
        });
        outside.into_iter().chain(misjudged).collect()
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
        self.context_files(&mut files);
        files.folder += "/schemes/0";
        self.scheme_files(&mut files);
        self.filter_files(&mut files);
        files.written
    }

    fn context_files(&self, files: &mut Files) {
        let kdamond = &self.kdamond;
        files.add("operations", kdamond.operations());
        let intervals = |name| format!("monitoring_attrs/intervals/{name}");
        files.add(intervals("sample_us"), kdamond.sample_us);
        files.add(intervals("aggr_us"), kdamond.aggregation_us);
        files.add(intervals("update_us"), kdamond.update_us);
        if let Some(goal) = &self.interval_goal {
            files.add(intervals("intervals_goal/access_bp"), goal.access_bp);
            files.add(intervals("intervals_goal/aggrs"), goal.aggrs);
            files.add(
                intervals("intervals_goal/min_sample_us"),
                goal.min_sample_us,
            );
            files.add(
                intervals("intervals_goal/max_sample_us"),
                goal.max_sample_us,
            );
        }
        files.add("monitoring_attrs/nr_regions/min", kdamond.regions.start());
        files.add("monitoring_attrs/nr_regions/max", kdamond.regions.end());
        match &kdamond.target {
            Target::Physical(ranges) => {
                files.add("targets/nr_targets", 1);
                files.add("targets/0/regions/nr_regions", ranges.len());
                for (index, range) in ranges.iter().enumerate() {
                    files.add(format!("targets/0/regions/{index}/start"), range.start);
                    files.add(format!("targets/0/regions/{index}/end"), range.end);
                }
            }
            Target::Processes(pids) => {
                files.add("targets/nr_targets", pids.len().max(1));
                for (index, pid) in pids.iter().enumerate() {
                    files.add(format!("targets/{index}/pid_target"), pid);
                }
            }
        }
    }

    /// Every maximum starts as 0, so each must be written.
    fn scheme_files(&self, files: &mut Files) {
        let scheme = &self.kdamond.scheme;
        files.add("action", scheme.action.name());
        if let Some(node) = scheme.action.destination() {
            files.add("target_nid", node);
        }
        if !self.destinations.is_empty() {
            files.add("dests/nr_dests", self.destinations.len());
        }
        for (index, (node, weight)) in self.destinations.iter().enumerate() {
            files.add(format!("dests/{index}/id"), node);
            files.add(format!("dests/{index}/weight"), weight);
        }
        if self.apply_interval_us > 0 {
            files.add("apply_interval_us", self.apply_interval_us);
        }
        files.add("access_pattern/sz/min", scheme.min_size.0);
        files.add("access_pattern/sz/max", usize::MAX);
        files.add("access_pattern/nr_accesses/min", scheme.accesses.start());
        files.add("access_pattern/nr_accesses/max", scheme.accesses.end());
        files.add("access_pattern/age/min", scheme.min_age);
        files.add("access_pattern/age/max", Scheme::MAX_AGE);
        files.add("quotas/ms", scheme.quota.time_ms);
        files.add("quotas/bytes", scheme.quota.size.0);
        files.add("quotas/reset_interval_ms", scheme.quota.period_ms);
        files.add("quotas/weights/age_permil", scheme.quota.age_permil);
        if let Some(goal) = &self.goal {
            files.add("quotas/goals/nr_goals", 1);
            files.add("quotas/goals/0/target_metric", &goal.metric);
            files.add("quotas/goals/0/target_value", goal.target);
            files.add_some("quotas/goals/0/nid", goal.node);
            files.add_some("quotas/goals/0/path", goal.cgroup.as_ref());
            files.add_some("quotas/goal_tuner", goal.tuner.as_ref());
        }
    }

    fn filter_files(&self, files: &mut Files) {
        let filters = self.filters();
        files.folder += match self.ops_filters {
            true => "/ops_filters",
            false => "/filters",
        };
        files.add_some("nr_filters", Some(filters.len()).filter(|&count| count > 0));
        for (index, filter) in filters.iter().enumerate() {
            files.add(format!("{index}/type"), filter.kind);
            let matching = if filter.matching { "Y" } else { "N" };
            files.add(format!("{index}/matching"), matching);
            files.add_some(format!("{index}/memcg_path"), filter.cgroup);
        }
    }
}

struct Files {
    folder: String,
    written: Vec<(String, String)>,
}

impl Files {
    fn add(&mut self, name: impl AsRef<str>, value: impl ToString) {
        self.add_some(name, Some(value));
    }

    fn add_some(&mut self, name: impl AsRef<str>, value: Option<impl ToString>) {
        let path = format!("{}/{}", self.folder, name.as_ref());
        (self.written).extend(value.map(|value| (path, value.to_string())));
    }
}
