//! `{trial_dir}` and `{trial_port}`: a folder and a port that no other server uses.

use std::net::{Ipv4Addr, TcpListener};

use tempfile::TempDir;
use tiertune_search::Value;

use super::Subject;
use crate::{BackendError, Trial};

const DIR: &str = "trial_dir";
const PORT: &str = "trial_port";

/// Each is made only for a subject that names it. Dropping it removes the folder.
#[derive(Default)]
pub(super) struct Scratch {
    dir: Option<TempDir>,
    port: Option<u16>,
}

impl Scratch {
    pub fn new(subject: &Subject) -> Result<Self, BackendError> {
        let names = |name| subject.placeholders().any(|word| word == name);
        let mut scratch = Self::default();
        if names(DIR) {
            let dir = TempDir::with_prefix("tiertune-");
            let dir = dir.map_err(BackendError::io("make a folder in", std::env::temp_dir()))?;
            if let Some(user) = &subject.workload.user {
                std::os::unix::fs::chown(&dir, Some(user.uid.as_raw()), Some(user.gid.as_raw()))
                    .map_err(BackendError::io("hand over", &dir))?;
            }
            scratch.dir = Some(dir);
        }
        if names(PORT) {
            let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).and_then(|it| it.local_addr());
            scratch.port = Some(
                free.map_err(BackendError::io("find a free port on", "127.0.0.1"))?
                    .port(),
            );
        }
        Ok(scratch)
    }

    /// The trial with the two placeholders among its values. A knob of the same name wins.
    pub fn fill(&self, trial: &Trial) -> Trial {
        let dir = self
            .dir
            .iter()
            .map(|dir| (DIR, Value::Choice(dir.path().display().to_string())));
        let port = self.port.map(|port| (PORT, Value::Int(port.into())));
        let own = dir
            .chain(port)
            .filter(|(name, _)| trial.config.get(name).is_none());
        let knobs = trial
            .config
            .iter()
            .map(|(name, value)| (name, value.clone()));
        Trial {
            config: knobs
                .chain(own)
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            ..trial.clone()
        }
    }
}
