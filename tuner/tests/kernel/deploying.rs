//! `apply` and the native exports, against a stand-in root.

use std::fs;
use std::os::unix::fs::symlink;

use crate::machine::{KDAMONDS, KINDS, Machine};
use crate::support::sessions::TUNE;

/// After a session whose workload leaves a file when it is run again.
fn tuned(kind: &str) -> Machine {
    let machine = Machine::switched_on(kind, "");
    machine
        .run(&[&TUNE[..], &["--trials", "1"]].concat())
        .succeeds();
    machine.sandbox.write("work.sh", "touch ran");
    machine
}

/// Changes a session as its sender could have.
fn edit_session(machine: &Machine, from: &str, to: &str) {
    let store = rusqlite::Connection::open(machine.sandbox.path("out/session.db")).unwrap();
    let edited = ["parts", "trials"].map(|table| {
        let edit = format!("UPDATE {table} SET json = replace(json, ?1, ?2) WHERE instr(json, ?1)");
        store.execute(&edit, [from, to]).unwrap()
    });
    assert_ne!(edited, [0, 0], "no `{from}` in the session");
}

#[test]
fn applied_settings_outlast_a_session_until_restore() {
    for kind in KINDS {
        let machine = tuned(kind);
        let before = machine.snapshot();
        machine.run(&["apply", "out"]).succeeds();
        assert!(!machine.sandbox.path("ran").exists());
        let applied = machine.snapshot();
        assert_ne!(applied, before);

        machine
            .run(&TUNE)
            .succeeds()
            .says(&["`tiertune apply` are in force"]);
        assert_eq!(machine.snapshot(), applied, "{kind}");
        machine.run(&["restore"]).succeeds();
        assert_eq!(machine.snapshot(), before, "{kind}");
    }
}

#[test]
fn a_write_that_fails_half_way_undoes_the_earlier_ones_and_follows_no_link() {
    for (kind, late_file) in [
        ("linux", "/sys/kernel/mm/numa/demotion_enabled"),
        ("hmsdk", &format!("{KDAMONDS}/1/state")),
        ("zswap", "/sys/kernel/mm/lru_gen/enabled"),
    ] {
        let machine = tuned(kind);
        let elsewhere = machine.sandbox.path("elsewhere");
        fs::rename(machine.path(late_file), &elsewhere).unwrap();
        symlink(&elsewhere, machine.path(late_file)).unwrap();
        let before = machine.snapshot();
        machine
            .run(&["apply", "out"])
            .fails(1, &["cannot write", late_file]);
        assert_eq!(machine.snapshot(), before, "{kind}");
        assert!(!machine.sandbox.path("state/journal.json").exists());
    }
}

#[test]
fn a_session_from_elsewhere_sets_only_declared_knobs_within_their_ranges() {
    // Each edit changes the session's own description of the knob too, where there is one.
    for (kind, from, to, words) in [
        ("linux", "65536", "99999999", "promote_rate_limit"),
        (
            "linux",
            "\"zone_reclaim\"",
            "\"../overcommit_memory\"",
            "overcommit_memory",
        ),
        ("hmsdk", "51200", "99999999", "_size"),
        (
            "hmsdk",
            "\"fast_size\":1073741824",
            "\"fast_size\":1",
            "fast tier",
        ),
        ("zswap", "\"zstd\"", "\"zstd'; touch ran; '\"", "compressor"),
    ] {
        let machine = tuned(kind);
        edit_session(&machine, from, to);
        let before = machine.snapshot();
        machine.run(&["apply", "out"]).fails(2, &[words]);
        assert_eq!(machine.snapshot(), before);
        assert!(!machine.sandbox.path("ran").exists());
        for form in ["systemd", "tuned"] {
            machine
                .run(&["export", "out", "--as", form])
                .fails(2, &[words]);
        }
    }
}

#[test]
fn apply_takes_addresses_from_this_host_and_exports_from_the_session() {
    let machine = tuned("hmsdk");
    machine.put(
        "/proc/zoneinfo",
        &machine.get("/proc/zoneinfo").replace("1024", "4096"),
    );
    machine.run(&["apply", "out"]).succeeds();
    let page = tiertune_probes::pages::page_size();
    let start = machine.get(&format!(
        "{KDAMONDS}/1/contexts/0/targets/0/regions/0/start"
    ));
    assert_eq!(start, (4096 * page).to_string());

    fs::remove_dir_all(machine.path("")).unwrap();
    let damo = machine.run(&["export", "out", "--as", "damo"]).json();
    let promoter = &damo["kdamonds"][1]["contexts"][0];
    assert_eq!(promoter["targets"][0]["regions"][0]["start"], 1024 * page);
    assert_eq!(
        promoter["schemes"][0]["access_pattern"]["nr_accesses"]["min"],
        "1 samples"
    );
}

#[test]
fn the_exports_hold_every_write_of_apply() {
    for kind in KINDS {
        let machine = tuned(kind);
        let (unit, profile) = (machine.export("systemd"), machine.export("tuned"));
        let applied = machine.run(&["apply", "out"]).succeeds().stdout;
        let writes = applied
            .lines()
            .filter_map(|line| line.strip_prefix("write ")?.split_once(" to "));
        let writes: std::collections::BTreeMap<_, _> =
            writes.map(|(value, path)| (path, value)).collect();
        assert!(writes.len() > 5);
        for (path, value) in writes {
            assert!(
                unit.contains(&format!("'echo {value} > {path}'")),
                "{path}: {unit}"
            );
            let key = path
                .strip_prefix("/proc/sys/")
                .map_or(path.to_owned(), |name| name.replace('/', "."));
            assert!(
                profile.contains(&format!("\n{key}={value}\n")),
                "{path}: {profile}"
            );
        }
    }
}

#[test]
fn a_format_for_another_system_is_refused() {
    tuned("linux")
        .run(&["export", "out", "--as", "damo"])
        .fails(2, &["hmsdk"]);
}
