//! One change to the host, as data: trials, `apply`, `--dry-run` and the exports share it.

use super::{Cgroup, Monitor, damon};

/// One change to the host. Paths are the kernel's own, such as `/proc/sys/vm/swappiness`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    Write(Write),
    /// Writes nothing, but puts back a setting that the kernel alters during later operations.
    Keep {
        path: String,
        /// What it held, if that would do no harm on another host.
        found: Option<String>,
    },
    /// Creates a cgroup with the memory controller.
    Cgroup(Cgroup),
    /// Hands another controller, such as `cpu`, to the groups below the root.
    Controller(String),
    /// Sets up and starts these kdamonds, in place of any that tiertune runs already.
    Kdamonds(Vec<Monitor>),
    /// Stops the kdamonds of an earlier `apply`, if there are any.
    StopKdamonds,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Write {
    pub path: String,
    pub value: String,
    /// What undoes it, for a file that does not take what it shows.
    pub undo: Option<String>,
    /// Whether the file must show the value afterwards.
    pub read_back: bool,
    pub presence: Presence,
}

/// Whether a kernel may lack a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Presence {
    Required,
    /// The surveyed host has it.
    Optional,
    /// The surveyed host lacks it, but one that gets the export may have it.
    Absent,
}

impl Write {
    pub fn new(path: impl Into<String>, value: impl ToString) -> Self {
        Self {
            path: path.into(),
            value: value.to_string(),
            undo: None,
            read_back: false,
            presence: Presence::Required,
        }
    }
}

impl Operation {
    /// The setting that it writes or keeps.
    pub fn path(&self) -> Option<&str> {
        match self {
            Self::Write(Write { path, .. }) | Self::Keep { path, .. } => Some(path),
            _ => None,
        }
    }

    /// The files written and their values, in order.
    pub fn writes(&self) -> Vec<(String, String)> {
        match self {
            Self::Write(write) => vec![(write.path.clone(), write.value.clone())],
            Self::Controller(name) => vec![(Cgroup::CONTROLLERS.to_owned(), format!("+{name}"))],
            Self::Kdamonds(monitors) => damon::writes(monitors),
            Self::Keep { .. } | Self::Cgroup(_) | Self::StopKdamonds => Vec::new(),
        }
    }

    /// Whether it can be carried out only once the workload runs.
    pub fn needs_process(&self) -> bool {
        matches!(self, Self::Kdamonds(monitors) if monitors.iter().any(Monitor::needs_process))
    }

    /// What it does on the surveyed host, a line for each write.
    pub fn describe(&self) -> Vec<String> {
        match self {
            Self::Write(write) if write.presence == Presence::Absent => Vec::new(),
            Self::Cgroup(cgroup) => vec![format!("create the cgroup {}", cgroup.path())],
            _ => {
                let writes = self.writes().into_iter();
                let mut lines: Vec<_> = writes
                    .map(|(path, value)| format!("write {value} to {path}"))
                    .collect();
                let target = "the last of these kdamonds watches the workload's process";
                lines.extend(self.needs_process().then(|| target.to_owned()));
                lines
            }
        }
    }
}
