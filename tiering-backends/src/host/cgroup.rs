//! The two cgroups that tiertune creates.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tiertune_probes::Root;

use super::setting;
use crate::BackendError;

pub(crate) const MOUNT: &str = "/sys/fs/cgroup";
pub(super) const MEMORY: &str = "memory";
/// A killed process stays in its cgroup until all its memory is freed.
const EMPTYING_LIMIT: Duration = Duration::from_secs(120);

/// A cgroup v2 group. The names are fixed, so no spec or journal can aim at someone else's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cgroup {
    /// Holds a trial's workload. Removing it kills what is left inside.
    Trial,
    /// Holds the user's own processes after `apply`. Removing it moves them out unharmed.
    Deployed,
}

impl Cgroup {
    /// The file that hands controllers to the groups below the root.
    pub const CONTROLLERS: &str = "/sys/fs/cgroup/cgroup.subtree_control";

    /// Its path from the cgroup mount, which is how DAMON names it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Trial => "/tiertune-trial",
            Self::Deployed => "/tiertune",
        }
    }

    pub fn path(self) -> String {
        format!("{MOUNT}{}", self.name())
    }

    /// The path of one of its files, such as `memory.max`.
    pub fn file(self, name: &str) -> String {
        format!("{}/{name}", self.path())
    }

    /// Refuses a host without cgroup v2 and its memory controller. It only reads.
    pub fn check_support(root: &Root) -> Result<(), BackendError> {
        if lists(root, &format!("{MOUNT}/cgroup.controllers"), MEMORY).unwrap_or(false) {
            return Ok(());
        }
        Err(BackendError::not_ready(
            format!("{MOUNT} is not cgroup v2 with the memory controller"),
            "boot with systemd.unified_cgroup_hierarchy=1 and cgroup_enable=memory",
        ))
    }

    pub(super) fn create(self, root: &Root) -> Result<(), BackendError> {
        let folder = root.path(self.path());
        fs::create_dir(&folder).map_err(BackendError::io("create", &folder))?;
        if root.is_real() {
            return Ok(());
        }
        // The kernel fills a new group with files. A stand-in root has its top group as the model.
        for name in root.names(MOUNT) {
            let model = root.path(MOUNT).join(&name);
            if model.is_file() {
                fs::copy(&model, folder.join(name)).map_err(BackendError::io("copy", &model))?;
            }
        }
        Ok(())
    }

    /// Empties and removes the group, and says whether it was there.
    pub(super) fn remove(self, root: &Root) -> Result<bool, BackendError> {
        let folder = root.path(self.path());
        if !folder.exists() {
            return Ok(false);
        }
        let removed = if root.is_real() {
            let started = Instant::now();
            loop {
                match setting::while_busy(|| self.remove_tree(&folder)) {
                    Err(error)
                        if error.kind() == ErrorKind::ResourceBusy
                            && started.elapsed() < EMPTYING_LIMIT => {}
                    removed => break removed,
                }
            }
        } else {
            fs::remove_dir_all(&folder)
        };
        removed
            .map(|()| true)
            .map_err(BackendError::io("remove", &folder))
    }

    fn remove_tree(self, folder: &Path) -> io::Result<()> {
        // Before Linux 5.14 there is no such file, and stragglers are moved out instead.
        let killed = self == Self::Trial && fs::write(folder.join("cgroup.kill"), "1").is_ok();
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                self.remove_tree(&entry.path())?;
            }
        }
        if !killed {
            let processes = fs::read_to_string(folder.join("cgroup.procs")).unwrap_or_default();
            for pid in processes.lines() {
                // It may have just ended. One that stays makes the removal fail.
                let _ = fs::write(Path::new(MOUNT).join("cgroup.procs"), pid);
            }
        }
        fs::remove_dir(folder)
    }
}

/// The cgroup that a plan's workload is in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    Own(Cgroup),
    /// That of a process which runs already, by its path from the mount. It is only written to.
    Existing(String),
}

impl Group {
    /// Its path from the cgroup mount.
    pub fn name(&self) -> &str {
        match self {
            Self::Own(cgroup) => cgroup.name(),
            Self::Existing(name) => name,
        }
    }

    pub fn file(&self, name: &str) -> String {
        format!("{MOUNT}{}/{name}", self.name().trim_end_matches('/'))
    }
}

fn lists(root: &Root, path: &str, controller: &str) -> Result<bool, BackendError> {
    let names = root.read(path)?;
    Ok(names.split_whitespace().any(|name| name == controller))
}

/// Whether groups below the root get a controller.
pub(super) fn delegates(root: &Root, controller: &str) -> Result<bool, BackendError> {
    lists(root, Cgroup::CONTROLLERS, controller)
}

pub(super) fn delegate(root: &Root, controller: &str) -> Result<(), BackendError> {
    setting::write(root, Cgroup::CONTROLLERS, &format!("+{controller}"))
}

/// Undoes [`delegate`], unless another group has come to depend on it.
pub(super) fn withdraw(root: &Root, controller: &str) -> Result<String, BackendError> {
    match setting::write(root, Cgroup::CONTROLLERS, &format!("-{controller}")) {
        Ok(()) => Ok(format!("wrote -{controller} to {}", Cgroup::CONTROLLERS)),
        Err(BackendError::Io { cause, .. }) if cause.kind() == ErrorKind::ResourceBusy => Ok(
            format!("left the {controller} controller on, since another cgroup now uses it"),
        ),
        Err(error) => Err(error),
    }
}

/// Whether `path` was a file of a cgroup that has since been removed.
pub(super) fn is_of_removed_group(root: &Root, path: &str) -> bool {
    let folder = Path::new(path).parent();
    folder.is_some_and(|folder| folder.starts_with(MOUNT) && !root.exists(folder))
        && root.exists(Cgroup::CONTROLLERS)
}
