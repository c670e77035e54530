//! One change to the host, as data: trials, `apply`, `--dry-run` and the exports share it.

use super::{Cgroup, Kdamond, damon};

/// One change to the host. Paths are the kernel's own, such as `/proc/sys/vm/swappiness`.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Set {
        path: String,
        value: String,
    },
    /// Like `Set`, for a file that does not take what it shows. Writing `before` undoes it.
    Replace {
        path: String,
        before: String,
        value: String,
    },
    /// Writes nothing, but puts back a setting that the kernel alters when later steps are taken.
    Keep(String),
    /// Creates a cgroup with the memory controller.
    Cgroup(Cgroup),
    /// Sets up and starts these kdamonds, in place of any that tiertune runs already.
    Kdamonds(Vec<Kdamond>),
}

impl Step {
    pub fn set(path: impl Into<String>, value: impl ToString) -> Self {
        Self::Set {
            path: path.into(),
            value: value.to_string(),
        }
    }

    /// The files written and their values, in order.
    pub fn writes(&self) -> Vec<(String, String)> {
        match self {
            Self::Set { path, value } | Self::Replace { path, value, .. } => {
                vec![(path.clone(), value.clone())]
            }
            Self::Keep(_) | Self::Cgroup(_) => Vec::new(),
            Self::Kdamonds(kdamonds) => damon::writes(kdamonds),
        }
    }

    /// What `steps` do, a line for each write.
    pub fn describe(steps: &[Self]) -> Vec<String> {
        let mut lines = Vec::new();
        for step in steps {
            if let Self::Cgroup(cgroup) = step {
                lines.push(format!("create the cgroup {}", cgroup.path()));
            }
            let writes = step.writes().into_iter();
            lines.extend(writes.map(|(path, value)| format!("write {value} to {path}")));
        }
        lines
    }
}
