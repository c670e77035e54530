//! `plan`, on a trace whose fronts can be worked out on paper.

use std::fs;

use serde_json::{Value, json};
use tiertune_simulator::plan::Plan;

use crate::support::{Sandbox, repo};
use crate::{number, with_loops, words};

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
        sandbox
            .run(&command[..2])
            .fails(2, &["workload.csv", "--trace"]);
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

#[test]
fn the_input_table_says_how_to_read_the_trace() {
    let sandbox = Sandbox::new();
    sandbox.write("loops.txt", "0,65536\n0,65536\n");
    let input = "[input]\nformat = 'csv'\ncolumns = 'offset=1,size=2'\nblock_size = '16 KiB'";
    write_plan(&sandbox, &format!("{input}\n[[tiers]]\ndevice = 'fast'"));
    let plan = sandbox.json(&words("plan specs/plan.toml"));
    assert_eq!([&plan["requests"], &plan["footprint"]], [8, 65536]);
}

#[test]
fn the_json_of_a_plan_reads_back_as_the_library_s_plan() {
    let sandbox = with_loops();
    write_plan(
        &sandbox,
        "budget = 50\n[refine]\n[[tiers]]\ndevice = ['dear', 'fast']",
    );
    let path = sandbox.path("specs/plan.toml");
    let printed: Plan =
        serde_json::from_value(sandbox.json(&["plan", path.to_str().unwrap()])).unwrap();
    assert_eq!(printed, Plan::from_spec(&path).unwrap());
}
