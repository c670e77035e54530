//! `knees` and `fit` through the real binary.
#![cfg(test)]

mod support;

use std::fs::File;

use serde_json::json;
use support::{Ran, Sandbox, public_data};

/// Steps down at 30 and at 70.
fn with_steps() -> Sandbox {
    let sandbox = Sandbox::new();
    let row = |x| {
        format!(
            "{x},{},9\n",
            [0.9, 0.5, 0.1][usize::from(x >= 30) + usize::from(x >= 70)]
        )
    };
    let rows: String = (1..=100).rev().map(row).collect();
    sandbox.write("wide.csv", format!("size,misses,run\n{rows}"));
    sandbox.write("c.csv", rows.replace(",9\n", "\r\n"));
    sandbox
}

#[test]
fn every_method_prints_the_feet_of_the_steps() {
    let sandbox = with_steps();
    let feet = json!([{"x": 30, "y": 0.5}, {"x": 70, "y": 0.1}]);
    for method in
        "z-method kneedle kneedle-recursive l-method dfdt menger curvature fusion".split(' ')
    {
        assert_eq!(
            sandbox.json(&["knees", "c.csv", "--method", method]),
            feet,
            "{method}"
        );
    }
    assert_eq!(sandbox.json(&["knees", "wide.csv", "--y", "Misses"]), feet);
    assert_eq!(
        sandbox
            .json(&["knees", "c.csv", "--dx", "50%"])
            .as_array()
            .unwrap()
            .len(),
        1
    );
    let mut piped = sandbox.command(&["knees", "-", "--format", "csv"]);
    piped.stdin(File::open(sandbox.path("c.csv")).unwrap());
    assert_eq!(
        Ran::of(&mut piped).succeeds().stdout,
        "x,y\n30,0.5\n70,0.1\n"
    );
}

#[test]
fn knees_reads_every_form_that_mrc_prints() {
    let sandbox = Sandbox::new();
    sandbox.write("loop", "1\n2\n3\n4\n".repeat(10));
    for format in ["table", "csv", "json"] {
        let mrc = [
            "mrc",
            "loop",
            "--sizes",
            "4KiB,8KiB,12KiB,16KiB,20KiB",
            "--format",
            format,
        ];
        sandbox.write("curve", sandbox.run(&mrc).succeeds().stdout);
        assert_eq!(
            sandbox.json(&["knees", "curve"]),
            json!([{"x": 16384, "y": 0.1}])
        );
    }
}

#[test]
fn knees_explains_bad_input_and_an_empty_answer() {
    let sandbox = with_steps();
    sandbox
        .run(&["knees", "wide.csv"])
        .fails(2, &["wide.csv:2", "--x and --y"]);
    sandbox
        .run(&["knees", "wide.csv", "--y", "mises"])
        .fails(2, &["`misses`"]);
    sandbox.run(&["knees", "none.csv"]).fails(2, &["none.csv"]);
    sandbox
        .run(&["knees", "c.csv", "--dx", "5"])
        .fails(2, &["5% or 0.05"]);
    sandbox
        .run(&["knees", "c.csv", "--simplify", "1%"])
        .fails(2, &["no use for --simplify"]);
    let flat = sandbox.run(&["knees", "wide.csv", "--y", "3", "--format", "json"]);
    assert_eq!(flat.says(&["no knees"]).json(), json!([]));
}

#[test]
fn fit_predicts_for_the_trace_and_for_other_loads_and_devices() {
    let sandbox = Sandbox::new();
    let rows: String = (0..100).map(|i| format!("{},{i},1\n", 4 * i)).collect();
    sandbox.write("t.csv", format!("time_ms,id,service_ms\n{rows}"));
    let fit = ["fit", "t.csv", "--requests", "1000"];
    let queue =
        |more: &[&str], key: &str| sandbox.json(&[&fit, more].concat())["queue"][key].as_f64();
    let micros = |seconds: Option<f64>| seconds.map(|s| (s * 1e6).round());
    assert_eq!(micros(queue(&[], "replayed")), Some(1000.0));
    assert_eq!(micros(queue(&["--load", "2"], "mm1")), Some(2000.0));
    assert_eq!(micros(queue(&["--service", "3ms"], "mm1")), Some(12000.0));
    assert_eq!(queue(&["--load", "5"], "h2h21"), None);
    assert!(
        sandbox
            .run(&fit)
            .succeeds()
            .stdout
            .contains("H2/H2/1, solved")
    );
    let csv = sandbox
        .run(&[&fit[..], &["--format", "csv"]].concat())
        .succeeds();
    assert!(csv.stdout.contains("\nservice.count,100\n"));
}

#[test]
fn fit_needs_no_ids_and_reads_groups_of_thousands() {
    let sandbox = Sandbox::new();
    let rows: String = (0..30)
        .map(|i| format!("{i},25;{}\n", ["500", "3.500"][i % 2]))
        .collect();
    sandbox.write("t.csv", format!("time;latency_us\n{rows}"));
    let ran = sandbox.run(&["fit", "t.csv", "--requests", "1000", "--format", "json"]);
    let fit = ran.says(&["read as `csv`"]).json();
    assert!((fit["service"]["mean"].as_f64().unwrap() - 0.002).abs() < 1e-12);
}

#[test]
fn fit_explains_what_a_trace_lacks() {
    let sandbox = Sandbox::new();
    let run = |text: &str| {
        sandbox.write("t", text);
        sandbox.run(&["fit", "t"])
    };
    run("1\n2\n").fails(2, &["no times"]);
    run("time,id\n1,1\n2,1\n").fails(2, &["too few"]);
    run(&format!("time,id\n{}", "1,1\n".repeat(9))).fails(2, &["same time"]);
    run("time,id\n1,1\n1,1\n2,1\n2,1\n3,1\n")
        .succeeds()
        .says(&["50% of the gaps are zero", "--service"]);
}

#[test]
#[ignore = "needs the public traces"]
fn real_traces_are_hyper_exponential_and_the_simulation_agrees() {
    for (name, load) in [
        ("msr-cambridge1-sample.csv", "1"),
        ("systor17-sample.csv.gz", "0.25"),
    ] {
        let path = public_data(&format!("traces/{name}"));
        let fit = Sandbox::new().json(&["fit", path.to_str().unwrap(), "--load", load]);
        assert_eq!(fit["inter_arrival"]["best"], "hyper_exponential");
        assert_eq!(fit["service"]["best"], "hyper_exponential");
        let [exact, simulated] = [&fit["queue"]["h2h21"], &fit["queue"]["simulated"]["mean"]];
        assert!((exact.as_f64().unwrap() / simulated.as_f64().unwrap() - 1.0).abs() < 0.02);
    }
}
