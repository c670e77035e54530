//! A systemd service that sets the values when it starts, and puts the old ones back when it stops.

use tiertune_probes::damon::KDAMONDS;

use crate::host::{Cgroup, Monitor, Operation, Presence, Survey, Write};
use crate::plan::Plan;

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

/// Paths and values have been checked to need no quoting.
pub(super) fn unit(plan: &Plan, survey: Option<&Survey>) -> String {
    let (mut start, mut stop) = (String::new(), Vec::new());
    for (index, operation) in plan.operations.iter().enumerate() {
        let saved = format!("{SAVED}/{index}");
        let (mut commands, undo) = save_and_undo(operation, &saved, survey);
        commands.extend(operation.writes().into_iter().map(echo));
        if let (Operation::Kdamonds(monitors), Some(survey)) = (operation, survey) {
            // The last writes start the kdamonds.
            let at = commands.len() - monitors.len();
            commands.splice(at..at, find_addresses(survey));
        }
        for command in commands {
            start += &match operation {
                Operation::Write(write) if write.presence == Presence::Optional => {
                    line("ExecStart=-", &command)
                }
                Operation::Write(write) if write.presence == Presence::Absent => line(
                    "ExecStart=",
                    &format!("test ! -e {} || {command}", write.path),
                ),
                _ => line("ExecStart=", &command),
            };
        }
        // These also run after a start that failed, and must undo only what it got to.
        let undo = undo.iter().map(|undo| format!("test -e {saved} && {undo}"));
        stop.splice(..0, undo.map(|command| line("ExecStopPost=-", &command)));
    }
    // They stay in the service's cgroup, and so end when it is stopped.
    start.extend(
        plan.daemon
            .iter()
            .map(|command| line("ExecStart=", command)),
    );
    let advice = plan.advice.iter().map(String::as_str);
    super::heading(INSTALL, advice) + FRAME + &start + &stop.concat()
}

fn line(key: &str, command: &str) -> String {
    // Within a word, systemd expands only `${...}`, which no command has.
    format!("{key}/bin/sh -c '{command}'\n")
}

/// For each node's kdamond, a command that replaces its addresses where the memory map is not the
/// session's, as on another host or after a change of memory.
fn find_addresses(survey: &Survey) -> impl Iterator<Item = String> {
    let nodes = survey.layout.nodes().enumerate();
    nodes.filter_map(|(index, node)| {
        let zones = survey.zones.get(&node.id)?.iter();
        let known: Vec<_> = zones
            .map(|zone| format!("{} {}", zone.start, zone.end))
            .collect();
        let (id, known, page) = (node.id, known.join(" "), survey.page_size);
        Some(format!(
            "r={KDAMONDS}/{index}/contexts/0/targets/0/regions; z=; i=0; \
             while read key value rest; do case $key in Node) n=$value;; spanned) s=$value;; \
             start_pfn:) test $n = {id}, && test $s != 0 && z=\"$z $value $((value + s))\";; \
             esac; done < /proc/zoneinfo; set -- $z; test \"$*\" = \"{known}\" && exit; \
             set -e; test $# != 0; echo $(($# / 2)) > $r/nr_regions; while test $# != 0; \
             do echo $(($1 * {page})) > $r/$i/start; echo $(($2 * {page})) > $r/$i/end; \
             i=$((i + 1)); shift 2; done"
        ))
    })
}

fn echo((path, value): (String, String)) -> String {
    format!("echo {value} > {path}")
}

/// The commands that precede an operation's writes and create `saved`, and those that undo it.
fn save_and_undo(
    operation: &Operation,
    saved: &str,
    survey: Option<&Survey>,
) -> (Vec<String>, Vec<String>) {
    match operation {
        Operation::Write(Write {
            path,
            undo: Some(before),
            ..
        }) => (
            vec![format!("touch {saved}")],
            vec![echo((path.clone(), before.clone()))],
        ),
        Operation::Write(Write { path, .. }) | Operation::Keep { path, .. } => {
            let found = survey.and_then(|survey| survey.settings.get(path));
            // A menu takes its bracketed word alone.
            let is_menu = found.is_some_and(|text| text.contains('['));
            let save = match is_menu {
                true => format!("cut -d[ -f2 {path} | cut -d] -f1 > {saved}"),
                false => format!("cat {path} > {saved}"),
            };
            (vec![save], vec![format!("cat {saved} > {path}")])
        }
        Operation::Cgroup(cgroup) => (
            vec![
                echo((Cgroup::CONTROLLERS.to_owned(), "+memory".to_owned())),
                format!("mkdir -p {} && touch {saved}", cgroup.path()),
            ],
            vec![format!("rmdir {}", cgroup.path())],
        ),
        Operation::Kdamonds(monitors) => (
            // The service fails here if someone else has set up a kdamond.
            vec![format!(
                "grep -qx 0 {KDAMONDS}/nr_kdamonds && touch {saved}"
            )],
            Monitor::removal(monitors.len())
                .into_iter()
                .map(echo)
                .collect(),
        ),
        // Controllers stay on, as systemd itself leaves them.
        Operation::Controller(_) | Operation::StopKdamonds => Default::default(),
    }
}
