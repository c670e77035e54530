//! `simulate`, `mrc` and `plan`, through the real binary.

#![cfg(test)]

mod support;

use std::fs::{self, File};

use serde_json::{Value, json};
use support::{Ran, Sandbox, public_data, repo};

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn lines(ids: impl IntoIterator<Item = u64>) -> String {
    ids.into_iter().map(|id| format!("{id}\n")).collect()
}

/// A sandbox with `loops.txt`: 2000 requests that go round 10 objects, then 2000 round 100 others.
fn with_loops() -> Sandbox {
    let sandbox = Sandbox::new();
    let ids = (0..2000)
        .map(|at| at % 10)
        .chain((0..2000).map(|at| 1000 + at % 100));
    sandbox.write("loops.txt", lines(ids));
    sandbox
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn curve(value: &Value) -> Vec<(u64, f64)> {
    let point = |point: &Value| (point["x"].as_u64().unwrap(), number(&point["y"]));
    value.as_array().unwrap().iter().map(point).collect()
}

#[test]
fn simulate_counts_objects_or_bytes_from_a_file_or_stdin() {
    let sandbox = with_loops();
    for (capacity, misses) in [("9", 4000), ("10", 2010), ("100", 110), ("40KiB", 2010)] {
        let result = sandbox.json(&["simulate", "loops.txt", "--capacity", capacity]);
        assert_eq!(
            [&result["requests"], &result["misses"]],
            [4000, misses],
            "{capacity}"
        );
    }
    let mut piped = sandbox.command(&words(
        "simulate - --policy Belady --capacity 99 --format json",
    ));
    piped.stdin(File::open(sandbox.path("loops.txt")).unwrap());
    assert_eq!(Ran::of(&mut piped).json()["misses"], 110 + 19);
}

#[test]
fn simulate_reports_each_tier() {
    let sandbox = with_loops();
    let command = "simulate loops.txt --capacity 10,90 --policy lru,fifo --placement exclusive";
    let result = sandbox.json(&words(command));
    let tiers = &result["tiers"];
    assert_eq!(
        [&tiers[0]["hits"], &tiers[1]["hits"], &result["misses"]],
        [1990, 1900, 110]
    );
    assert_eq!(tiers[1]["policy"], "fifo");

    let table = sandbox.run(&words(command)).succeeds().stdout;
    assert!(table.starts_with("4000 requests, 110 misses"), "{table}");
    let csv = sandbox
        .run(&words(&format!("{command} --format csv")))
        .succeeds()
        .stdout;
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0].len(), tiers[1].as_object().unwrap().len() + 1);
    for (name, cell) in rows[0].iter().zip(&rows[2]).skip(1) {
        assert_eq!(
            tiers[1][name].to_string().trim_matches('"'),
            *cell,
            "{name}"
        );
    }
}

#[test]
fn simulate_takes_the_write_admission_prefetch_and_warm_up_options() {
    let sandbox = with_loops();
    // In the MSR Cambridge format: a write of two blocks, and a read of one 40 seconds later.
    sandbox.write(
        "io.csv",
        "128166372000000000,web,0,Write,0,8192,100\n128166372400000000,web,0,Read,0,4096,100\n",
    );
    for (options, counter, expected) in [
        ("io.csv --write-policy write-back", "age_flushes", 2),
        (
            "io.csv --write-policy write-back --dirty-age 1m",
            "dirty_at_end",
            2,
        ),
        (
            "io.csv --write-policy write-back --dirty-high 0 --dirty-low 0",
            "threshold_flushes",
            2,
        ),
        ("io.csv --write-policy write-around", "read_misses", 1),
        ("io.csv --max-request 4KiB", "admissions", 1),
        ("io.csv --warmup 10s", "requests", 1),
        ("loops.txt --warmup 2100", "misses", 0),
        ("loops.txt --prefetch 4", "misses", 4),
    ] {
        let result = sandbox.json(&words(&format!("simulate {options} --capacity 200")));
        assert_eq!(result["tiers"][0][counter], expected, "{options}");
    }
    let untimed = "simulate loops.txt --capacity 9 --write-policy write-back";
    sandbox.run(&words(untimed)).succeeds().says(&["no times"]);
    let tiny = "simulate loops.txt --capacity 100B";
    sandbox
        .run(&words(tiny))
        .succeeds()
        .says(&["admitted nothing"]);
}

