//! The backends on the guest's real kernel. The scripts in guest/ compare the host's settings.

use std::fs;

use serde_json::Value;
use tiertune_testbed::{Bytes, Guest, Release};

use crate::support::{Sandbox, installed_binary, repo};

/// Makes each check a test on each kernel.
macro_rules! on_both_kernels {
    ($($check:ident),*) => {$(
        mod $check {
            use super::*;

            #[test]
            #[ignore = "needs the QEMU guest"]
            fn on_6_12() {
                $check(Guest::new(installed_binary()));
            }

            #[test]
            #[ignore = "needs the QEMU guest"]
            fn on_the_newest_kernel() {
                $check(Guest::new(installed_binary()).release(Release::Backports));
            }
        }
    )*};
}

on_both_kernels!(
    linux_moves_pages_and_leaves_the_host_as_it_was,
    hmsdk_moves_pages_both_ways_and_agrees_with_damo,
    zswap_tunes_redis_and_leaves_the_host_as_it_was
);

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

fn linux_moves_pages_and_leaves_the_host_as_it_was(guest: Guest) {
    let sandbox = Sandbox::new();
    let eager = "scan_delay.value = 100\nscan_period_min.value = 100\nscan_period_max.value = 200\n\
                 promotion.value = true\ndemotion.value = true\ninterleave.value = false";
    // Promotion waits for reclaim to make room.
    sandbox.write("spec.toml", gups("linux", 2, eager).replace("'3s'", "'6s'"));
    let interleaved = "interleave.value = true\nfast_weight.value = 1\nslow_weight.value = 9";
    sandbox.write("interleave.toml", gups("linux", 1, interleaved));
    sandbox.write(
        "id.toml",
        "session = { trials = 1, confirm = 0 }\nbackend.kind = 'linux'\nsearch.strategy = 'random'\n\
         objective.pattern = '(\\d+)'\n[workload]\ncommand = ['id', '-u']",
    );
    run(&sandbox, "linux", guest);

    promoted_hot_pages(&stored(&sandbox, "trials.json"));
    let slow_share = &stored(&sandbox, "interleave.json")["default"]["value"];
    assert!(
        (0.85..0.95).contains(&slow_share.as_f64().unwrap()),
        "{slow_share}"
    );
}

fn hmsdk_moves_pages_both_ways_and_agrees_with_damo(guest: Guest) {
    let sandbox = Sandbox::new();
    let eager = "sample_interval = { min = 10000, max = 30000, default = 20000 }
                 aggregation_samples = { min = 5, max = 10, default = 5 }
                 max_regions.value = 200
                 min_regions.value = 100
                 cold_age.default = 1";
    sandbox.write("spec.toml", gups("hmsdk", 2, eager));
    run(&sandbox, "hmsdk", guest);

    promoted_hot_pages(&stored(&sandbox, "trials.json"));
    let by_damo = sandbox.read("by_damo");
    for line in ["/1/state:on", "action:migrate_hot", "memcg_path:/tiertune"] {
        assert!(by_damo.contains(line), "{by_damo}");
    }
}

