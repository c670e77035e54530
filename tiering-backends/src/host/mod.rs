//! Changing the host, and putting it back.
//!
//! A plan states its changes as data. The [`Journal`] carries them out, after it has
//! written to disk how to undo each.

mod cgroup;
mod damon;
mod holder;
mod journal;
mod layout;
mod operation;
mod record;
pub(crate) mod setting;
mod size;
mod state;
mod step;
mod survey;
#[cfg(test)]
mod tests;
mod unjournalled;

use std::io::ErrorKind;
use std::path::PathBuf;

use tiertune_probes::{FileError, Root};

use crate::BackendError;
pub use cgroup::Cgroup;
pub(crate) use cgroup::{Group, MOUNT as CGROUP_MOUNT};
pub use damon::{Action, Kdamond, Quota, Scheme, Target, check_damon_is_free};
pub(crate) use damon::{Feature, Goal, IntervalGoal, Monitor};
pub use holder::Holder;
pub(crate) use holder::{DEMOTION, Limit};
pub use journal::{Journal, Mark, Pending, restore};
pub use layout::{Layout, TierNode};
pub(crate) use operation::{Operation, Presence, Write};
pub use size::{FAST_SIZE, FastSize, Ratio};
pub use step::Step;
pub use survey::Survey;
pub(crate) use unjournalled::Note;
pub use unjournalled::take_notes;

const STATE_DIR: &str = "/var/lib/tiertune";

/// The machine whose settings are changed.
#[derive(Clone, Debug)]
pub struct Host {
    /// Where `/sys` and `/proc` are.
    pub root: Root,
    /// The folder of the journal and the host-wide lock.
    pub state_dir: PathBuf,
}

impl Host {
    /// This machine, unless `$TIERTUNE_ROOT` or `$TIERTUNE_STATE_DIR` say otherwise.
    pub fn from_env() -> Self {
        let mut host = Self::at(Root::from_env());
        if let Some(folder) = std::env::var_os("TIERTUNE_STATE_DIR").filter(|dir| !dir.is_empty()) {
            host.state_dir = folder.into();
        }
        host
    }

    /// The machine below `root`, with its journal below it too.
    pub fn at(root: Root) -> Self {
        Self {
            state_dir: root.path(STATE_DIR),
            root,
        }
    }

    /// Whether root can read this setting. Others assume so where they may not look.
    pub(crate) fn has_setting(&self, path: &str) -> bool {
        match self.root.read(path) {
            Ok(_) => true,
            Err(error) => error.cause.kind() == ErrorKind::PermissionDenied && !is_root(),
        }
    }
}

impl From<FileError> for BackendError {
    fn from(error: FileError) -> Self {
        Self::io("read", error.path)(error.cause)
    }
}

fn is_root() -> bool {
    nix::unistd::geteuid().is_root()
}
