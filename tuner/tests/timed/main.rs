//! A real program in the guest whose slow node is slow: a short version of benchmarks/guest.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::{Sandbox, installed_binary, repo};
use tiertune_testbed::{Bytes, Guest, Latency};

/// Runs `steps` after the benchmark's own preparation, with its inputs and specs.
fn boot(sandbox: &Sandbox, fast: Bytes, steps: &str) {
    let benchmark = repo("benchmarks/guest").canonicalize().unwrap();
    let script = format!(
        "out=$PWD; . '/host{}/prepare.sh' liblinear-train
         # The first run waits for the host's files, for as long as the host's load makes it.
         perl -e 'system @ARGV' liblinear-train >/dev/null
         tune() {{
             tiertune tune $1.toml --out $2 --format json >$out/$2.verdict
             tiertune trials $2 --format json >$out/$2.trials
         }}
         {steps}",
        benchmark.display()
    );
    let guest = Guest::new(installed_binary()).latency(Latency::THREE_TO_ONE);
    let guest = guest.nodes(fast, Bytes::gib(1)).share(sandbox.path("run"));
    let guest = guest.timeout(std::time::Duration::from_secs(1500));
    guest.run(&script).unwrap().success().unwrap();
}

fn read(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("run/{name}"))).unwrap()
}

fn metric(trial: &Value, name: &str) -> f64 {
    trial["metrics"][name].as_f64().unwrap()
}

#[track_caller]
fn assert_within(share: f64, a: f64, b: f64) {
    assert!((a / b - 1.0).abs() <= share, "{a} against {b}");
}

/// Rows of twelve among two million features, from a linear congruential generator.
fn samples() -> String {
    let mut state = 1u64;
    let mut below = |limit: u64| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) % limit
    };
    let mut row = |_| {
        let label = ["1", "-1"][below(2) as usize].to_owned();
        let feature =
            |part: u64| format!(" {}:{}", part * 160_000 + below(160_000) + 1, below(9) + 1);
        label + &(0..12).map(feature).collect::<String>() + "\n"
    };
    (0..4000).map(&mut row).collect()
}

/// liblinear, started behind idle memory that fills the fast tier.
fn spec(session: &str, backend: &str, knobs: &str) -> String {
    format!(
        r#"session = {{ {session} }}
           backend = {{ {backend} }}
           prior.model = false
           workload.command = ["perl", "-e", "$i = 'x'; $i x= 60 << 20; system @ARGV; exit $? >> 8",
               "liblinear-train", "-q", "-s", "1", "-c", "100", "-e", "0.0001", "-v", "4", "samples"]
           [knobs]
           {knobs}"#
    )
}

#[test]
#[ignore = "needs the QEMU guest"]
fn a_real_program_gets_faster_and_a_limited_tier_is_a_small_node() {
    let sandbox = Sandbox::new();
    sandbox.write("inputs/samples", samples());
    let (once, limited) = ("trials = 1, confirm = 0", "fast_size = '60M'");
    let linux = format!("kind = 'linux', {limited}");
    sandbox.write("run/tuned.toml", spec("trials = 3", &linux, ""));
    sandbox.write("run/limited.toml", spec(once, &linux, ""));
    sandbox.write("run/small.toml", spec(once, "kind = 'linux'", ""));
    let eager = "sample_interval.default = 30000\naggregation_samples.default = 4\n\
                 cold_age.default = 0\nmax_regions.default = 200";
    let hmsdk = format!("kind = 'hmsdk', {limited}");
    // Otherwise demotion may make room before liblinear allocates, and leave nothing to promote.
    let on_slow_node = r#""numactl", "--preferred=1", "liblinear-train""#;
    let hmsdk = spec(once, &hmsdk, eager).replace(r#""liblinear-train""#, on_slow_node);
    sandbox.write("run/hmsdk.toml", hmsdk);

    let steps = "tune tuned tuned; tune hmsdk hmsdk
                 head -c 440M /dev/zero >/tmp/fills-the-node; tune limited crowded";
    boot(&sandbox, Bytes::mib(512), steps);
    boot(&sandbox, Bytes::mib(138), "tune small small");

    let verdict = read(&sandbox, "tuned.verdict");
    assert_eq!(verdict["conclusion"], "confirmed", "{verdict}");
    assert!(verdict["gain"]["ratio"].as_f64() > Some(1.1), "{verdict}");

    // The default does not tier, whatever ran before it and whatever else was on the node.
    let trials = read(&sandbox, "tuned.trials");
    let defaults = (trials.as_array().unwrap().iter()).filter(|run| run["origin"] == "default");
    let crowded = read(&sandbox, "crowded.trials");
    let small = read(&sandbox, "small.trials");
    let damon = &read(&sandbox, "hmsdk.trials")[0];
    for run in defaults.clone().chain([&crowded[0], &small[0], damon]) {
        println!("{}", run["metrics"]);
    }
    assert!(defaults.clone().count() > 3, "{trials}");
    let mut seconds = Vec::new();
    for run in defaults.chain([&crowded[0]]) {
        assert_within(0.02, metric(run, "fast_bytes"), Bytes::mib(60).as_f64());
        seconds.push(metric(run, "seconds"));
    }
    seconds.sort_by(f64::total_cmp);
    let median = seconds[seconds.len() / 2];
    // A run has been seen to be 9% faster than the others.
    let close = seconds
        .iter()
        .filter(|run| (*run / median - 1.0).abs() <= 0.03);
    assert!(close.count() + 2 >= seconds.len(), "{seconds:?}");
    for run in seconds {
        assert_within(0.15, run, median);
    }
    assert_within(0.1, metric(&small[0], "seconds"), median);

    // DAMON sees accesses without a second process to flush the TLB.
    for moved in ["promoted_bytes", "demoted_bytes"] {
        assert!(metric(damon, moved) > Bytes::mib(1).as_f64(), "{damon}");
    }
}
