//! What can go wrong with a device, a channel or a migration.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use tiertune_input::duration::show;

use crate::role::Role;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The device cannot be used as asked.
    #[error("{}: {problem}", path.display())]
    Device { path: PathBuf, problem: String },
    #[error("{0}")]
    Setting(String),
    #[error("{} holds {what}; use another device, or overwrite it with --force", path.display())]
    Occupied { path: PathBuf, what: String },
    #[error("{} already has a running {role}; wait until it ends", path.display())]
    Busy { path: PathBuf, role: Role },
    #[error("no {peer} came within {}; start one on the same device and offset, or raise --wait", show(*.wait))]
    NoPeer { peer: Role, wait: Duration },
    #[error("the {peer} gave no sign of life for {}; the stream is incomplete", show(*.silence))]
    PeerDead { peer: Role, silence: Duration },
    #[error("the {0} left before the end; the stream is incomplete")]
    PeerLeft(Role),
    #[error(
        "{0} is corrupt; check that nothing else writes to the device, and use `--flush always` \
         at both ends if it is not coherent"
    )]
    Corrupt(&'static str),
    #[error("the sender is not sending a migration of this version")]
    NotAMigration,
    #[error("the region is being migrated, so its chunks cannot move")]
    Migrating,
    #[error("the memory was handed over, but the destination never confirmed that it runs: {0}")]
    Unconfirmed(Box<Error>),
    #[error(
        "the migration failed: {cause}. The source carried on, with all {updates} updates exact"
    )]
    CarriedOn { cause: Box<Error>, updates: u64 },
    #[error("{0} counters are wrong after the migration")]
    LostWrites(usize),
    #[error("cannot {action}: {cause}")]
    System {
        action: &'static str,
        cause: io::Error,
    },
}

impl Error {
    /// Whether the user can mend it by naming another device or other settings.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::Device { .. } | Self::Setting(_) | Self::Occupied { .. }
        )
    }

    pub(crate) fn system<E: Into<io::Error>>(action: &'static str) -> impl FnOnce(E) -> Self {
        move |cause| Self::System {
            action,
            cause: cause.into(),
        }
    }
}
