//! Redis in a cgroup of its own, under a changing load, on a real kernel whose clock counts time.

use std::process::Command;

use serde_json::Value;
use tiertune_input::Bytes;
use tiertune_testbed::{Guest, Latency};

use crate::support::{Ran, Sandbox, installed_binary, repo};

const SPEC: &str = r#"
    objective.metric = "fast_size"
    backend.kind = "zswap"
    [workload]
    cgroup = "service"
    command = ["sh", "-c", "exec ./client redis /run/socket growth $TIERTUNE_TRIAL 1 12"]
    [metrics]
    rate = { pattern = 'rate (\S+)' }
    [knobs]
    fast_size = { min = 8, max = 40, default = 40 }
    zswap = { value = true }
    [live]
    guard = ["pressure <= 20%"]
    step = 0.3
"#;

#[test]
#[ignore = "boots the QEMU guest"]
fn redis_is_right_sized_without_a_restart_and_restored_after_a_kill() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", SPEC);
    sandbox.write("redis.sh", include_str!("redis.sh"));
    let mut compiler = Command::new("cc");
    compiler
        .args(["-O2", "-static", "-o"])
        .arg(sandbox.path("client"));
    Ran::of(compiler.arg(repo("benchmarks/live/client.c"))).succeeds();
    let guest = Guest::new(installed_binary())
        .share(sandbox.dir())
        .swap(Bytes::mib(128))
        .latency(Latency::THREE_TO_ONE);
    guest.run(". ./redis.sh").unwrap().success().unwrap();

    let trials: Vec<Value> = serde_json::from_str(&sandbox.read("trials.json")).unwrap();
    let size = |trial: &Value| trial["config"]["fast_size"].as_i64().unwrap();
    let is_small = |trial: &Value| {
        trial["feasible"] == true && trial["metrics"]["resident_bytes"].as_f64() < Some(26e6)
    };
    assert!(trials.iter().any(is_small), "{trials:?}");
    let rolled_back =
        |pair: &[Value]| pair[0]["feasible"] == false && size(&pair[1]) > size(&pair[0]);
    assert!(trials.windows(2).any(rolled_back), "{trials:?}");
    let result: Value = serde_json::from_str(&sandbox.read("result.json")).unwrap();
    assert!(result["rollbacks"].as_u64() >= Some(1), "{result}");
}
