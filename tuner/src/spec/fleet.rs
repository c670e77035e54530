//! `[fleet]`: where trials run.

use serde::{Deserialize, Serialize};

use super::SpecError;

const MAX_WORKERS: usize = 256;

/// `[fleet]`
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FleetTable {
    /// A command prefix that runs its arguments on some host.
    pub launcher: Vec<String>,
    /// Destinations for ssh.
    pub hosts: Vec<String>,
    /// Trials at once; by default one for each of `hosts`, or else one.
    pub parallel: Option<usize>,
    /// More arguments for ssh.
    pub ssh_options: Vec<String>,
    /// The command that starts tiertune on the other side; by default this program's own path.
    pub program: Vec<String>,
}

impl FleetTable {
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        let problem = if !self.launcher.is_empty() && !self.hosts.is_empty() {
            "give `launcher` or `hosts`, not both".to_owned()
        } else if self.launcher.is_empty() && self.hosts.is_empty() {
            "give `launcher`, such as [\"srun\", \"--exclusive\", \"--mem=0\"], or a list of `hosts`".to_owned()
        } else if !(1..=MAX_WORKERS).contains(&self.parallel()) || self.hosts.len() > MAX_WORKERS {
            format!("there can be 1 to {MAX_WORKERS} hosts and trials in parallel")
        } else if let Some(host) = self
            .hosts
            .iter()
            .find(|host| host.is_empty() || host.starts_with('-'))
        {
            format!("`{host}` is not a host; options for ssh go in `ssh_options`")
        } else if self.hosts.is_empty() && !self.ssh_options.is_empty() {
            "`ssh_options` belongs to `hosts`".to_owned()
        } else {
            return Ok(());
        };
        Err(SpecError::table("fleet", problem))
    }

    pub(crate) fn parallel(&self) -> usize {
        self.parallel.unwrap_or(self.hosts.len().max(1))
    }
}
