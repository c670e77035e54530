//! The commands that start a fleet's workers.

use crate::output::shell_line;
use crate::spec::FleetTable;

/// Never ask for a password, and notice within a minute that a host has gone.
const SSH: [&str; 4] = [
    "ssh",
    "-oBatchMode=yes",
    "-oConnectTimeout=20",
    "-oServerAliveInterval=15",
];

/// One way to start a worker.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub argv: Vec<String>,
    /// The entry of `hosts`, which then also names the host in the session.
    pub host: Option<String>,
}

impl FleetTable {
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
