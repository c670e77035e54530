//! A systemd service that sets the values when it starts, and puts the old ones back when it stops.

use tiertune_probes::damon::KDAMONDS;

use crate::host::{Cgroup, Kdamond, Plan, Step};

const INSTALL: &str = "Save as /etc/systemd/system/tiertune.service, then run \
                       `systemctl enable --now tiertune`.";
/// Where the old values wait; systemd creates and removes the folder.
const SAVED: &str = "/run/tiertune-service";

const FRAME: &str = "\
[Unit]
Description=Memory tiering settings found by tiertune
After=sys-kernel-debug.mount systemd-sysctl.service swap.target

[Install]
WantedBy=multi-user.target

[Service]
Type=oneshot
RemainAfterExit=yes
RuntimeDirectory=tiertune-service
";

/// Paths and values are declared names and numbers, so they need no quoting.
pub(super) fn unit(plan: &Plan) -> String {
    let echo = |(path, value): (String, String)| format!("echo {value} > {path}");
    let (mut start, mut stop) = (Vec::new(), Vec::new());
    for (index, step) in plan.steps.iter().enumerate() {
        let saved = format!("{SAVED}/{index}");
        let undo = match step {
            Step::Set { path, .. } | Step::Keep(path) => {
                start.push(format!("cat {path} > {saved}"));
                vec![format!("cat {saved} > {path}")]
            }
            Step::Replace { path, before, .. } => {
                start.push(format!("touch {saved}"));
                vec![echo((path.clone(), before.clone()))]
            }
            Step::Cgroup(cgroup) => {
                start.push(echo((Cgroup::CONTROLLERS.to_owned(), "+memory".to_owned())));
                start.push(format!("mkdir -p {} && touch {saved}", cgroup.path()));
                vec![format!("rmdir {}", cgroup.path())]
            }
            Step::Kdamonds(kdamonds) => {
                // The service fails here if someone else has set up a kdamond.
                start.push(format!(
                    "grep -qx 0 {KDAMONDS}/nr_kdamonds && touch {saved}"
                ));
                Kdamond::removal(kdamonds.len())
                    .into_iter()
                    .map(echo)
                    .collect()
            }
        };
        start.extend(step.writes().into_iter().map(echo));
        // These also run after a start that failed, and must undo only what it got to.
        stop.splice(
            ..0,
            undo.iter().map(|undo| format!("test -e {saved} && {undo}")),
        );
    }

    let start = start
        .iter()
        .map(|command| format!("ExecStart=/bin/sh -c '{command}'\n"));
    let stop = stop
        .iter()
        .map(|command| format!("ExecStopPost=-/bin/sh -c '{command}'\n"));
    super::heading(INSTALL, plan) + FRAME + &start.chain(stop).collect::<String>()
}
