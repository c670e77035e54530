//! `tiertune doctor` and `tiertune init`.

use serde_json::Value;
use tiertune_input::Bytes;

use crate::host::{FakeHost, NODES};
use crate::support::Sandbox;

/// CXL memory as a lower tier, on a kernel that can promote and demote.
pub fn cxl_host() -> FakeHost {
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
    host.run("init --no-run -- true")
        .fails(2, &["tiertune record"]);
    host.run("init -- false").fails(1, &["status 1"]);
    host.run("init -- ./missing").fails(2, &["./missing"]);
    host.run("init none/spec.toml -- true")
        .fails(2, &["cannot write"]);
    assert!(!host.path("tiertune.trace").exists());
    host.run("init --backend hemem").fails(2, &["--tree"]);
    assert!(!host.path("tiertune.toml").exists());
    host.write("tiertune.toml", "mine");
    host.run("init").fails(2, &["--force"]);
    assert_eq!(host.read("tiertune.toml"), "mine");
    host.run("init --force").succeeds();
}

/// Notes its run, and then holds 24 MiB in each of two processes until both have it.
const PROGRAM: &str = r#"echo ran >> runs
    hold() { dd if=/dev/zero bs=24M count=1 2> /dev/null | { head -c 1; touch $1; until [ -e a -a -e b ]; do sleep 0.05; done; sleep 1; }; }
    hold a & hold b; wait"#;

fn spec_for_program(host: &FakeHost) -> toml::Table {
    host.write("program", PROGRAM);
    let ran = host.run("init -- sh program").succeeds();
    ran.says(&[
        "The program took",
        "trials and 10 confirmation pairs will take about",
    ]);
    assert_eq!(host.read("runs"), "ran\n");
    let spec: toml::Table = host.read("tiertune.toml").parse().unwrap();
    let mib = |size: &toml::Value| size.as_str().unwrap().parse::<Bytes>().unwrap().0 >> 20;
    let footprint = mib(&spec["workload"]["resident_size"]);
    assert!((48..70).contains(&footprint), "{spec}");
    assert!(
        (8..footprint / 2).contains(&mib(&spec["backend"]["fast_size"])),
        "{spec}"
    );
    assert!(spec["workload"]["timeout"].is_str());
    spec
}

#[test]
fn init_runs_a_program_once_and_sizes_the_spec_to_it() {
    let host = cxl_host();
    assert_eq!(spec_for_program(&host)["backend"]["kind"], "linux".into());
    host.run("init other.toml --no-run -- sh program")
        .succeeds();
    assert_eq!(host.read("runs"), "ran\n");
}

#[test]
fn without_a_kernel_backend_init_records_the_program_and_the_spec_simulates() {
    let host = FakeHost::bare("6.12");
    assert_eq!(
        spec_for_program(&host)["workload"]["trace"],
        "tiertune.trace".into()
    );
    assert_eq!(
        host.json("tune tiertune.toml --trials 2")["simulated"],
        true
    );
    host.write("tiertune.toml", "");
    host.run("init -- true")
        .fails(2, &["tiertune.trace", "--force"]);
}

#[test]
fn a_node_without_cpus_is_slow_only_if_the_evidence_says_so() {
    let host = cxl_host();
    host.set("proc/self/clear_refs", "");
    let plan = |backend: &str| {
        host.write(
            "spec.toml",
            format!("workload.command = ['true']\n[backend]\n{backend}"),
        );
        host.run("tune spec.toml --dry-run")
    };
    let class = || host.json("doctor")["classes"][1]["class"].clone();
    assert_eq!(class(), "slower");
    plan("kind = 'agent'").succeeds();

    // HBM that the kernel has put in the tier for DAX devices.
    for (node, bandwidth) in [(0, 200_000), (1, 600_000)] {
        let figures = format!("{NODES}/node{node}/access0/initiators");
        host.set(&format!("{figures}/read_bandwidth"), bandwidth);
        host.set(&format!("{figures}/read_latency"), 110);
    }
    assert_eq!(class(), "disputed");
    for kind in ["agent", "linux"] {
        plan(&format!("kind = '{kind}'"))
            .fails(2, &["node 1", "3.0 times DRAM's bandwidth", "slow_nodes"]);
    }
    plan("kind = 'agent'\nfast_nodes = [1]").succeeds();

    host.set(&format!("{NODES}/has_generic_initiator"), 1);
    plan("kind = 'agent'").fails(2, &["GPU"]);
    plan("kind = 'agent'\nfast_nodes = [0]").fails(2, &["GPU"]);
    plan("kind = 'agent'\nslow_nodes = [1]").succeeds();
}

#[test]
fn stray_nul_bytes_in_sysfs_change_nothing() {
    let host = cxl_host();
    let clean = host.json("doctor");
    for (path, text) in host.files() {
        host.write(&format!("root/{path}"), format!("{text}\n\0"));
    }
    assert_eq!(host.json("doctor"), clean);
}
