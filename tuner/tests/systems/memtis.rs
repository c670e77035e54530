//! The `memtis` backend, against stand-ins for its kernel files and its launcher.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Child, Stdio};

use nix::sys::signal::Signal;

use crate::host::FakeHost;
use crate::support::repo;
use crate::support::sessions::{finish, has_ended, signal, wait_until};

const TUNE: &str = "tune spec.toml --out out";
const HTMM: &str = "sys/kernel/mm/htmm";
const SAMPLER: &str = "root/proc/77";
const SAMPLE_RATE: &str = "proc/sys/kernel/perf_event_max_sample_rate";

#[rustfmt::skip]
const FILES: [(&str, &str); 12] = [
    ("sys/kernel/mm/htmm/htmm_mode", "NO MIG-0, [BASELINE-1], HUGEPAGE_OPT-2, HUGEPAGE_OPT_V2"),
    ("sys/kernel/mm/htmm/htmm_cxl_mode", "CXL-emulated: enabled [disabled]"),
    ("sys/kernel/mm/transparent_hugepage/enabled", "always [madvise] never"),
    ("sys/kernel/mm/transparent_hugepage/defrag", "always defer [madvise] never"),
    ("proc/sys/kernel/numa_balancing", "1"),
    (SAMPLE_RATE, "50000"),
    ("proc/vmstat", "htmm_nr_promoted 0"),
    ("sys/fs/cgroup/cgroup.controllers", "cpu memory"),
    ("sys/fs/cgroup/cgroup.subtree_control", "memory"),
    ("sys/fs/cgroup/cgroup.procs", ""),
    ("sys/fs/cgroup/memory.htmm_enabled", "enabled [disabled]"),
    ("sys/fs/cgroup/memory.max_at_node0", "max"),
];

/// Like the real one, it samples while its child lives and always exits with 0.
const LAUNCHER: &str = r#"#!/bin/sh
mkdir "$TIERTUNE_ROOT/proc/77"
echo ksamplingd > "$TIERTUNE_ROOT/proc/77/comm"
"$@"
rm -r "$TIERTUNE_ROOT/proc/77"
exit 0
"#;

/// Logs what is in force, and then acts as the kernel would.
const WORK: &str = r#"
htmm=root/sys/kernel/mm/htmm group=root/sys/fs/cgroup/tiertune-trial
echo $(cat root/proc/77/comm $htmm/htmm_mode $htmm/htmm_cxl_mode root/proc/sys/kernel/numa_balancing \
  $group/memory.htmm_enabled $group/memory.max_at_node0 $htmm/htmm_gamma $htmm/htmm_thres_split) >> seen
echo 0 > $htmm/htmm_thres_split
read -r _ pages < root/proc/vmstat
echo htmm_nr_promoted $((pages + 3)) > vmstat && mv vmstat root/proc/vmstat
if [ -e hang ]; then echo $$ > pid; exec sleep 600; fi
"#;

const SPEC: &str = "\
session = { trials = 3, confirm = 0 }
search = { end_early = false }
workload = { command = ['sh', 'work.sh'] }
[backend]
kind = 'memtis'
fast_size = '1 GiB'
cxl = true
launcher = 'memtis/memtis-userspace/bin/launch_bench_nopid'
";
const LAUNCHER_PATH: &str = "memtis/memtis-userspace/bin/launch_bench_nopid";

fn memtis_host() -> FakeHost {
    let host = FakeHost::with_two_nodes("5.15.19-htmm");
    FILES.iter().for_each(|(path, text)| host.set(path, text));
    for knob in tiertune_backends::knobs::memtis::space().unwrap().knobs() {
        host.set(&format!("{HTMM}/{}", knob.name), 2);
    }
    let launcher = host.write(LAUNCHER_PATH, LAUNCHER);
    fs::set_permissions(launcher, fs::Permissions::from_mode(0o755)).unwrap();
    host.write("work.sh", WORK);
    host.write("spec.toml", SPEC);
    host
}

/// Every setting as it would be written, since a plain file does not turn that back into a menu.
fn settings(host: &FakeHost) -> Vec<(String, String)> {
    let mut files = host.files();
    files.retain(|(path, _)| path != "proc/vmstat");
    for (_, text) in &mut files {
        let chosen = text.split(['[', ']']).nth(1).unwrap_or(text);
        *text = chosen.trim_start_matches("BASELINE-").to_owned();
    }
    files
}

/// A session in the middle of a trial, and the pid of its workload.
fn hanging(host: &FakeHost) -> (Child, u32) {
    host.write("hang", "");
    let session = host.command(TUNE).stderr(Stdio::piped()).spawn().unwrap();
    (session, host.await_pid("pid"))
}

