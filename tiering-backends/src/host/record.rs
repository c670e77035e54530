//! The journal as it is stored.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::damon::Running;
use super::{Cgroup, Host, Monitor, setting, state};
use crate::BackendError;

const FILE: &str = "journal.json";
/// Version 2 added controllers and the options of a [`Monitor`], so it reads version 1 as it is.
const VERSION: u32 = 2;
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Record {
    version: u32,
    boot_id: String,
    root: PathBuf,
    /// The changes of `apply`, oldest first. They stay until `restore`.
    pub applied: Vec<Change>,
    /// The changes of a running or killed process, oldest first. They lie on top of `applied`.
    pub session: Vec<Change>,
    /// The kdamonds that are tiertune's.
    pub damon: Option<Running>,
}

/// How to undo one change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Change {
    Setting { path: String, before: String },
    MemoryController,
    Cgroup { cgroup: Cgroup },
    Controller { name: String },
    Kdamonds { before: Vec<Monitor> },
}

impl Change {
    pub fn concerns_the_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Setting { path, .. }, Self::Setting { path: other, .. }) => path == other,
            (Self::Kdamonds { .. }, Self::Kdamonds { .. }) => true,
            _ => self == other,
        }
    }
}

impl Record {
    /// The changes in force. A reboot has undone those of an earlier boot.
    pub fn load(host: &Host) -> Result<Self, BackendError> {
        let root = host.root.path("/");
        let fresh = Self {
            version: VERSION,
            boot_id: host.root.read(BOOT_ID).unwrap_or_default(),
            root: root
                .canonicalize()
                .map_err(BackendError::io("find", &root))?,
            applied: Vec::new(),
            session: Vec::new(),
            damon: None,
        };
        let Some(bytes) = state::read(&host.state_dir, FILE)? else {
            return Ok(fresh);
        };
        let refusal = |problem: String, fix: &str| {
            let path = host.state_dir.join(FILE);
            BackendError::not_ready(format!("the journal {} {problem}", path.display()), fix)
        };
        let damaged = |problem: String| {
            let fix = "put back by hand what it lists, or reboot; then delete it";
            refusal(format!("is damaged: {problem}"), fix)
        };

        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let Versioned { version } =
            serde_json::from_slice(&bytes).map_err(|error| damaged(error.to_string()))?;
        if !(1..=VERSION).contains(&version) {
            let fix = "run `restore` with the tiertune that wrote it";
            return Err(refusal(format!("has the unknown version {version}"), fix));
        }
        let stored: Self =
            serde_json::from_slice(&bytes).map_err(|error| damaged(error.to_string()))?;
        if stored.root != fresh.root {
            let problem = format!("is for the root folder {}", stored.root.display());
            return Err(refusal(
                problem,
                "set TIERTUNE_ROOT to that, and run `restore`",
            ));
        }
        let mut paths = stored.settings().map(|(path, _)| path);
        if let Some(path) = paths.find(|path| !setting::is_kernel_path(path)) {
            return Err(damaged(format!("{path:?} is not a kernel setting")));
        }
        drop(paths);
        Ok(if stored.boot_id == fresh.boot_id {
            Self {
                version: VERSION,
                ..stored
            }
        } else {
            fresh
        })
    }

    pub fn save(&self, host: &Host) -> Result<(), BackendError> {
        if self.is_empty() {
            return state::remove(&host.state_dir, FILE);
        }
        let json = serde_json::to_vec_pretty(self).map_err(BackendError::system)?;
        state::replace(&host.state_dir, FILE, &json)
    }

    pub fn is_empty(&self) -> bool {
        self.applied.is_empty() && self.session.is_empty()
    }

    /// Oldest first.
    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.applied.iter().chain(&self.session)
    }

    /// Each changed setting with its value before the change, oldest first.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.changes().filter_map(|change| match change {
            Change::Setting { path, before } => Some((path.as_str(), before.as_str())),
            _ => None,
        })
    }
}
