//! A survey as people read it.

use tiertune_probes::topology::{Class, Classified, Topology};

use super::survey::{Check, Survey};
use crate::output::Table;

impl Survey {
    pub fn page(&self) -> String {
        let Self { host, topology, .. } = self;
        let mut facts = vec![host.name.clone(), format!("Linux {}", host.kernel)];
        facts.extend((!host.processor.is_empty()).then(|| host.processor.clone()));
        facts.extend(host.is_virtual.then(|| "virtual machine".to_owned()));
        let classes: String = self.classes.iter().filter_map(class).collect();
        let mut sections = vec![
            facts.join(", ") + "\n",
            nodes(topology) + &classes,
            devices(topology),
            checks("backend", &self.backends),
            checks("preset or addition", &self.mechanisms),
            checks("probe", &self.probes),
        ];
        sections.extend(self.notices.iter().map(|text| format!("Note: {text}\n")));
        sections.join("\n")
    }

    /// The backends and the probes in one table.
    pub fn checks(&self) -> Table {
        let mut table = Table::new(["kind", "name", "ready", "reason", "fix"]);
        for (kind, checks) in [("backend", &self.backends), ("probe", &self.probes)] {
            for check in checks {
                let [reason, fix] = [&check.reason, &check.fix].map(|text| or_blank(text.as_ref()));
                table.row([kind, check.name, &check.ready.to_string(), &reason, &fix]);
            }
        }
        table
    }
}

/// A line for a node without CPUs.
fn class(node: &Classified) -> Option<String> {
    let verdict = match node.class {
        Class::Dram => return None,
        Class::Slower => "is slow memory",
        Class::Faster => "is faster than DRAM",
        Class::Accelerator => "is not for tiering",
        Class::Disputed => "may be slower or faster than DRAM",
        _ => "has no CPUs, but is not known to be slow memory",
    };
    let evidence = match node.evidence.as_slice() {
        [] => "neither the kernel nor the firmware says what it is".to_owned(),
        facts => facts.join("; "),
    };
    Some(format!("Node {} {verdict}: {evidence}.\n", node.node))
}

fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn nodes(topology: &Topology) -> String {
    if topology.nodes.is_empty() {
        return "No memory nodes are visible.\n".to_owned();
    }
    let has_figures = topology.nodes.iter().any(|node| node.performance.is_some());
    let mut header = vec!["node", "tier", "CPUs", "size", "free"];
    if has_figures {
        header.extend(["read ns", "write ns", "read MiB/s", "write MiB/s"]);
    }
    let mut table = Table::new(header);
    for node in &topology.nodes {
        let mut row = vec![
            node.id.to_string(),
            or_blank(node.tier),
            node.cpus.len().to_string(),
            node.size.to_string(),
            node.free.to_string(),
        ];
        if let Some(stated) = node.performance {
            let latencies = [stated.read_latency_ns, stated.write_latency_ns];
            let bandwidths = [stated.read_mib_per_s, stated.write_mib_per_s];
            row.extend(latencies.into_iter().chain(bandwidths).map(or_blank));
        }
        table.row(row);
    }
    table.aligned()
        + if has_figures {
            "Latencies and bandwidths are the firmware's figures, not measured.\n"
        } else {
            "The firmware states no latencies or bandwidths.\n"
        }
}

fn devices(topology: &Topology) -> String {
    if topology.cxl.is_empty() && topology.dax.is_empty() {
        return "No CXL or DAX devices.\n".to_owned();
    }
    let mut table = Table::new(["device", "size", "node", "kind"]);
    for device in &topology.cxl {
        let parts = [(device.ram, "volatile"), (device.persistent, "persistent")];
        for (size, kind) in parts.into_iter().filter(|(size, _)| size.0 > 0) {
            let (name, node) = (device.name.clone(), or_blank(device.node));
            table.row([name, size.to_string(), node, format!("CXL, {kind}")]);
        }
    }
    for device in &topology.dax {
        let kind = match device.driver.as_deref() {
            Some("kmem") => "DAX, used as system RAM",
            Some(_) => "DAX, for programs to map",
            None => "DAX, disabled",
        };
        let (size, node) = (device.size.to_string(), or_blank(device.target_node));
        table.row([&device.name, &size, &node, kind]);
    }
    table.aligned()
}

fn checks(title: &str, checks: &[Check]) -> String {
    let mut table = Table::new([title, "state"]);
    for check in checks {
        let state = match &check.reason {
            Some(reason) => format!("not ready: {reason}"),
            None => "ready".to_owned(),
        };
        table.row([check.name, &state]);
        let fix = check.fix.iter().map(|fix| format!("  fix: {fix}"));
        for line in fix.chain(check.notes.iter().map(|note| format!("  {note}"))) {
            table.row(["", &line]);
        }
    }
    table.aligned()
}
