//! `tiertune doctor` and `tiertune init`.

use serde_json::Value;

use crate::host::{FakeHost, NODES};
use crate::support::Sandbox;

/// CXL memory as a lower tier, on a kernel that can promote and demote.
fn cxl_host() -> FakeHost {
    let host = FakeHost::with_two_nodes("6.12.0");
    host.set(
        &format!("{NODES}/node1/access0/initiators/read_latency"),
        251,
    );
    for (path, text) in [
        (
            "sys/devices/virtual/memory_tiering/memory_tier4/nodelist",
            "0",
        ),
        (
            "sys/devices/virtual/memory_tiering/memory_tier22/nodelist",
            "1",
        ),
        ("sys/bus/cxl/devices/mem0/ram/size", "0x8000000"),
        ("sys/bus/dax/devices/dax0.0/uevent", "DRIVER=kmem"),
        ("sys/kernel/mm/numa/demotion_enabled", "false"),
        ("proc/sys/kernel/numa_balancing", "0"),
        ("proc/vmstat", "pgpromote_success 0"),
    ] {
        host.set(path, text);
    }
    host
}

fn ready(checks: &Value) -> Vec<&str> {
    let ready = checks
        .as_array()
        .unwrap()
        .iter()
        .filter(|check| check["ready"] == true);
    ready.map(|check| check["name"].as_str().unwrap()).collect()
}

#[test]
fn a_bare_kernel_gets_a_reason_and_a_fix_for_all_that_it_lacks() {
    let survey = FakeHost::bare("4.19").json("doctor");
    assert_eq!(ready(&survey["backends"]), ["sim", "command", "cxl"]);
    let checks = ["backends", "probes"].map(|key| survey[key].as_array().unwrap());
    assert_eq!(checks.map(Vec::len), [9, 7]);
    for check in checks
        .into_iter()
        .flatten()
        .filter(|check| check["ready"] == false)
    {
        assert!(
            check["reason"].is_string() && check["fix"].is_string(),
            "{check}"
        );
    }
}

#[test]
fn a_tiered_host_is_described_and_left_as_it_was() {
    let host = cxl_host();
    let before = host.files();
    assert!(ready(&host.json("doctor")["backends"]).contains(&"linux"));
    let page = host.run("doctor").succeeds().stdout;
    for words in [
        "Linux 6.12.0",
        "22",
        "251",
        "CXL, volatile",
        "DAX, used as system RAM",
        "fix: ",
    ] {
        assert!(page.contains(words), "no `{words}` in {page}");
    }
    assert!(
        host.run("doctor --format csv")
            .stdout
            .contains("backend,linux,true,,\n")
    );
    assert_eq!(host.files(), before);
    assert!(!host.path("state").exists());
}

#[test]
fn an_unreadable_file_is_named_and_stops_nothing() {
    let host = cxl_host();
    host.set(&format!("{NODES}/node1/meminfo"), "nonsense");
    let survey = host.json("doctor");
    assert!(
        survey["notices"][0]
            .as_str()
            .unwrap()
            .contains("node1/meminfo")
    );
    host.run("init").succeeds();
}

#[test]
fn on_this_machine_the_first_spec_simulates_and_tunes() {
    let sandbox = Sandbox::new();
    let printed = sandbox.run(&["init"]).succeeds().stdout;
    assert_eq!(printed, sandbox.read("tiertune.toml"));
    assert!(printed.contains("kind = \"sim\""));
    assert_eq!(
        sandbox.json(&["tune", "tiertune.toml", "--trials", "3"])["trials"],
        3
    );
}

#[test]
fn on_a_tiered_host_the_specs_fit_it_and_tune() {
    let host = cxl_host();
    let simulated = host.run("init sim.toml").succeeds().stdout;
    for words in [
        "policy = \"linux\"",
        "machine = \"cxl\"",
        "init --backend linux",
    ] {
        assert!(simulated.contains(words), "no `{words}` in {simulated}");
    }
    let real = host
        .run("init real.toml --backend linux")
        .succeeds()
        .says(&["sudo"]);
    assert!(real.stdout.contains("size = \"32 MiB\""));
    host.run("init own.toml --backend command -- true")
        .succeeds();
    host.run("init threads.toml --backend command").succeeds();
    for spec in ["sim.toml", "real.toml", "own.toml"] {
        assert_eq!(host.json(&format!("tune {spec} --trials 1"))["trials"], 1);
    }
}

#[test]
fn a_users_words_stay_words() {
    let host = cxl_host();
    let words = ["echo", "a \"b\" 'c'", "\\\n[backend]"];
    assert!(
        host.command("init --")
            .args(words)
            .output()
            .unwrap()
            .status
            .success()
    );
    let spec: toml::Table = host.read("tiertune.toml").parse().unwrap();
    assert_eq!(spec["workload"]["command"], words.to_vec().into());
    assert_eq!(spec["backend"]["kind"], "linux".into());
}

#[test]
fn init_loses_no_file_and_writes_no_spec_that_cannot_run() {
    let host = FakeHost::bare("6.12");
    host.run("init --backend zswap").fails(1, &["CONFIG_ZSWAP"]);
    host.run("init -- true")
        .fails(1, &["no kernel backend is ready"]);
    host.run("init --backend sim -- true")
        .fails(2, &["tiertune record"]);
    host.run("init --backend hemem").fails(2, &["--tree"]);
    assert!(!host.path("tiertune.toml").exists());
    host.write("tiertune.toml", "mine");
    host.run("init").fails(2, &["--force"]);
    assert_eq!(host.read("tiertune.toml"), "mine");
    host.run("init --force").succeeds();
}