#[test]
fn bad_options_and_traces_are_explained() {
    let sandbox = with_loops();
    sandbox.write("bad.txt", lines(0..5000) + "1 2 3\n");
    for (command, message) in [
        ("simulate loops.txt --capacity 0", "not a capacity"),
        (
            "simulate loops.txt --capacity 5 --policy clok",
            "did you mean `clock`",
        ),
        (
            "simulate loops.txt --capacity 5 --policy lru,arc",
            "--policy has 2 values",
        ),
        (
            "simulate loops.txt --capacity 5 --dirty-age 1s",
            "write-back",
        ),
        (
            "simulate loops.txt --capacity 5 --write-policy write-back --dirty-high 20",
            "between 0 and 1",
        ),
        (
            "simulate loops.txt --capacity 5 --warmup 4000",
            "all 4000 requests",
        ),
        (
            "simulate loops.txt --capacity 5 --prefetch 5000",
            "limit of 1024",
        ),
        ("simulate bad.txt --capacity 5", "bad.txt:5001"),
        ("simulate missing.txt --capacity 5", "missing.txt"),
        ("mrc loops.txt --sample-rate 10", "sampling rate"),
        ("mrc loops.txt --sample-rate NaN", "sampling rate"),
        (
            "mrc loops.txt --sample-rate 0.000001",
            "fell into the sample",
        ),
        ("mrc loops.txt --points 0", "points"),
        ("mrc loops.txt --sizes 5,1MiB", "give every size a unit"),
        ("mrc loops.txt --plot loops.txt", ".svg"),
    ] {
        sandbox.run(&words(command)).fails(2, &[message]);
    }
}

#[test]
fn mrc_gives_every_size_and_its_csv_feeds_knees() {
    let sandbox = with_loops();
    let points = curve(&sandbox.json(&["mrc", "loops.txt"]));
    assert_eq!(points.len(), 110);
    assert_eq!(points[8..10], [(9, 1.0), (10, 0.5025)]);
    assert_eq!(points[98..100], [(99, 0.5025), (100, 0.0275)]);

    let csv = sandbox.run(&words("mrc loops.txt --format csv")).succeeds();
    sandbox.write("curve.csv", csv.stdout);
    let knees = sandbox.json(&["knees", "curve.csv"]);
    let sizes: Vec<f64> = knees
        .as_array()
        .unwrap()
        .iter()
        .map(|knee| number(&knee["x"]))
        .collect();
    assert!(sizes.ends_with(&[10.0, 100.0]), "{sizes:?}");
}

#[test]
fn mrc_of_other_policies_agrees_with_simulate() {
    let sandbox = with_loops();
    let points = curve(&sandbox.json(&words(
        "mrc loops.txt --policy s3-fifo --sizes 20KiB,200KiB",
    )));
    assert_eq!(points.len(), 2);
    for (size, miss_ratio) in points {
        let command = format!("simulate loops.txt --policy s3fifo --capacity {size}B");
        assert_eq!(sandbox.json(&words(&command))["miss_ratio"], miss_ratio);
    }
}

#[test]
fn the_plot_keeps_the_name_of_the_trace_as_text() {
    let sandbox = with_loops();
    sandbox.write("<b>&.txt", sandbox.read("loops.txt"));
    for options in [
        "--log",
        "--bytes",
        "--sizes=1",
        "--max-size=18446744073709551615",
    ] {
        sandbox
            .run(&["mrc", "<b>&.txt", "--plot", "curve.svg", options])
            .succeeds();
        let svg = sandbox.read("curve.svg");
        assert!(
            svg.contains("lru on &lt;b&gt;&amp;.txt") && svg.contains("miss ratio"),
            "{svg}"
        );
    }
}

/// A block costs 1 in `fast` and 0.01 in `slow`.
const DEVICES: &str = r#"
[devices]
fast = { price = 1, capacity = "4 KiB", read_latency = "1 us", write_latency = "1 us" }
dear = { price = 2, capacity = "4 KiB", read_latency = "1 us", write_latency = "1 us" }
slow = { price = 1, capacity = "400 KiB", read_latency = "1 ms", write_latency = "1 ms" }
[backing]
device = "slow"
"#;

fn write_plan(sandbox: &Sandbox, settings: &str) {
    sandbox.write(
        "specs/plan.toml",
        format!("trace = '../loops.txt'\n{settings}\n{DEVICES}"),
    );
}

