//! The `agent` backend and `tiertune agent`.

use serde_json::Value;

use crate::subject;
use crate::support::{Ran, Sandbox};

const SPEC: &str = r#"
[session]
trials = 3
confirm = 0

[search]
strategy = "smac"

[workload]
builtin = "gups"
options = { size = "8 MiB", threads = 1, duration = "2s", slow_share = true }

[objective]
metric = "slow_share"

[backend]
kind = "agent"
ratio = "1:3"
interval = "100ms"
"#;

/// Runs on a stand-in host with a fast node 0, `slow_nodes` others, and referenced bits.
fn on_stand_in(sandbox: &Sandbox, slow_nodes: u32, args: &[&str]) -> Ran {
    for node in 0..=slow_nodes {
        let folder = format!("root/sys/devices/system/node/node{node}");
        sandbox.write(
            &format!("{folder}/meminfo"),
            "Node 0 MemTotal: 9000 kB\nNode 0 MemFree: 900 kB\n",
        );
        sandbox.write(
            &format!("{folder}/cpulist"),
            if node == 0 { "0" } else { "" },
        );
    }
    sandbox.write("root/proc/self/clear_refs", "");
    sandbox.write("root/proc/sys/kernel/numa_balancing", "1\n");
    Ran::of(
        sandbox
            .command(args)
            .env("TIERTUNE_ROOT", sandbox.path("root")),
    )
}

#[test]
fn a_dry_run_names_the_probe_and_the_knobs_that_it_leaves_out() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", SPEC);
    on_stand_in(&sandbox, 0, &["tune", "spec.toml", "--dry-run"])
        .fails(1, &["only one memory tier"]);
    let ran = on_stand_in(&sandbox, 1, &["tune", "spec.toml", "--dry-run"]).succeeds();
    let said = ran.stdout + &ran.stderr;
    for words in [
        "referenced probe",
        "leaving out `write_hot_threshold`",
        "write 0 to /proc/sys/kernel/numa_balancing",
    ] {
        assert!(said.contains(words), "{said}");
    }
    assert_eq!(sandbox.read("root/proc/sys/kernel/numa_balancing"), "1\n");
}

#[test]
fn bad_settings_are_refused_before_the_command_starts() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.toml", "\u{feff}cooling_treshold = 9\r\n");
    sandbox.write("zero.json", r#"{"migration_period": 0}"#);
    sandbox.write("empty.toml", "");
    sandbox.write("quoted.toml", "migration_period = '20'");
    for (option, value, words) in [
        ("--knobs", "empty.toml", "it sets no knob"),
        ("--knobs", "quoted.toml", "cannot be the text `20`"),
        ("--knobs", "typo.toml", "did you mean `cooling_threshold`"),
        ("--knobs", "zero.json", "migration_period"),
        ("--knobs", "missing.toml", "missing.toml"),
        ("--page-size", "3M", "power of two"),
        ("--slow-nodes", "4", "node 4 has no memory"),
    ] {
        on_stand_in(&sandbox, 1, &["agent", option, value, "--", "touch", "ran"])
            .fails(2, &[words]);
    }
    assert!(!sandbox.path("ran").exists());

    let missing = ["agent", "--knobs", "missing.toml", "--", "true"];
    let said = on_stand_in(&sandbox, 1, &missing).stderr;
    assert_eq!(said.matches("missing.toml").count(), 1, "{said}");
}

#[test]
#[ignore = "needs the QEMU guest"]
fn the_agent_follows_a_hot_set_survives_a_restless_process_and_is_tuned_in_the_guest() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", SPEC);
    // `subject follow` ends only when nine tenths of each hot set are on the fast node.
    let script = r#"
        settings() { cat /proc/sys/kernel/numa_balancing /sys/kernel/mm/numa/demotion_enabled; }
        echo 1 > /proc/sys/kernel/numa_balancing
        before=$(settings)
        tiertune tune spec.toml --out /tmp/session
        [ "$(settings)" = "$before" ]
        tiertune trials /tmp/session --format json > trials.json
        tiertune export /tmp/session --best > /tmp/best.toml
        tiertune agent --knobs /tmp/best.toml -- true

        echo 0 > /proc/sys/kernel/numa_balancing
        agent() { tiertune agent --format json --interval "${@:2}" > $1.json; }
        agent follow 100ms --fast-size 3M -- subject follow 4096
        agent huge 20ms --fast-size 5M -- subject follow 2097152
        grep -q '^thp_migration_success [1-9]' /proc/vmstat
        echo 'write_hot_threshold = 1' > /tmp/eager.toml
        agent restless 20ms --knobs /tmp/eager.toml --fast-size 6M -- subject restless 6

        echo 999 > /sys/devices/system/node/node0/hugepages/hugepages-2048kB/nr_hugepages
        agent full 100ms --knobs /tmp/eager.toml --fast-size 1G --duration 5s -- \
            tiertune workload gups --size 64M --threads 1 --hot-share 0 --page-size 2M --duration 1h
    "#;
    let output = subject::guest(&sandbox).run(script).unwrap();
    eprint!("{}", output.stderr);
    assert!(
        output.stderr.contains("leaving out `read_hot_threshold`"),
        "{}",
        output.stderr
    );
    output.success().unwrap();

    let json =
        |name: &str| serde_json::from_str::<Value>(&sandbox.read(&format!("{name}.json"))).unwrap();
    let trials = json("trials");
    assert!(
        trials
            .as_array()
            .unwrap()
            .iter()
            .all(|trial| trial["status"] == "ok"),
        "{trials}"
    );
    assert!(
        trials[0]["metrics"]["bytes_moved"].as_f64().unwrap() > 0.0,
        "{trials}"
    );
    for (name, figure) in [
        ("follow", "demoted_bytes"),
        ("huge", "demoted_bytes"),
        ("restless", "promoted_bytes"),
        ("full", "failed_moves"),
    ] {
        eprintln!("{name}: {}", json(name));
        assert!(
            json(name)[figure].as_u64().unwrap() > 0,
            "{name}: {}",
            json(name)
        );
    }
}
