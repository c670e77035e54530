//! A configuration as changes to the host and conditions for the workload.
//!
//! A trial, `--dry-run`, `apply` and every export render the same plan.

use std::ffi::OsString;

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::damon::STAT_ENABLED;
use tiertune_workloads::process::{Job, MemoryPolicy};

use crate::host::{Cgroup, Group, Monitor, Operation, Presence, Survey, Write};

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub operations: Vec<Operation>,
    /// What a trial leaves of the fast nodes.
    pub hold: Option<Bytes>,
    pub launch: Launch,
    /// What else a trial does before the workload runs, and the session when it ends, in words.
    pub before: Vec<String>,
    pub after: Vec<String>,
    /// Shell commands that start what must keep running, which only a service can do.
    pub daemon: Vec<String>,
    /// What the user must do besides, when it is deployed.
    pub advice: Vec<String>,
}

/// How the process within the limits is started.
#[derive(Clone, Debug, Default)]
pub(crate) struct Launch {
    pub cgroup: Option<Cgroup>,
    pub memory_policy: Option<MemoryPolicy>,
    pub env: Vec<(OsString, OsString)>,
    /// A command of tiertune's own in place of the workload's. It runs as tiertune does.
    pub argv: Option<Vec<OsString>>,
}

impl Plan {
    pub fn set(&mut self, path: impl Into<String>, value: impl ToString) {
        self.write(Write::new(path, value));
    }

    pub fn write(&mut self, write: Write) {
        self.operations.push(Operation::Write(write));
    }

    pub fn writes_to(&self, path: &str) -> bool {
        let mut operations = self.operations.iter();
        operations.any(|operation| matches!(operation, Operation::Write(own) if own.path == path))
    }

    /// Has the workload run in `group`, which is created if it is tiertune's.
    pub fn confine(&mut self, group: &Group) {
        if let (&Group::Own(cgroup), None) = (group, self.launch.cgroup) {
            self.launch.cgroup = Some(cgroup);
            self.operations.push(Operation::Cgroup(cgroup));
            let members = cgroup.file("cgroup.procs");
            self.advice.push(format!(
                "write the workload's pid to {members} before it allocates"
            ));
        }
    }

    /// DAMON_STAT holds DAMON from boot on, only to gather statistics. `survey` has been asked
    /// for its switch.
    pub fn pause_damon_stat(&mut self, survey: &Survey) {
        self.write(Write {
            presence: match survey.settings.get(STAT_ENABLED) {
                Some(found) if !found.is_empty() => Presence::Optional,
                _ => Presence::Absent,
            },
            ..Write::new(STAT_ENABLED, "N")
        });
    }

    pub fn monitors(&self) -> &[Monitor] {
        let mut operations = self.operations.iter();
        let monitors = operations.find_map(|operation| match operation {
            Operation::Kdamonds(monitors) => Some(monitors.as_slice()),
            _ => None,
        });
        monitors.unwrap_or_default()
    }

    /// What the operations do, a line for each write.
    pub fn describe(&self) -> Vec<String> {
        self.operations
            .iter()
            .flat_map(Operation::describe)
            .collect()
    }
}

impl Launch {
    pub fn apply_to(&self, root: &Root, job: &mut Job) {
        if let Some(cgroup) = self.cgroup {
            job.cgroup = Some(root.path(cgroup.path()));
        }
        // A stand-in root's nodes are not this machine's.
        if root.is_real() {
            job.memory_policy.clone_from(&self.memory_policy);
        }
        job.env.extend(self.env.iter().cloned());
        if let Some(argv) = &self.argv {
            (job.argv, job.user) = (argv.clone(), None);
        }
    }
}