fn plan(settings: &str, options: &[&str]) -> Value {
    let sandbox = with_loops();
    write_plan(&sandbox, settings);
    sandbox.json(&[&["plan", "specs/plan.toml"], options].concat())
}

#[track_caller]
fn assert_close(value: &Value, expected: f64) {
    assert!(
        (number(value) / expected - 1.0).abs() < 1e-9,
        "{value} is not {expected}"
    );
}

#[test]
fn plan_buys_the_knees_of_the_cheaper_device() {
    let plan = plan("budget = 50\n[[tiers]]\ndevice = ['dear', 'fast']", &[]);
    let front = plan["front"].as_array().unwrap();
    let expected = [(1.1, 1000.0), (11.1, 502.9975), (101.1, 28.4725)];
    assert_eq!(front.len(), expected.len());
    for (choice, (cost, latency)) in front.iter().zip(expected) {
        assert_close(&choice["cost"], cost);
        assert_close(&choice["latency_us"], latency);
        assert_close(&choice["throughput"], 1e6 / latency);
    }
    assert_eq!(plan["best"], front[1]);
    assert_eq!(front[1]["tiers"][0]["device"], "fast");
    assert_eq!(front[1]["tiers"][0]["size"], 40960);
    let area = 90.0 * (1000.0 - 502.9975) + 120.0 * (1000.0 - 28.4725);
    assert_close(&plan["hypervolume"], area / (221.1 * 1000.0));
    let choices = 3 + plan["dominated"].as_array().unwrap().len();
    assert_close(&plan["non_dominated_ratio"], 3.0 / choices as f64);
}

#[test]
fn ageing_scale_and_limits_change_what_is_worth_buying() {
    let fastest = |settings: &str| plan(settings, &["--budget", "1e9"])["best"].clone();
    assert_close(
        &fastest("[[tiers]]\ndevice = 'fast'\nageing = 3")["latency_us"],
        30.4175,
    );
    assert_eq!(
        fastest("[[tiers]]\ndevice = 'fast'\nageing = 2000")["tiers"],
        json!([null])
    );
    assert_close(
        &fastest("scale = 10\n[[tiers]]\ndevice = 'fast'")["cost"],
        1011.0,
    );
    assert_close(
        &fastest("whole_devices = true\n[[tiers]]\ndevice = 'fast'")["cost"],
        102.0,
    );
    assert_close(
        &fastest("[[tiers]]\ndevice = 'fast'\nmax_size = '200 KiB'")["cost"],
        11.1,
    );
}

#[test]
fn the_second_tier_is_sized_for_what_the_first_lets_through() {
    let tiers = "[[tiers]]\ndevice = 'dear'\n[[tiers]]\ndevice = 'fast'";
    for sizes in ["", "sizes.points = 20"] {
        let plan = plan(&format!("placement = 'exclusive'\n{sizes}\n{tiers}"), &[]);
        let all = [&plan["front"], &plan["dominated"]].map(|list| list.as_array().unwrap());
        let mut all = all.into_iter().flatten().map(|choice| &choice["tiers"]);
        assert!(all.any(|tiers| tiers[0]["size"] == 10 * 4096 && tiers[1]["size"] == 90 * 4096));
    }
    assert_eq!(
        plan(&format!("sizes.points = 2\n{tiers}"), &[])["simulations"],
        2
    );
    let even = format!("sizes = {{ method = 'even', points = 3 }}\n{tiers}");
    assert_eq!(plan(&even, &[])["simulations"], 15);
}

#[test]
fn every_refinement_finds_the_size_that_coarse_steps_miss() {
    let settings = "budget = 50\nsizes = { method = 'even', points = 2 }\n[[tiers]]\ndevice = ['dear', 'fast']";
    assert_close(&plan(settings, &[])["best"]["latency_us"], 1000.0);
    for algorithm in ["ga", "gde3", "pso"] {
        for seeding in ["knees", "random", "latin-hypercube", "halton"] {
            let options = ["--refine", algorithm, "--seeding", seeding];
            let refined = plan(settings, &options);
            assert_close(&refined["best"]["latency_us"], 502.9975);
            assert_eq!(refined["best"]["refined"], true);
            assert!(
                number(&refined["hypervolume"])
                    > number(&refined["refinement"]["hypervolume_before"])
            );
            assert_eq!(refined["front"], plan(settings, &options)["front"]);
        }
    }
}

