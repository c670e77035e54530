//! The changes that a caller of the [`Journal`](super::Journal) can ask for.

use super::{Cgroup, Kdamond, Monitor, Operation, Write};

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
        Operation::from(self).writes()
    }

    /// What `steps` do, a line for each write.
    pub fn describe(steps: &[Self]) -> Vec<String> {
        let operations = steps.iter().map(Operation::from);
        operations.flat_map(|step| step.describe()).collect()
    }
}

impl From<&Step> for Operation {
    fn from(step: &Step) -> Self {
        match step.clone() {
            Step::Set { path, value } => Self::Write(Write::new(path, value)),
            Step::Replace {
                path,
                before,
                value,
            } => Self::Write(Write {
                undo: Some(before),
                ..Write::new(path, value)
            }),
            Step::Keep(path) => Self::Keep { path, found: None },
            Step::Cgroup(cgroup) => Self::Cgroup(cgroup),
            Step::Kdamonds(kdamonds) => {
                Self::Kdamonds(kdamonds.into_iter().map(Monitor::from).collect())
            }
        }
    }
}
