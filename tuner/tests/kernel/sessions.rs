//! Sessions against a stand-in root.

use std::fs;
use std::process::Stdio;

use nix::sys::signal::Signal;
use tiertune_probes::pages::page_size;

use crate::machine::{KDAMONDS, KINDS, Machine};
use crate::support::repo;
use crate::support::sessions::{TUNE, finish, signal};

#[test]
fn a_trial_makes_the_writes_that_the_dry_run_lists() {
    for kind in KINDS {
        let machine = Machine::switched_on(kind, "[ -e seen ] || cp -r root seen");
        let before = machine.snapshot();
        let planned = machine.planned_writes();
        assert_eq!(machine.snapshot(), before);
        assert!(!machine.sandbox.path("state").exists());

        machine.run(&TUNE).succeeds().says(&["moved no page"]);
        assert!(planned.len() > 5);
        for (path, value) in planned {
            let seen = machine.sandbox.read(&format!("seen{path}"));
            assert_eq!(seen.lines().next(), Some(value.as_str()), "{path}");
        }
        assert_eq!(machine.snapshot(), before, "{kind}");
    }
}

#[test]
fn a_signal_or_a_kill_leaves_nothing_that_restore_does_not_undo() {
    for kind in KINDS {
        for ending in [Signal::SIGTERM, Signal::SIGKILL] {
            let machine = Machine::switched_on(kind, "echo $$ > pid; sleep 600");
            let before = machine.snapshot();
            let session = machine
                .command(&TUNE)
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            machine.sandbox.await_pid("pid");
            machine.run(&["restore"]).fails(1, &["another tiertune"]);
            signal(session.id(), ending);
            finish(session);
            if ending == Signal::SIGKILL {
                assert_ne!(machine.snapshot(), before, "{kind}");
                machine
                    .dry_run()
                    .says(&["another run has changed this host"]);
                machine.run(&["restore"]).succeeds();
            }
            assert_eq!(machine.snapshot(), before, "{kind} {ending}");
        }
    }
}

#[test]
fn each_trial_counts_only_its_own_moves() {
    let scheme = |index| format!("root{KDAMONDS}/{index}/contexts/0/schemes/0/stats/sz_applied");
    let counters =
        |up, down| format!("printf '{up} %s\n{down} %s' $((n * 3)) $((n * 5)) > root/proc/vmstat");
    let page = page_size();
    for (kind, script) in [
        ("linux", counters("pgpromote_success", "pgdemote_kswapd")),
        ("zswap", counters("zswpin", "zswpout")),
        (
            "hmsdk",
            format!(
                "echo $((n * 3 * {page})) > {}; echo $((n * 5 * {page})) > {}",
                scheme(1),
                scheme(0)
            ),
        ),
    ] {
        let machine = Machine::new(kind, &format!("n=$TIERTUNE_TRIAL; {script}"), "");
        machine.run(&TUNE).succeeds();
        let metrics = &machine.sandbox.trials()[2]["metrics"];
        let pages = |name: &str| metrics[name].as_f64().unwrap() / page as f64;
        let moved = ["promoted_bytes", "demoted_bytes", "bytes_moved"].map(pages);
        assert_eq!(moved, [3.0, 5.0, 8.0], "{kind}");
    }
}

#[test]
fn a_host_that_cannot_tier_is_refused_with_the_fix() {
    for (kind, missing, words) in [
        ("linux", "/sys/devices/virtual", "only one memory tier"),
        ("linux", "/sys/kernel/mm/numa", "CONFIG_NUMA_BALANCING"),
        (
            "hmsdk",
            "/sys/devices/system/node/node5",
            "only one memory tier",
        ),
        ("hmsdk", "/sys/kernel/mm/damon", "CONFIG_DAMON_SYSFS"),
        ("hmsdk", "/sys/fs/cgroup", "cgroup v2"),
        ("zswap", "/sys/module/zswap", "CONFIG_ZSWAP"),
    ] {
        let machine = Machine::new(kind, "", "");
        fs::remove_dir_all(machine.path(missing)).unwrap();
        machine.run(&TUNE).fails(1, &[words]);
    }
    let machine = Machine::new("zswap", "", "");
    machine.put("/proc/swaps", "Filename");
    machine.run(&TUNE).fails(1, &["swapon"]);
}

#[test]
fn knobs_that_the_host_lacks_are_named_and_left_out() {
    let machine = Machine::new("linux", "", "");
    fs::remove_dir_all(machine.path("/sys/kernel/debug")).unwrap();
    fs::remove_dir_all(machine.path("/sys/kernel/mm/mempolicy")).unwrap();
    machine
        .run(&TUNE)
        .succeeds()
        .says(&["`hot_threshold`", "debugfs", "Linux 6.9"]);
    let config = &machine.sandbox.trials()[0]["config"];
    assert_eq!(config.as_object().unwrap().len(), 4, "{config}");
}

