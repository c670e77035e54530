//! The backends on the guest's real kernel. The scripts in guest/ compare the host's settings.

use std::fs;

use serde_json::Value;
use tiertune_testbed::{Bytes, Guest};

use crate::support::{BINARY, Sandbox, repo};

fn run(sandbox: &Sandbox, script: &str, guest: Guest) {
    let read = |name| fs::read_to_string(repo(&format!("tuner/tests/kernel/guest/{name}.sh")));
    let checkout = repo("").canonicalize().unwrap();
    sandbox.write("common.sh", read("common").unwrap());
    sandbox.write("script.sh", read(script).unwrap());
    let script = format!(
        "repo='/host{}'; . ./common.sh; . $out/script.sh",
        checkout.display()
    );
    let guest = guest.share(sandbox.dir()).instruction_clock(true);
    let guest = guest.timeout(std::time::Duration::from_secs(1800));
    let output = guest.run(&script).unwrap();
    assert_eq!(output.code, 0, "{}\n{}", output.stdout, output.stderr);
}

fn stored(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_str(&sandbox.read(name)).unwrap()
}

/// Checks that every trial succeeded, and that the first moved 1 MiB each way.
fn moved_pages(trials: &Value) {
    for trial in trials.as_array().unwrap() {
        assert_eq!(trial["status"], "ok", "{trial}");
    }
    for metric in ["promoted_bytes", "demoted_bytes"] {
        let moved = trials[0]["metrics"][metric].as_f64().unwrap();
        assert!(moved > Bytes::mib(1).as_f64(), "{}", trials[0]);
    }
}

/// The second hot set lies at the end of the table, which starts out on the slow node. How much
/// of it the kernel promotes in a few seconds varies from a fifth to most of it.
fn promoted_hot_pages(trials: &Value) {
    moved_pages(trials);
    println!("{}", trials[0]["metrics"]);
    let share = trials[0]["metrics"]["hot_fast_share"].as_f64().unwrap();
    assert!(share > 0.05, "{}", trials[0]);
}

/// A spec for 48 MiB of `gups`, with a third of it in fast memory.
fn gups(kind: &str, trials: u32, knobs: &str) -> String {
    format!(
        "session = {{ trials = {trials}, confirm = 0 }}
         backend = {{ kind = '{kind}', ratio = '1:2' }}
         objective = {{ metric = 'slow_share' }}
         search.strategy = 'random'
         [workload]
         builtin = 'gups'
         options = {{ size = '48M', duration = '3s', hot_share = 1.0, hot_set = 'contiguous', slow_share = true }}
         [knobs]
         {knobs}"
    )
}

#[test]
#[ignore = "needs the QEMU guest"]
fn linux_moves_pages_and_leaves_the_host_as_it_was() {
    let sandbox = Sandbox::new();
    let eager = "scan_delay.value = 100\nscan_period_min.value = 100\nscan_period_max.value = 200";
    // Promotion waits for reclaim to make room.
    sandbox.write("spec.toml", gups("linux", 2, eager).replace("'3s'", "'6s'"));
    let interleaved = "interleave.value = true\nfast_weight.value = 1\nslow_weight.value = 9";
    sandbox.write("interleave.toml", gups("linux", 1, interleaved));
    sandbox.write(
        "id.toml",
        "session = { trials = 1, confirm = 0 }\nbackend.kind = 'linux'\nsearch.strategy = 'random'\n\
         objective.pattern = '(\\d+)'\n[workload]\ncommand = ['id', '-u']",
    );
    run(&sandbox, "linux", Guest::new(BINARY));

    promoted_hot_pages(&stored(&sandbox, "trials.json"));
    let slow_share = &stored(&sandbox, "interleave.json")["default"]["value"];
    assert!(
        (0.85..0.95).contains(&slow_share.as_f64().unwrap()),
        "{slow_share}"
    );
}

#[test]
#[ignore = "needs the QEMU guest"]
fn hmsdk_moves_pages_both_ways_and_agrees_with_damo() {
    let sandbox = Sandbox::new();
    let eager = "sample_interval = { min = 10000, max = 30000, default = 20000 }
                 aggregation_samples = { min = 5, max = 10, default = 5 }
                 max_regions.value = 200
                 min_regions.value = 100
                 cold_age.default = 1";
    sandbox.write("spec.toml", gups("hmsdk", 2, eager));
    run(&sandbox, "hmsdk", Guest::new(BINARY));

    promoted_hot_pages(&stored(&sandbox, "trials.json"));
    let by_damo = sandbox.read("by_damo");
    for line in ["/1/state:on", "action:migrate_hot", "memcg_path:/tiertune"] {
        assert!(by_damo.contains(line), "{by_damo}");
    }
}

#[test]
#[ignore = "needs the QEMU guest"]
fn zswap_tunes_redis_and_leaves_the_host_as_it_was() {
    let sandbox = Sandbox::new();
    let redis = repo("configs/redis.sh").canonicalize().unwrap();
    sandbox.write(
        "spec.toml",
        format!(
            "session = {{ trials = 2, confirm = 0 }}
             backend = {{ kind = 'zswap', fast_size = '24M' }}
             objective = {{ pattern = '([0-9.]+) requests per second', goal = 'maximize' }}
             workload.command = ['/host{}', '24000', '4000']
             knobs.compressor.choices = ['lzo', 'lz4']",
            redis.display()
        ),
    );
    sandbox.write(
        "reclaim.toml",
        "session = { trials = 8, confirm = 0 }
         search.strategy = 'random'
         backend = { kind = 'zswap', fast_size = '16M' }
         workload.command = ['true']
         knobs.damon_reclaim.value = true",
    );
    run(&sandbox, "zswap", Guest::new(BINARY).swap(Bytes::mib(256)));

    moved_pages(&stored(&sandbox, "trials.json"));
    for trial in stored(&sandbox, "reclaim.json").as_array().unwrap() {
        assert_eq!(trial["status"], "ok", "{trial}");
    }
}
