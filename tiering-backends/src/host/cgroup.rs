//! The two cgroups that tiertune creates.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tiertune_probes::Root;

use super::setting;
use crate::BackendError;

const MOUNT: &str = "/sys/fs/cgroup";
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
        if lists_memory(root, &format!("{MOUNT}/cgroup.controllers")).unwrap_or(false) {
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

fn lists_memory(root: &Root, path: &str) -> Result<bool, BackendError> {
    Ok(root
        .read(path)?
        .split_whitespace()
        .any(|name| name == "memory"))
}

/// Whether groups below the root get the memory controller.
pub(super) fn delegates_memory(root: &Root) -> Result<bool, BackendError> {
    lists_memory(root, Cgroup::CONTROLLERS)
}

pub(super) fn delegate_memory(root: &Root, wanted: bool) -> Result<(), BackendError> {
    setting::write(
        root,
        Cgroup::CONTROLLERS,
        if wanted { "+memory" } else { "-memory" },
    )
}

/// Undoes [`delegate_memory`], unless another group has come to depend on it.
pub(super) fn withdraw_memory(root: &Root) -> Result<Option<String>, BackendError> {
    Ok(Some(match delegate_memory(root, false) {
        Ok(()) => format!("wrote -memory to {}", Cgroup::CONTROLLERS),
        Err(BackendError::Io { cause, .. }) if cause.kind() == ErrorKind::ResourceBusy => {
            "left the memory controller on, since another cgroup now uses it".to_owned()
        }
        Err(error) => return Err(error),
    }))
}
