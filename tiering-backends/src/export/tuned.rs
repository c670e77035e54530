//! A profile for the tuned daemon.

use crate::host::{Cgroup, Plan, Step};

const INSTALL: &str = "Save as tiertune/tuned.conf in tuned's profile folder, then run \
                       `tuned-adm profile tiertune`.";

pub(super) fn profile(plan: &Plan) -> String {
    let mut text = super::heading(INSTALL, plan);
    text += "[main]\nsummary=Memory tiering settings found by tiertune\n";

    let mut writes: Vec<(String, String)> = Vec::new();
    for step in &plan.steps {
        if let Step::Cgroup(cgroup) = step {
            // No plug-in creates a cgroup, but variables are worked out before any of them runs.
            text += &format!(
                "\n[variables]\ncgroup=${{f:exec:mkdir:-p:{}}}\n",
                cgroup.path()
            );
            writes.push((Cgroup::CONTROLLERS.to_owned(), "+memory".to_owned()));
        }
        for (path, value) in step.writes() {
            // A section takes each key once, and writes them in order.
            if matches!(step, Step::Set { .. }) {
                writes.retain(|(earlier, _)| *earlier != path);
            }
            writes.push((path, value));
        }
    }

    let (mut sysctl, mut sysfs) = (String::new(), String::new());
    for (path, value) in writes {
        match path.strip_prefix("/proc/sys/") {
            Some(name) => sysctl += &format!("{}={value}\n", name.replace('/', ".")),
            None => sysfs += &format!("{path}={value}\n"),
        }
    }
    for (section, lines) in [("sysfs", sysfs), ("sysctl", sysctl)] {
        if !lines.is_empty() {
            text += &format!("\n[{section}]\n{lines}");
        }
    }
    text
}
