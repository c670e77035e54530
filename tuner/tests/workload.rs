//! `tiertune workload`: the built-in benchmarks run natively.
#![cfg(test)]

mod support;

use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::Value;
use support::{Ran, Sandbox};
use tiertune_workloads::builtin::{Builtin, HotPages, Name};

fn run(sandbox: &Sandbox, line: &str) -> Value {
    sandbox.json(&words(line))
}

fn words(line: &str) -> Vec<&str> {
    ["workload"].into_iter().chain(line.split(' ')).collect()
}

#[test]
fn every_workload_passes_its_check_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    let listed = sandbox.json(&["workload"]);
    assert_eq!(listed.as_array().unwrap().len(), Name::ALL.len());
    let celebrity = ["pr", "cc", "bc", "graph500"].map(|name| format!("{name} --graph celebrity"));
    for name in Name::ALL
        .map(|name| name.to_string())
        .into_iter()
        .chain(celebrity)
    {
        let [one, three] =
            [1, 3].map(|count| run(&sandbox, &format!("{name} --size 1M --threads {count}")));
        assert_eq!(three["threads"], 3);
        assert!(three["seconds"].as_f64().unwrap() > 0.0);
        // The others give each thread its own requests or its own tree.
        if !["gups", "tpcc", "btree"].contains(&name.as_str()) {
            assert_eq!(one["result"], three["result"], "{name}");
        }
    }
}

#[test]
fn many_threads_fit_in_the_smallest_size() {
    for name in ["gups", "btree", "ycsb", "tpcc"] {
        let report = run(&Sandbox::new(), &format!("{name} --size 1M --threads 40"));
        assert_eq!(report["threads"], 40);
    }
}

#[test]
fn a_specs_options_reach_the_run_whose_size_is_known_beforehand() {
    let spec = r#"name = "gups"
        options = { size = "64 MiB", threads = 2, work = 0.01, hot_size = "4M", hot_share = 0.5, hot_set = "contiguous", page_size = "2M", fixed = true, seed = 9 }"#;
    let builtin: Builtin = toml::from_str(spec).unwrap();
    let report = run(&Sandbox::new(), &builtin.arguments().join(" "));
    assert_eq!(report["result"], builtin.run().unwrap().result);
    let resident = report["resident_bytes"].as_f64().unwrap();
    assert!((1.0..1.1).contains(&(resident / builtin.resident_size().as_f64())));
}

/// A hub with three leaves, one of which has a leaf of its own; and an edge apart.
const GRAPH: &str = "# from to\n10 11\n10 12\n13 10\n13 14\n11 10\n70 80\n";

#[test]
fn a_users_graph_gives_the_answers_worked_out_on_paper() {
    let sandbox = Sandbox::new();
    let mut gzip = GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(GRAPH.as_bytes()).unwrap();
    sandbox.write("g.gz", gzip.finish().unwrap());
    for (line, answer) in [
        ("cc", "2 components among 7 vertices"),
        // Five pairs have their path through the hub, each counted from both ends.
        (
            "bc --work 2",
            "vertex 10 is the most central, with 10.0 from 7 sources",
        ),
        // (0.15 + 0.85 x (1 + 1 + 1/2)) / 7
        (
            "pagerank --work 0.1",
            "vertex 10 ranks first, with 3.250e-1 after 1 iterations",
        ),
    ] {
        assert_eq!(
            run(&sandbox, &format!("{line} --edges g.gz"))["result"],
            answer
        );
    }
    assert_eq!(run(&sandbox, "bfs --edges g.gz")["operations"], 5 * 8);
}

#[test]
fn gups_tells_its_hot_pages() {
    let sandbox = Sandbox::new();
    for (option, moves) in [("--hot-set=scattered", 1), ("--fixed", 0)] {
        let report = run(
            &sandbox,
            &format!("gups --size 2M --duration 20ms --hot-pages hot.json {option}"),
        );
        assert!(report["seconds"].as_f64().unwrap() > 0.01);
        let pages: HotPages = serde_json::from_str(&sandbox.read("hot.json")).unwrap();
        assert_eq!(
            (pages.end - pages.start, pages.hot.len(), pages.moves),
            (2 << 20, 64, moves)
        );
        assert!(pages.hot.is_sorted_by(|a, b| a < b));
        assert!(
            pages
                .hot
                .iter()
                .all(|page| (pages.start..pages.end).contains(page))
        );
    }
    let first_format =
        r#"{"version":1,"pid":7,"page_size":4096,"start":0,"end":8192,"moves":0,"hot":[4096]}"#;
    assert_eq!(
        serde_json::from_str::<HotPages>(first_format).unwrap().hot,
        [4096]
    );
}

#[test]
fn the_slow_share_follows_the_nodes_that_hold_the_pages() {
    // Whichever nodes this host really has are declared the slow ones, and then the fast ones.
    for (real_cpus, other_cpus, slow_share) in [("", "0", 1.0), ("0", "", 0.0)] {
        let sandbox = Sandbox::new();
        for (node, cpus) in (0..16)
            .map(|node| (node, real_cpus))
            .chain([(900, other_cpus)])
        {
            let folder = format!("root/sys/devices/system/node/node{node}");
            sandbox.write(
                &format!("{folder}/meminfo"),
                "MemTotal: 8 kB\nMemFree: 4 kB",
            );
            sandbox.write(&format!("{folder}/cpulist"), cpus);
        }
        let mut command = sandbox.command(&words("gups --size 1M --slow-share --format json"));
        let report = Ran::of(command.env("TIERTUNE_ROOT", sandbox.path("root"))).json();
        assert_eq!(report["slow_share"], slow_share);
        assert_eq!(report["hot_fast_share"], 1.0 - slow_share);
    }
}

#[test]
fn bad_options_are_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.txt", "1 2\n3 four\n");
    for (line, message) in [
        ("gusp", "did you mean `gups`?"),
        ("--size 1M", "name a workload"),
        ("gups --size 100", "`size` is 100 B"),
        ("gups --threads 0", "`threads` must be"),
        ("gups --work NaN", "`work` must be"),
        ("gups --hot-share 90", "from 0 to 1"),
        ("gups --hot-size 1G", "more than the size"),
        ("gups --size 3M --page-size 2M", "more than half"),
        ("gups --duration 1s --work 2", "only one"),
        ("btree --fixed", "is for gups"),
        ("tpcc --work 2", "not tpcc"),
        ("cc --edges none.txt", "cannot read none.txt"),
        ("cc --edges bad.txt", "bad.txt:2: `3 four` is not an edge"),
    ] {
        sandbox.run(&words(line)).fails(2, &[message]);
    }
}