fn zswap_tunes_redis_and_leaves_the_host_as_it_was(guest: Guest) {
    let sandbox = Sandbox::new();
    let redis = repo("configs/redis.sh").canonicalize().unwrap();
    sandbox.write(
        "spec.toml",
        format!(
            "session = {{ trials = 2, confirm = 0 }}
             backend = {{ kind = 'zswap', fast_size = '24M' }}
             objective = {{ pattern = '([0-9.]+) requests per second', goal = 'maximize' }}
             workload.command = ['/host{}', '24000', '4000']
             knobs.zswap.value = true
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
    let incompressible =
        gups("zswap", 1, "zswap.value = true").replace("'slow_share'", "'seconds'");
    sandbox.write(
        "gups.toml",
        incompressible
            .replace(", slow_share = true", "")
            .replace("'3s'", "'1s'"),
    );
    run(&sandbox, "zswap", guest.swap(Bytes::mib(256)));

    moved_pages(&stored(&sandbox, "trials.json"));
    assert_eq!(stored(&sandbox, "gups.json")[0]["status"], "ok");
    for trial in stored(&sandbox, "reclaim.json").as_array().unwrap() {
        assert_eq!(trial["status"], "ok", "{trial}");
    }
}

#[test]
#[ignore = "needs the QEMU guest"]
fn mechanisms_and_knobs_of_any_kind_are_tuned_together() {
    let sandbox = Sandbox::new();
    let spec = |name: &str, trials: u32, backend: &str, workload: &str, knobs: &str| {
        let text = format!(
            "session = {{ trials = {trials}, confirm = 0 }}\nsearch.strategy = 'random'\n\
             [backend]\n{backend}\n[workload]\n{workload}\n[knobs]\n{knobs}"
        );
        sandbox.write(&format!("{name}.toml"), text);
    };
    let gups = |more: &str| {
        format!(
            "command = ['tiertune', 'workload', 'gups', '--size=32M', '--duration=300ms', {more}]"
        )
    };
    spec(
        "together",
        3,
        "kind = 'linux'\nfast_size = '16M'\nwith = ['thp', 'mglru']",
        &gups("'--threads={threads}'"),
        "promotion.value = true\nthreads = { choices = [1, 2], default = 1 }\n\
         swappiness = { sysctl = 'vm.swappiness', min = 0, max = 200, default = 99 }",
    );
    // The kernel refuses the one, and rounds the other to a tick of its clock.
    spec(
        "refused",
        4,
        "kind = 'command'",
        "command = ['true']",
        "a = { sysctl = 'vm.swappiness', choices = [60, 300] }\n\
         b = { sysctl = 'net.ipv4.icmp_ratelimit', choices = [1000, 1001] }\n\
         c = { cgroup = 'cpu.weight', value = 50 }",
    );
    let choices = "one_of = ['none', 'hmsdk:self-tuned', 'agent:arms']\nfast_size = '16M'";
    spec("one_of", 3, choices, &gups(""), "");
    spec(
        "goals",
        1,
        "kind = 'hmsdk'\nfast_size = '16M'",
        &gups(""),
        "goal_tuner.value = 'temporal'\n\
         demote_goal.value = 'node_memcg_free_bp'\npromote_goal.value = 'node_eligible_mem_bp'",
    );
    spec(
        "spread",
        1,
        "kind = 'hmsdk'",
        &gups(""),
        "interleave_hot.value = true",
    );
    let running =
        "cgroup = '/db'\ncommand = ['bash', '-c', 'fast_mib']\n[objective]\npattern = '(\\d+)'";
    for (kind, knobs) in [("linux", ""), ("zswap", "zswap.value = true")] {
        let backend = format!("kind = '{kind}'\nfast_size = '16M'");
        spec(&format!("running_{kind}"), 1, &backend, running, knobs);
    }
    let guest = Guest::new(installed_binary()).release(Release::Backports);
    run(&sandbox, "together", guest.swap(Bytes::mib(256)));

    let trials = |name: &str| {
        stored(&sandbox, &format!("{name}.json"))
            .as_array()
            .unwrap()
            .clone()
    };
    for name in [
        "together",
        "one_of",
        "goals",
        "spread",
        "running_linux",
        "running_zswap",
    ] {
        for trial in trials(name) {
            assert_eq!(trial["status"], "ok", "{name}: {trial}");
        }
    }
    assert_eq!(
        ["together", "one_of", "refused"].map(|name| trials(name).len()),
        [3, 3, 4]
    );
    for trial in trials("refused") {
        let reason = trial["reason"].as_str().unwrap_or_default();
        match (trial["config"]["a"] == 300, trial["config"]["b"] == 1001) {
            (true, _) => assert!(reason.contains("for the value `300`"), "{trial}"),
            (_, true) => assert!(reason.contains("of the value `1001`"), "{trial}"),
            _ => assert_eq!(trial["status"], "ok", "{trial}"),
        }
    }
    assert_eq!(trials("running_zswap")[0]["metrics"]["limit_reached"], 1.0);
    for name in ["running_linux", "running_zswap"] {
        let fast_mib = trials(name)[0]["value"].as_f64().unwrap();
        assert!((8.0..=17.0).contains(&fast_mib), "{name}: {fast_mib}");
    }
}