#[test]
fn a_budget_that_nothing_fits_is_said_so() {
    let sandbox = with_loops();
    write_plan(&sandbox, "budget = 1\n[[tiers]]\ndevice = 'fast'");
    let ran = sandbox.run(&words("plan specs/plan.toml --format json"));
    assert_eq!(ran.says(&["nothing fits"]).json()["best"], Value::Null);
}

#[test]
fn faults_in_a_plan_spec_are_explained() {
    let sandbox = with_loops();
    let tier = "[[tiers]]\ndevice = 'fast'\n";
    for (settings, message) in [
        (format!("budgit = 5\n{tier}"), "did you mean `budget`"),
        (format!("{tier}ageing = 0"), "plan.toml:4"),
        (format!("{tier}policy = 'lur'"), "`lur` is not one of lru"),
        (
            "[[tiers]]\ndevice = 'fats'".to_owned(),
            "did you mean `fast`",
        ),
        ("tiers = []".to_owned(), "[[tiers]]"),
        (format!("scale = nan\n{tier}"), "above 0"),
        (format!("sizes.dx = 5\n{tier}"), "0.05 for 5%"),
        (
            format!("sample_rate = 0.5\n{tier}prefetch = 2"),
            "sample_rate",
        ),
        (format!("device_table = 'none.toml'\n{tier}"), "none.toml"),
        (
            format!(
                "sizes = {{ method = 'even', points = 99 }}\n{}",
                tier.repeat(3)
            ),
            "limit of 100000",
        ),
    ] {
        write_plan(&sandbox, &settings);
        sandbox
            .run(&words("plan specs/plan.toml"))
            .fails(2, &[message]);
    }
}

#[test]
fn the_shipped_plans_run() {
    let sandbox = with_loops();
    let specs: Vec<_> = fs::read_dir(repo("configs/plans")).unwrap().collect();
    assert!(!specs.is_empty());
    for spec in specs {
        let path = spec.unwrap().path();
        let command = [
            "plan",
            path.to_str().unwrap(),
            "--trace",
            "loops.txt",
            "--budget",
            "9",
        ];
        let table = sandbox.run(&command).succeeds().stdout;
        assert!(table.contains("Best within 9"), "{table}");
        let csv = sandbox
            .run(&[&command[..], &["--format", "csv"]].concat())
            .succeeds()
            .stdout;
        assert!(
            csv.starts_with("cost,latency_us,") && csv.lines().count() > 3,
            "{csv}"
        );
    }
}

fn public_trace(name: &str) -> String {
    public_data(&format!("traces/{name}"))
        .to_str()
        .unwrap()
        .to_owned()
}

#[test]
#[ignore = "needs the public traces"]
fn every_miss_count_of_libcachesim_is_matched() {
    let sandbox = Sandbox::new();
    let expected = fs::read_to_string(public_data("traces/expected_misses.csv")).unwrap();
    assert_eq!(expected.lines().count(), 1 + 7 * 8 * 4);
    for row in expected.lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        let trace = public_trace(cells[0]);
        let result = sandbox.json(&[
            "simulate",
            &trace,
            "--policy",
            cells[1],
            "--capacity",
            cells[2],
        ]);
        assert_eq!(
            [&result["requests"], &result["misses"]].map(Value::to_string),
            cells[3..],
            "{row}"
        );
        if cells[1] == "LRU" {
            let points = curve(&sandbox.json(&["mrc", &trace, "--sizes", cells[2]]));
            assert_eq!(points[0].1, number(&result["miss_ratio"]), "{row}");
        }
    }
}

#[test]
#[ignore = "needs the public traces"]
fn shards_stays_within_a_hundredth_on_the_large_traces() {
    let sandbox = Sandbox::new();
    for name in [
        "cloudphysics_w106.trace.xz",
        "arc_P3.lis.zst",
        "cache2k_orm-busy.trace.xz",
    ] {
        let trace = public_trace(name);
        let exact = curve(&sandbox.json(&["mrc", &trace, "--points", "100"]));
        let largest = format!("--max-size={}", exact[99].0);
        for sampling in ["--sample-rate=0.1", "--sample-size=8192"] {
            let estimate = curve(&sandbox.json(&["mrc", &trace, &largest, sampling]));
            let errors = estimate.iter().zip(&exact).map(|(a, b)| (a.1 - b.1).abs());
            let error = errors.sum::<f64>() / 100.0;
            assert!(error > 0.0 && error < 0.01, "{name} {sampling}: {error}");
        }
    }
}
