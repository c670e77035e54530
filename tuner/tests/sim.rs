//! Sessions on the `sim` backend, through the real binary.

#![cfg(test)]

mod support;

use std::fmt::Write;

use serde_json::Value;
use support::sessions::TUNE;
use support::{Ran, Sandbox, public_data, repo};

const POLICIES: [&str; 4] = ["hemem", "hmsdk", "linux", "memtis"];

/// A trace over 512 pages, of which the first half is never used again. Nine accesses in ten go to
/// the last 32, which first touch leaves in the slow tier.
fn skewed_trace() -> String {
    let mut text = String::new();
    for number in 0..20_000u64 {
        let page = match number {
            0..512 => number,
            _ if number % 10 == 0 => 256 + number / 10 * 7 % 256,
            _ => 480 + number / 3 % 32,
        };
        let op = if number % 7 == 0 { 'W' } else { 'R' };
        let _ = writeln!(text, "{:08x} {op}", (0x10_000 + page) << 12);
    }
    text
}

/// A session on that trace. `backend` goes on from [backend].
fn on_trace(trials: u32, backend: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("app.trace", skewed_trace());
    let spec = format!(
        "session = {{ trials = {trials}, confirm = 2 }}
         search.strategy = 'random'
         workload.trace = 'app.trace'
         [backend]
         kind = 'sim'
         {backend}"
    );
    sandbox.write("spec.toml", spec);
    sandbox
}

fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// The metrics of the default configuration.
fn default_metrics(backend: &str) -> Value {
    let sandbox = on_trace(1, backend);
    sandbox.run(&TUNE).succeeds();
    sandbox.trials()[0]["metrics"].clone()
}

#[track_caller]
fn assert_gain(verdict: &Value, least: f64) {
    assert_eq!(verdict["simulated"], true);
    assert_eq!(verdict["gain"]["significant"], true, "{verdict}");
    assert!(number(&verdict["gain"]["low"]) > least, "{verdict}");
}

#[test]
fn the_gups_spec_finds_a_gain_and_exports_it_for_hemem() {
    let sandbox = Sandbox::new();
    let spec = repo("configs/gups.toml");
    let verdict = sandbox.json(&["tune", spec.to_str().unwrap()]);
    assert_gain(&verdict, 1.1);
    let config = &verdict["best"]["config"];
    assert_eq!(config.as_object().unwrap().len(), 10);
    let export = sandbox.run(&["export", "gups.session", "--as", "hemem"]);
    let line = format!("#define SAMPLE_PERIOD ({})\n", config["sampling_period"]);
    assert!(export.succeeds().stdout.contains(&line));
}

#[test]
#[ignore = "reads the public traces"]
fn public_memory_traces_can_be_tuned() {
    for (name, trials) in [
        ("mem_gcc.trace.gz", "100"),
        ("mem_bzip.trace.gz", "2"),
        ("mem_ucsd_gcc.trace.gz", "2"),
        ("mem_ucsd_gzip.trace.gz", "2"),
        ("mem_lackey_long.trace", "2"),
        ("mem_lackey_simpleloop.ref", "2"),
        ("mem_pinatrace.out", "2"),
        ("mem_pinatrace_threads.out", "2"),
    ] {
        let sandbox = Sandbox::new();
        let trace = toml::Value::from(public_data("traces").join(name).to_str().unwrap());
        let spec = format!("workload.trace = {trace}\nbackend.kind = 'sim'");
        sandbox.write("spec.toml", spec);
        let verdict = sandbox.json(&["tune", "spec.toml", "--trials", trials]);
        assert_eq!(verdict["failed"], 0, "{name}");
        if name == "mem_gcc.trace.gz" {
            assert_gain(&verdict, 1.0);
        }
    }
}

#[test]
fn every_policy_has_its_real_backends_knobs_and_can_move_the_hot_pages() {
    for policy in POLICIES {
        let sandbox = on_trace(12, &format!("policy = '{policy}'"));
        let ran = sandbox.run(&TUNE).succeeds().says(&["miniature"]);
        for word in ["imulated", "all-fast", "clairvoyant", "first-touch"] {
            assert!(ran.stdout.contains(word), "{policy}: {}", ran.stdout);
        }
        let trials = sandbox.trials();
        let knobs = sandbox.json(&["knobs", policy]);
        let config = trials[0]["config"].as_object().unwrap();
        // A real backend may have knobs that its model lacks.
        let mut knobs = knobs.as_array().unwrap().clone();
        knobs.retain(|knob| config.contains_key(knob["name"].as_str().unwrap()));
        assert!(config.len() >= 10, "{policy}");
        assert_eq!(config.len(), knobs.len(), "{policy}");
        for knob in knobs {
            assert_eq!(config[knob["name"].as_str().unwrap()], knob["default"]);
        }
        assert!(trials.iter().all(|trial| trial["status"] == "ok"));
        let has_moved = |trial: &Value| {
            let metrics = &trial["metrics"];
            number(&metrics["promoted_bytes"]) > 0.0 && number(&metrics["slow_share"]) < 0.9
        };
        assert!(trials.iter().any(has_moved), "{policy}");
    }
}

