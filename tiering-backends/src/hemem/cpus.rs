//! The CPUs that a HeMem tree samples and pins its threads to. It aborts if one is missing.

use tiertune_probes::Root;
use tiertune_probes::topology::read_list;

use super::source::number;
use super::tree::{Headers, Tree};
use crate::BackendError;

/// Colloid's tree samples the CPUs of this array in `pebs.c`, and not the first `PEBS_NPROCS`.
const CORE_LIST: &str = "pebs_core_list";
const THREAD_MACROS: [&str; 4] = [
    "FAULT_THREAD_CPU",
    "SCANNING_THREAD_CPU",
    "MIGRATION_THREAD_CPU",
    "STATS_THREAD_CPU",
];
/// Forks set these in their code, where no macro reaches them.
const THREAD_VARIABLES: [(&str, &str); 3] = [
    ("pebs.c", "scanning_thread_cpu"),
    ("pebs.c", "migration_thread_cpu"),
    ("hemem.c", "fault_thread_cpu"),
];

/// A CPU that the tree needs, the name that asks for it, and how to change that.
struct Need {
    cpu: u64,
    name: String,
    fix: String,
}

impl Need {
    fn of_macro(name: &str, cpu: u64) -> Self {
        let fix = format!("give {name} a lower value in [backend.defines]");
        let name = name.to_owned();
        Self { cpu, name, fix }
    }

    fn in_code(file: &str, name: &str, cpu: u64) -> Self {
        let fix = format!("no macro sets it, so change {name} in your tree's src/{file}");
        let name = name.to_owned();
        Self { cpu, name, fix }
    }
}

/// Refuses a tree that needs a CPU which is not online, and tells of CPUs that it does not sample.
pub fn check(root: &Root, tree: &Tree, headers: &Headers) -> Result<Vec<String>, BackendError> {
    let Ok(online) = read_list(root, "/sys/devices/system/cpu/online") else {
        return Ok(Vec::new());
    };
    let online: Vec<u64> = online.into_iter().map(u64::from).collect();
    let sampled = sampled(tree, headers);
    let pinned = pinned(tree, headers);
    let needs = sampled.iter().rev().chain(&pinned);
    if let Some(Need { cpu, name, fix }) =
        needs.into_iter().find(|need| !online.contains(&need.cpu))
    {
        return Err(BackendError::not_ready(
            format!("{name} makes HeMem use CPU {cpu}, which this host lacks"),
            fix,
        ));
    }
    let is_missed = |cpu: &&u64| sampled.iter().all(|need| need.cpu != **cpu);
    let missed: Vec<String> = online
        .iter()
        .filter(is_missed)
        .map(u64::to_string)
        .collect();
    let Some(need) = sampled.first().filter(|_| !missed.is_empty()) else {
        return Ok(Vec::new());
    };
    let more = if missed.len() > 4 { ", ..." } else { "" };
    Ok(vec![format!(
        "by its {}, this tree leaves {} CPUs unsampled ({}{more}), so HeMem misses the accesses of \
         threads that run there; keep the workload on the sampled CPUs",
        need.name,
        missed.len(),
        missed[..missed.len().min(4)].join(", "),
    )])
}

fn sampled(tree: &Tree, headers: &Headers) -> Vec<Need> {
    let count = headers.value("PEBS_NPROCS").and_then(number);
    let code = tree.source("pebs.c");
    let Some(list) = code.assignments(CORE_LIST).into_iter().next() else {
        // No host has more CPUs, so the last of these is refused as well as any beyond.
        let cpus = 0..count.unwrap_or(0).min(1 << 17);
        return cpus.map(|cpu| Need::of_macro("PEBS_NPROCS", cpu)).collect();
    };
    let cpus = list
        .split(['{', ',', '}'])
        .filter_map(|cpu| number(cpu.trim()));
    cpus.take(count.map_or(usize::MAX, |count| count as usize))
        .map(|cpu| Need::in_code("pebs.c", CORE_LIST, cpu))
        .collect()
}

fn pinned(tree: &Tree, headers: &Headers) -> Vec<Need> {
    let mut needs = Vec::new();
    for (file, name) in THREAD_VARIABLES {
        let code = tree.source(file);
        let cpus = code.assignments(name).into_iter().filter_map(number);
        needs.extend(cpus.map(|cpu| Need::in_code(file, name, cpu)));
    }
    for name in THREAD_MACROS {
        if name == "STATS_THREAD_CPU" && !headers.defines("STATS_THREAD") {
            continue;
        }
        for name in [name.to_owned(), format!("{name}_DEFAULT")] {
            let cpu = headers.value(&name).and_then(number);
            needs.extend(cpu.map(|cpu| Need::of_macro(&name, cpu)));
        }
    }
    needs
}
