//! The account that a workload runs under when tiertune itself is root.

use std::ffi::{CString, OsString};
use std::path::PathBuf;

use nix::unistd::{self, Gid, Uid};

/// An account other than this process's own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    pub name: String,
    pub uid: Uid,
    pub gid: Gid,
    pub(super) groups: Vec<Gid>,
    home: PathBuf,
}

/// An account that the workload cannot run under.
#[derive(Debug, thiserror::Error)]
pub enum UserError {
    #[error("this host has no user `{0}`")]
    Unknown(String),
    #[error("only root can run the workload as `{0}`; use sudo, or remove `user` from [workload]")]
    NotRoot(String),
}

impl User {
    /// The account to change to: the one `asked` for (a name or a number), or else the one that
    /// called sudo. `None` means staying as we are.
    pub fn for_workload(asked: Option<&str>) -> Result<Option<Self>, UserError> {
        let own = Uid::effective();
        let invoking = std::env::var("SUDO_UID").ok().filter(|_| own.is_root());
        let Some(name) = asked.or(invoking.as_deref()) else {
            return Ok(None);
        };
        let user = Self::look_up(name).ok_or_else(|| UserError::Unknown(name.to_owned()))?;
        if user.uid == own {
            Ok(None)
        } else if own.is_root() {
            Ok(Some(user))
        } else {
            Err(UserError::NotRoot(user.name))
        }
    }

    fn look_up(name: &str) -> Option<Self> {
        let number = name.parse().ok().map(Uid::from_raw);
        let entry = match number {
            Some(uid) => unistd::User::from_uid(uid),
            None => unistd::User::from_name(name),
        };
        let Ok(Some(entry)) = entry else {
            // Containers often run users that /etc/passwd does not list.
            let uid = number?;
            let gid = Gid::from_raw(uid.as_raw());
            let (name, home) = (name.to_owned(), PathBuf::from("/"));
            return Some(Self {
                name,
                uid,
                gid,
                groups: vec![gid],
                home,
            });
        };
        let groups = unistd::getgrouplist(&CString::new(entry.name.as_str()).ok()?, entry.gid);
        Some(Self {
            groups: groups.unwrap_or_else(|_| vec![entry.gid]),
            name: entry.name,
            uid: entry.uid,
            gid: entry.gid,
            home: entry.dir,
        })
    }

    pub(super) fn environment(&self) -> [(&'static str, OsString); 3] {
        [
            ("HOME", self.home.clone().into()),
            ("USER", self.name.clone().into()),
            ("LOGNAME", self.name.clone().into()),
        ]
    }
}
