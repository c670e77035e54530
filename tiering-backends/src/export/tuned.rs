//! A profile for the tuned daemon.

use crate::host::{Cgroup, Operation};
use crate::plan::Plan;

const INSTALL: &str = "Save as tiertune/tuned.conf in tuned's profile folder, then run \
                       `tuned-adm profile tiertune`.";
const REAPPLY: &str = "set `reapply_sysctl = 0` in tuned-main.conf, or else /etc/sysctl.conf and \
                       sysctl.d win over this profile";
const SYSCTL: &str = "/proc/sys/";

pub(super) fn profile(plan: &Plan) -> String {
    let mut variables = String::new();
    // A section takes each key once. What is written twice, or only kept, goes in an earlier one,
    // which tuned also rolls back last.
    let (mut first, mut writes): (Vec<_>, Vec<(String, String)>) = Default::default();
    for operation in &plan.operations {
        match operation {
            Operation::Cgroup(cgroup) => {
                // No plug-in creates a cgroup, but variables are worked out before any of them runs.
                let path = cgroup.path();
                variables = format!("\n[variables]\ncgroup=${{f:exec:mkdir:-p:{path}}}\n");
                writes.push((Cgroup::CONTROLLERS.to_owned(), "+memory".to_owned()));
            }
            Operation::Keep {
                path,
                found: Some(found),
            } => first.push((path.clone(), found.clone())),
            _ => {}
        }
        for (path, value) in operation.writes() {
            match writes.iter().position(|(earlier, _)| *earlier == path) {
                Some(at) if path == Cgroup::CONTROLLERS => writes[at].1 += &format!(" {value}"),
                earlier => {
                    first.extend(earlier.map(|at| writes.remove(at)));
                    writes.push((path, value));
                }
            }
        }
    }
    let has_sysctl = writes.iter().any(|(path, _)| path.starts_with(SYSCTL));
    let advice = plan.advice.iter().map(String::as_str);
    super::heading(INSTALL, advice.chain(has_sysctl.then_some(REAPPLY)))
        + "[main]\nsummary=Memory tiering settings found by tiertune\n"
        + &variables
        + &sections(&first, true)
        + &sections(&writes, false)
}

fn sections(writes: &[(String, String)], are_first: bool) -> String {
    let (mut sysctl, mut sysfs) = (String::new(), String::new());
    for (path, value) in writes {
        match path.strip_prefix(SYSCTL).filter(|name| !name.contains('.')) {
            Some(name) => sysctl += &format!("{}={value}\n", name.replace('/', ".")),
            None => sysfs += &format!("{path}={value}\n"),
        }
    }
    let section = |(plugin, lines): (&str, String)| match are_first {
        _ if lines.is_empty() => String::new(),
        true => format!("\n[{plugin}_first]\ntype={plugin}\npriority=-1\n{lines}"),
        false => format!("\n[{plugin}]\n{lines}"),
    };
    [("sysfs", sysfs), ("sysctl", sysctl)].map(section).concat()
}