#[test]
fn each_trial_runs_under_its_settings_and_a_clean_end_restores_them() {
    let host = memtis_host();
    let before = settings(&host);
    host.run(TUNE).succeeds();
    let (trials, seen) = (host.trials(), host.read("seen"));
    assert_eq!((trials.len(), seen.lines().count()), (3, 3));
    for (trial, seen) in trials.iter().zip(seen.lines()) {
        let [gamma, split] = ["htmm_gamma", "htmm_thres_split"].map(|knob| &trial["config"][knob]);
        assert_eq!(
            seen,
            format!("ksamplingd 2 enabled 0 enabled 1073741824 {gamma} {split}")
        );
        assert_eq!(trial["metrics"]["bytes_moved"], 3.0 * 4096.0);
    }
    assert_eq!(settings(&host), before);
}

#[test]
fn sigterm_restores_the_settings() {
    let host = memtis_host();
    let before = settings(&host);
    let (session, workload) = hanging(&host);
    assert_ne!(settings(&host), before);
    signal(session.id(), Signal::SIGTERM);
    finish(session).fails(1, &["interrupted"]);
    assert!(has_ended(workload));
    assert_eq!(settings(&host), before);
}

#[test]
fn after_kill_9_the_sampler_stops_and_restore_does_the_rest() {
    let host = memtis_host();
    let before = settings(&host);
    let (session, workload) = hanging(&host);
    signal(session.id(), Signal::SIGKILL);
    finish(session);
    wait_until(|| has_ended(workload) && !host.path(SAMPLER).exists());
    assert_ne!(settings(&host), before);
    assert!(host.run("doctor").stdout.contains("tiertune restore"));
    host.run("restore").succeeds();
    assert_eq!(settings(&host), before);
}

#[test]
fn a_write_that_fails_half_way_undoes_those_before_it() {
    let host = memtis_host();
    // Settings are never written through a link, which makes this fail even for root.
    let file = host.path(&format!("root/{HTMM}/htmm_nowarm"));
    fs::rename(&file, host.path("elsewhere")).unwrap();
    symlink(host.path("elsewhere"), file).unwrap();
    let before = settings(&host);
    host.run(TUNE).fails(1, &["cannot write", "htmm_nowarm"]);
    assert_eq!(host.get(&format!("{HTMM}/htmm_mode")), "1");
    assert_eq!(settings(&host), before);
}

#[test]
fn the_launcher_does_not_hide_a_failed_workload() {
    let host = memtis_host();
    host.write("work.sh", "[ $TIERTUNE_TRIAL != 2 ] || exit 7");
    host.run(TUNE).succeeds();
    let trials = host.trials();
    let failed = trials.iter().filter(|trial| trial["status"] == "failed");
    assert_eq!(
        failed.map(|trial| &trial["number"]).collect::<Vec<_>>(),
        [2]
    );
}

#[test]
fn apply_needs_no_launcher_and_restore_undoes_it() {
    let host = memtis_host();
    let before = settings(&host);
    let best = host.json(TUNE)["best"]["config"].clone();
    fs::remove_file(host.path(LAUNCHER_PATH)).unwrap();
    host.run("apply out --best").succeeds();
    for (knob, value) in best.as_object().unwrap() {
        assert_eq!(host.get(&format!("{HTMM}/{knob}")), value.to_string());
    }
    assert_eq!(
        host.get("sys/fs/cgroup/tiertune/memory.htmm_enabled"),
        "enabled"
    );
    host.run("restore").succeeds();
    assert_eq!(settings(&host), before);
}

#[test]
fn a_host_that_is_not_ready_is_told_why() {
    let host = memtis_host();
    host.write(LAUNCHER_PATH, "#!/bin/sh\nexit 0\n");
    host.run(TUNE).fails(1, &["did not start ksamplingd"]);
    host.write(&format!("{SAMPLER}/comm"), "ksamplingd\n");
    host.run(TUNE).fails(1, &["Memtis is in use", "pid 77"]);
    fs::remove_file(host.path(LAUNCHER_PATH)).unwrap();
    host.run(TUNE)
        .fails(1, &["there is no", "launch_bench_nopid"]);
    fs::remove_dir_all(host.path(&format!("root/{HTMM}"))).unwrap();
    host.run(TUNE).fails(1, &["CONFIG_HTMM"]);
    assert!(!host.path("seen").exists());
}

#[test]
fn the_ready_spec_leaves_out_what_this_kernel_would_refuse() {
    let host = memtis_host();
    host.write("spec.toml", fs::read(repo("configs/memtis.toml")).unwrap());
    let plan = || host.run("tune spec.toml --dry-run").succeeds();
    assert!(plan().stdout.contains(SAMPLE_RATE));
    host.set("proc/sys/kernel/perf_cpu_time_max_percent", 0);
    fs::remove_file(host.path(&format!("root/{HTMM}/htmm_gamma"))).unwrap();
    let changes = plan().says(&["leaving out `htmm_gamma`"]).stdout;
    assert!(!changes.contains(SAMPLE_RATE) && !changes.contains("htmm_gamma"));
}
