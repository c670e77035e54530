//! Changing the host, and putting it back.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The machine whose settings are changed.
#[derive(Clone, Debug)]
pub struct Host {
    pub state_dir: PathBuf,
}

impl Host {
    pub fn from_env() -> Self {
        let state_dir =
            std::env::var_os("TIERTUNE_STATE_DIR").unwrap_or("/var/lib/tiertune".into());
        Self {
            state_dir: state_dir.into(),
        }
    }
}

/// The facts of a host that exports need.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {}
