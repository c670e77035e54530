//! The default is the host as it was found, and what cannot be put back or counted is said.

use std::fs;
use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::machine::{BALANCING, KDAMONDS, Machine, RECLAIM, STAT};
use crate::support::sessions::{TUNE, finish, signal};

#[test]
fn a_default_trial_and_keeping_the_default_change_nothing() {
    for (kind, with) in [("linux", "['thp', 'mglru', 'zswap']"), ("zswap", "['thp']")] {
        let script = "[ -e seen ] || cp -r root seen; echo cost: $TIERTUNE_TRIAL";
        let more = format!("with = {with}\n[objective]\npattern = 'cost: (.+)'");
        let machine = Machine::new(kind, script, &more);
        machine.sandbox.edit_spec("fast_size = '1 GiB'", "");
        for (path, value) in [
            (BALANCING, "3"),
            ("/proc/sys/vm/watermark_scale_factor", "2000"),
            ("/proc/sys/vm/zone_reclaim_mode", "1"),
            ("/sys/kernel/mm/lru_gen/enabled", "0x0003"),
        ] {
            machine.put(path, value);
        }
        let before = machine.settings("root");
        machine.run(&TUNE).succeeds();
        assert_eq!(machine.settings("seen"), before, "{kind}");
        assert_eq!(machine.run(&["apply", "out"]).succeeds().stdout, "");
        assert_eq!(machine.settings("root"), before, "{kind}");
    }
}

#[test]
fn promotion_leaves_the_balancing_between_sockets_as_it_is() {
    for (found, promotion, written) in [("1", true, "3"), ("3", false, "1"), ("0", true, "2")] {
        let machine = Machine::new(
            "linux",
            "",
            &format!("[knobs]\npromotion.value = {promotion}"),
        );
        machine.put(BALANCING, found);
        assert_eq!(machine.planned_writes()[BALANCING], written);
    }
}

#[test]
fn the_watermarks_are_no_knob_while_memory_is_held() {
    let machine = Machine::new("linux", "", "");
    let ran = machine
        .dry_run()
        .says(&["`watermark_scale_factor`", "resize the fast tier"]);
    assert!(!ran.stdout.contains("watermark_scale_factor"));
    machine.sandbox.edit_spec("fast_size = '1 GiB'", "");
    assert!(machine.dry_run().stdout.contains("watermark_scale_factor"));
}

#[test]
fn damon_stat_is_off_while_damon_is_used_and_in_the_exports() {
    for (kind, more) in [
        ("hmsdk", ""),
        ("zswap", "[knobs]\ndamon_reclaim.value = true"),
    ] {
        let machine = Machine::new(kind, &format!("cp root{STAT} seen"), more);
        machine.add_damon_reclaim();
        machine.put(STAT, "Y");
        machine
            .run(&[&TUNE[..], &["--trials", "1"]].concat())
            .succeeds();
        assert_eq!(
            [machine.sandbox.read("seen"), machine.get(STAT)],
            ["N\n", "Y"]
        );
        let unit = machine.export("systemd");
        let at = |words: &str| unit.find(words).unwrap();
        let (starts, stops) = match kind {
            "hmsdk" => (
                format!("echo on > {KDAMONDS}"),
                format!("echo 0 > {KDAMONDS}/nr_kdamonds"),
            ),
            _ => (
                format!("echo Y > {RECLAIM}/enabled"),
                format!("> {RECLAIM}/quota_sz'\nExecStopPost"),
            ),
        };
        assert!(at(&format!("echo N > {STAT}")) < at(&starts), "{unit}");
        let restored = unit.rfind(&format!("> {STAT}")).unwrap();
        assert!(restored > unit.find("ExecStopPost").unwrap(), "{unit}");
        assert!(kind != "hmsdk" || restored > at(&stops), "{unit}");
    }
}

#[test]
fn damon_reclaim_watches_all_memory_under_the_size_quota_alone() {
    let machine = Machine::new("zswap", "", "[knobs]\ndamon_reclaim.value = true");
    machine.add_damon_reclaim();
    let writes = machine.planned_writes();
    let number = |file| writes[&format!("{RECLAIM}/{file}")].parse::<u64>().unwrap();
    let page = tiertune_probes::pages::page_size();
    let files = ["quota_ms", "monitor_region_start", "monitor_region_end"];
    assert_eq!(files.map(number), [0, page, 1536 * page]);
}

#[test]
fn a_counter_that_the_kernel_lacks_is_absent_and_named() {
    for (kind, counter) in [("linux", "pgdemote"), ("zswap", "zswpout")] {
        let machine = Machine::new(kind, "", "");
        machine.put("/proc/vmstat", "pgpromote_success 0\nzswpin 0\npswpout 0");
        machine
            .run(&[&TUNE[..], &["--trials", "1"]].concat())
            .succeeds()
            .says(&[counter]);
        let metrics = &machine.sandbox.trials()[0]["metrics"];
        assert_eq!(metrics["promoted_bytes"], 0.0);
        assert_eq!(metrics.get("demoted_bytes"), None);
    }
}

#[test]
fn restore_keeps_and_names_a_setting_whose_file_is_missing() {
    let knobs = "[knobs]\npromotion.value = true\nhot_threshold.value = 500";
    let machine = Machine::new("linux", "", knobs);
    let before = machine.snapshot();
    machine
        .run(&[&TUNE[..], &["--trials", "1"]].concat())
        .succeeds();
    machine.run(&["apply", "out"]).succeeds();
    let (debugfs, away) = (
        machine.path("/sys/kernel/debug"),
        machine.sandbox.path("away"),
    );
    fs::rename(&debugfs, &away).unwrap();
    machine
        .run(&["restore"])
        .fails(1, &["hot_threshold_ms", "missing", "`1000`"]);
    assert_eq!(machine.get(BALANCING), "0");
    fs::rename(&away, &debugfs).unwrap();
    machine.run(&["restore"]).succeeds();
    assert_eq!(machine.snapshot(), before);
}

#[test]
fn restore_names_the_command_that_undoes_a_killed_command_session() {
    let more = "apply = ['true', '{x}']\nrestore = ['touch', 'undone']\n[knobs]\nx.default = true";
    let machine = Machine::new("command", "echo $$ > pid; sleep 600", more);
    machine.sandbox.edit_spec("fast_size = '1 GiB'", "");
    let session = machine
        .command(&TUNE)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    machine.sandbox.await_pid("pid");
    machine
        .run(&["restore"])
        .succeeds()
        .says(&["Nothing to restore"]);
    signal(session.id(), Signal::SIGKILL);
    finish(session);
    let ran = machine.run(&["restore"]).succeeds().says(&["touch undone"]);
    assert!(!ran.stderr.contains("Nothing to restore") && !machine.sandbox.path("undone").exists());
}