/// Exports on a host that is the sandbox's folder `root`.
fn export(sandbox: &Sandbox, form: &str) -> Ran {
    let mut command = sandbox.command(&["export", "out", "--as", form]);
    Ran::of(command.env("TIERTUNE_ROOT", sandbox.path("root")))
}

#[test]
fn a_simulated_session_exports_as_the_system_that_it_models() {
    for (policy, form, expected, unfit) in [
        ("hemem", "hemem", "#define HOT_READ_THRESHOLD", "tuned"),
        ("linux", "tuned", "numa_balancing", "damo"),
        ("linux", "systemd", "demotion_enabled", "hemem"),
    ] {
        let sandbox = on_trace(1, &format!("policy = '{policy}'"));
        sandbox.run(&TUNE).succeeds();
        let text = export(&sandbox, form).succeeds().stdout;
        assert!(text.contains(expected), "{text}");
        export(&sandbox, unfit).fails(2, &["this format is for"]);
    }
}

#[test]
fn simulated_damon_settings_take_the_nodes_of_the_exporting_host() {
    let sandbox = on_trace(1, "policy = 'hmsdk'");
    sandbox.run(&TUNE).succeeds();
    export(&sandbox, "damo").fails(2, &["a fast and a slow node"]);

    let nodes = "root/sys/devices/system/node";
    sandbox.write(&format!("{nodes}/node2/cpulist"), "0-3\n");
    let mut zones = String::new();
    for node in [2, 5] {
        let sizes = "MemTotal: 4194304 kB MemFree: 4000000 kB\n";
        sandbox.write(&format!("{nodes}/node{node}/meminfo"), sizes);
        let _ = writeln!(
            zones,
            "Node {node}, zone Normal\nspanned 256\nstart_pfn: {node}000"
        );
    }
    sandbox.write("root/proc/zoneinfo", zones);
    let file = export(&sandbox, "damo").json();
    let promoter = &file["kdamonds"][1]["contexts"][0];
    assert_eq!(promoter["targets"][0]["regions"][0]["start"], 5000 * 4096);
    assert_eq!(promoter["schemes"][0]["action"], "migrate_hot");
    assert_eq!(promoter["schemes"][0]["target_nid"], 2);
    for form in ["systemd", "tuned"] {
        let text = export(&sandbox, form).succeeds().stdout;
        assert!(text.contains("migrate_cold"), "{text}");
    }
}

#[test]
fn the_same_seed_gives_the_same_session_even_with_noise() {
    let [first, second] = [(); 2].map(|()| {
        let sandbox = on_trace(4, "noise = 0.05");
        sandbox.run(&TUNE).succeeds();
        sandbox.history()
    });
    assert_eq!(first, second);
}

#[test]
fn a_better_machine_is_faster() {
    let seconds = |backend| number(&default_metrics(backend)["seconds"]);
    let usual = seconds("ratio = '1:32'");
    assert!(seconds("ratio = '1:1'") < usual);
    assert!(seconds("ratio = '1:32'\nmachine = 'cxl'") < usual);
    assert!(seconds("ratio = '1:32'\nmachine.slow_write_bandwidth = '1 GB/s'") > usual);
    assert!(seconds("ratio = '1:32'\nthreads = 1") > usual);
}

#[test]
fn the_fast_tiers_size_can_be_a_knob() {
    let knob = "fast_size = '1 MiB'\n[knobs.fast_size]\nmin = '1 MiB'\nmax = '2 MiB'";
    let sandbox = on_trace(8, knob);
    assert_eq!(sandbox.json(&TUNE)["best"]["config"]["fast_size"], 2);
    for trial in sandbox.trials() {
        let all_fast = trial["config"]["fast_size"] == 2;
        assert_eq!(number(&trial["metrics"]["slow_share"]) == 0.0, all_fast);
    }
}

#[test]
fn the_other_ready_specs_run() {
    let sandbox = Sandbox::new();
    sandbox.write("app.trace", skewed_trace());
    for name in ["trace.toml", "fast-size.toml"] {
        std::fs::copy(repo("configs/sim").join(name), sandbox.path(name)).unwrap();
        assert_eq!(sandbox.json(&["tune", name, "--trials", "2"])["failed"], 0);
    }
}

#[test]
fn a_wrong_spec_is_refused_with_the_fix() {
    for (backend, expected) in [
        ("policy = 'hemen'", "hemem"),
        ("machine = 'pmem'", "pmem-large"),
        ("machine.slow_latency = 250", "slow_latency"),
        ("ratio = '1:8'\nfast_size = '1 GiB'", "not both"),
        ("fast_size = 8", "unit"),
        ("noise = 5", "0.05"),
        ("threads = 0", "`threads`"),
        ("young_filter = false", "hmsdk"),
    ] {
        let sandbox = on_trace(1, backend);
        sandbox.run(&TUNE).fails(2, &[expected]);
        assert!(!sandbox.path("out").exists());
    }
    let sandbox = on_trace(1, "");
    sandbox.edit_spec("trace = 'app.trace'", "command = ['true']");
    sandbox.run(&TUNE).fails(2, &["tiertune record"]);
    sandbox.edit_spec("command = ['true']", "trace = 'missing.trace'");
    sandbox.run(&TUNE).fails(2, &["missing.trace"]);
}
