//! The files that a spec may bind a knob to.
//!
//! A session folder may come from anywhere and `apply` runs as root, so a knob reaches only
//! settings that tune the kernel, and that can be put back.

use crate::host::setting;

/// `*` stands for one part of a path, and a final `**` for the rest. Below /sys/block and the
/// CPUs the depth is fixed, since their links lead to the rest of sysfs.
const ALLOWED: [&str; 10] = [
    "/proc/sys/**",
    "/sys/kernel/mm/**",
    "/sys/module/*/parameters/*",
    "/sys/kernel/debug/sched/**",
    "/sys/block/*/queue/*",
    "/sys/block/*/queue/iosched/*",
    "/sys/devices/system/cpu/*/cpufreq/*",
    "/sys/devices/system/cpu/cpufreq/**",
    "/sys/devices/system/cpu/intel_pstate/*",
    "/sys/devices/system/node/*/hugepages/*/nr_hugepages",
];

const NAMES_A_PROGRAM: &str = "names a program or a path";
const REFUSED: [(&str, &[&str]); 4] = [
    (
        NAMES_A_PROGRAM,
        &[
            "/proc/sys/kernel/core_pattern",
            "/proc/sys/kernel/hotplug",
            "/proc/sys/kernel/modprobe",
            "/proc/sys/kernel/usermodehelper/**",
            "/proc/sys/fs/binfmt_misc/**",
        ],
    ),
    (
        "guards the host, and is no matter of tuning",
        &[
            "/proc/sys/kernel/cad_pid",
            "/proc/sys/kernel/dmesg_restrict",
            "/proc/sys/kernel/kexec_load_disabled",
            "/proc/sys/kernel/kptr_restrict",
            "/proc/sys/kernel/modules_disabled",
            "/proc/sys/kernel/perf_event_paranoid",
            "/proc/sys/kernel/randomize_va_space",
            "/proc/sys/kernel/sysrq",
            "/proc/sys/kernel/tainted",
            "/proc/sys/kernel/unprivileged_bpf_disabled",
            "/proc/sys/kernel/yama/**",
            "/proc/sys/fs/protected_fifos",
            "/proc/sys/fs/protected_hardlinks",
            "/proc/sys/fs/protected_regular",
            "/proc/sys/fs/protected_symlinks",
            "/proc/sys/fs/suid_dumpable",
            "/proc/sys/vm/mmap_min_addr",
            "/sys/module/apparmor/**",
            "/sys/module/module/**",
        ],
    ),
    (
        "is an action, which cannot be undone",
        &[
            "/proc/sys/vm/compact_memory",
            "/proc/sys/vm/drop_caches",
            "/proc/sys/vm/stat_refresh",
        ],
    ),
    (
        "belongs to a kdamond; tune those with kind = \"hmsdk\"",
        &["/sys/kernel/mm/damon/**"],
    ),
];

/// A file with one of these words in its name is taken to name a program or a path.
const PROGRAM_WORDS: [&str; 8] = [
    "cmd", "helper", "path", "prog", "program", "script", "upcall", "file",
];
const CONTROLLERS: [&str; 6] = ["memory", "cpu", "cpuset", "io", "pids", "hugetlb"];
const CGROUP_ACTIONS: [&str; 3] = ["memory.reclaim", "memory.peak", "memory.swap.peak"];

fn matches(pattern: &str, path: &str) -> bool {
    let mut parts = path.split('/');
    for wanted in pattern.split('/') {
        match (wanted, parts.next()) {
            ("**", Some(_)) => return true,
            (_, Some(part)) if wanted == "*" || wanted == part => {}
            _ => return false,
        }
    }
    parts.next().is_none()
}

/// Says why a knob may not write to `path`, if it may not.
pub(super) fn check_path(path: &str) -> Result<(), String> {
    let is_direct = (path.split('/').skip(1)).all(|part| !["", ".", ".."].contains(&part));
    let is_allowed = ALLOWED.iter().any(|pattern| matches(pattern, path));
    if !(is_direct && is_allowed && setting::is_plain(path)) || path.contains([' ', '=']) {
        return Err(format!(
            "{path:?} is outside the places that a knob may write to: {}",
            ALLOWED.join(", ")
        ));
    }
    let last_word = path.rsplit(['/', '_']).next().unwrap_or_default();
    let by_name = PROGRAM_WORDS
        .contains(&last_word)
        .then_some(NAMES_A_PROGRAM);
    let mut refused = REFUSED.iter();
    let listed = refused.find(|(_, patterns)| patterns.iter().any(|own| matches(own, path)));
    match listed.map(|(reason, _)| *reason).or(by_name) {
        Some(reason) => Err(format!("a knob may not write to {path}, which {reason}")),
        None => Ok(()),
    }
}

/// The same for a file of the workload's cgroup.
pub(super) fn check_cgroup_file(name: &str) -> Result<(), String> {
    let controller = name.split_once('.').map(|(controller, _)| controller);
    let is_name = |c: char| c.is_ascii_alphanumeric() || "._".contains(c);
    if !controller.is_some_and(|own| CONTROLLERS.contains(&own)) || !name.chars().all(is_name) {
        return Err(format!(
            "{name:?} is not allowed; `cgroup` takes the name of a file of one of the controllers \
             {}, such as \"memory.high\"",
            CONTROLLERS.join(", ")
        ));
    }
    if CGROUP_ACTIONS.contains(&name) {
        return Err(format!("{name} is an action, which cannot be undone"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_tuning_files_are_allowed() {
        for path in [
            "/proc/sys/vm/swappiness",
            "/proc/sys/fs/file-max",
            "/sys/kernel/mm/transparent_hugepage/khugepaged/pages_to_scan",
            "/sys/module/zswap/parameters/compressor",
            "/sys/block/nvme0n1/queue/scheduler",
        ] {
            assert_eq!(check_path(path), Ok(()));
        }
        for path in [
            "/etc/passwd",
            "proc/sys/vm/swappiness",
            "/proc/sys",
            "/proc/sys/vm/../kernel/core_pattern",
            "/proc/sys//kernel/core_pattern",
            "/proc/sys/./kernel/modprobe",
            "/proc/sys/kernel/poweroff_cmd",
            "/proc/sys/vm/a b",
            "/proc/sys/vm/a;b",
            "/sys/module/firmware_class/parameters/path",
            "/sys/kernel/uevent_helper",
            "/sys/block/sda/device/delete",
            "/sys/kernel/mm/damon/admin/kdamonds/0/state",
        ] {
            assert!(check_path(path).is_err(), "{path}");
        }
        assert_eq!(check_cgroup_file("memory.zswap.max"), Ok(()));
        for name in ["cgroup.procs", "memory./../x", "memory", "memory.reclaim"] {
            assert!(check_cgroup_file(name).is_err(), "{name}");
        }
    }
}
