//! `[fleet]`: where trials run.

use serde::{Deserialize, Serialize};

use crate::output::shell_line;
use crate::spec::SpecError;

const MAX_WORKERS: usize = 256;

/// Never ask for a password, and notice within a minute that a host has gone.
const SSH: [&str; 4] = [
    "ssh",
    "-oBatchMode=yes",
    "-oConnectTimeout=20",
    "-oServerAliveInterval=15",
];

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

/// One way to start a worker.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub argv: Vec<String>,
    /// The entry of `hosts`, which then also names the host in the session.
    pub host: Option<String>,
}

impl FleetTable {
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        let problem = if !self.launcher.is_empty() && !self.hosts.is_empty() {
            "give `launcher` or `hosts`, not both".to_owned()
        } else if self.launcher.is_empty() && self.hosts.is_empty() {
            "give `launcher`, such as [\"srun\", \"--exclusive\"], or a list of `hosts`".to_owned()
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

    pub(super) fn parallel(&self) -> usize {
        self.parallel.unwrap_or(self.hosts.len().max(1))
    }

    /// At least one route for each trial in parallel, and for each host.
    pub(super) fn routes(&self, own_path: &str) -> Vec<Route> {
        let mut worker = if self.program.is_empty() {
            vec![own_path.to_owned()]
        } else {
            self.program.clone()
        };
        worker.push("worker".to_owned());
        if self.hosts.is_empty() {
            let argv = [self.launcher.as_slice(), &worker].concat();
            return vec![Route { argv, host: None }; self.parallel()];
        }
        let over_ssh = |host: &String| {
            let mut argv = SSH.map(String::from).to_vec();
            // ssh takes the first value that it is given for an option, so the user's go first.
            argv.splice(1..1, self.ssh_options.iter().cloned());
            // A shell on the other side reads the command.
            argv.extend([host.clone(), shell_line(&worker)]);
            Route {
                argv,
                host: Some(host.clone()),
            }
        };
        self.hosts
            .iter()
            .cycle()
            .take(self.parallel().max(self.hosts.len()))
            .map(over_ssh)
            .collect()
    }
}