#[test]
fn automatic_weights_come_back_after_a_trial_with_interleave() {
    let auto = "/sys/kernel/mm/mempolicy/weighted_interleave/__auto_type";
    // As the kernel does when a weight is written.
    let script = format!("echo false > root{auto}");
    let machine = Machine::new("linux", &script, "[knobs]\ninterleave.value = true");
    machine.put(auto, "true");
    machine.put(
        "/sys/devices/system/node/node5/access0/initiators/read_bandwidth",
        "30000",
    );
    machine.run(&TUNE).succeeds();
    assert_eq!(machine.get(auto), "true");
}

#[test]
fn zswap_starts_from_the_hosts_own_values() {
    let machine = Machine::new("zswap", "", "");
    machine.put("/proc/sys/vm/page-cluster", "9");
    machine
        .run(&TUNE)
        .succeeds()
        .says(&["`zpool`", "`page_cluster` is 9"]);
    let config = &machine.sandbox.trials()[0]["config"];
    assert_eq!(config["compressor"], "zstd");
    assert_eq!(config["swappiness"], 30);
    assert_eq!(config["mglru"], true);
}

#[test]
fn a_kill_by_the_limit_fails_the_trial() {
    let events = "root/sys/fs/cgroup/tiertune-trial/memory.events";
    let script = format!("echo oom_kill $((TIERTUNE_TRIAL == 2)) > {events}");
    let machine = Machine::new("zswap", &script, "");
    machine.run(&TUNE).succeeds();
    let trials = machine.sandbox.trials();
    assert_eq!(
        [&trials[0]["status"], &trials[1]["status"]],
        ["ok", "failed"]
    );
}

#[test]
fn kdamonds_cover_every_range_of_their_node() {
    let writes = Machine::new("hmsdk", "", "").planned_writes();
    let number = |index, file| {
        writes[&format!("{KDAMONDS}/{index}/contexts/0/{file}")]
            .parse::<u64>()
            .unwrap()
    };
    assert_eq!(number(0, "schemes/0/target_nid"), 5);
    assert_eq!(number(1, "schemes/0/target_nid"), 2);
    assert_eq!(number(0, "targets/0/regions/nr_regions"), 2);
    assert_eq!(number(0, "targets/0/regions/1/end"), 512 * page_size());
    assert_eq!(number(1, "targets/0/regions/0/start"), 1024 * page_size());
}

#[test]
fn someone_elses_kdamond_is_named_and_left_alone() {
    let machine = Machine::new("hmsdk", "", "");
    for (file, value) in [("nr_kdamonds", "1"), ("0/state", "on"), ("0/pid", "77")] {
        machine.put(&format!("{KDAMONDS}/{file}"), value);
    }
    let before = machine.snapshot();
    machine.run(&TUNE).fails(1, &["DAMON is in use", "pid 77"]);
    assert_eq!(machine.snapshot(), before);
}

#[test]
fn a_damon_without_migration_is_told_by_its_files() {
    let machine = Machine::new("hmsdk", "", "");
    fs::remove_file(machine.path(&format!("{KDAMONDS}/0/contexts/0/schemes/0/target_nid")))
        .unwrap();
    let before = machine.snapshot();
    machine.run(&TUNE).fails(1, &["lacks migrate_hot", "6.11"]);
    assert_eq!(machine.snapshot(), before);
}

#[test]
fn a_newer_kernel_gets_its_filters_in_the_new_folder() {
    let machine = Machine::new("hmsdk", "", "");
    let scheme = |index| format!("{KDAMONDS}/{index}/contexts/0/schemes/0");
    for index in 0..2 {
        let folder = machine.path(&scheme(index));
        fs::rename(folder.join("filters"), folder.join("ops_filters")).unwrap();
    }
    machine.run(&TUNE).succeeds();
    assert_eq!(
        machine.get(&format!("{}/ops_filters/1/type", scheme(1))),
        "young"
    );
}

#[test]
fn the_ready_specs_open() {
    for kind in KINDS {
        let spec = repo(&format!("configs/{kind}.toml"));
        let ran = Machine::new(kind, "", "").run(&["tune", spec.to_str().unwrap(), "--dry-run"]);
        assert!(ran.succeeds().stdout.contains("write "), "{kind}");
    }
}

#[test]
fn the_first_default_run_is_recorded_and_gives_the_prior() {
    let script = format!(
        "'{}' workload gups --size 32M --duration 1s",
        crate::support::BINARY
    );
    let machine = Machine::new("linux", &script, "[prior]\ntrials = 16");
    machine.sandbox.edit_spec("'random'", "'auto'");
    machine.sandbox.edit_spec("'1 GiB'", "'8 MiB'");
    let ran = machine.run(&["tune", "spec.toml", "--out", "out", "--format", "json"]);
    assert!(!ran.stderr.contains("no prior"), "{}", ran.stderr);
    assert_eq!(ran.json()["priors"][0]["name"], "simulator");
    assert!(machine.sandbox.path("out/default.trace").exists());
    assert_eq!(machine.sandbox.trials()[1]["origin"], "prior");
}
