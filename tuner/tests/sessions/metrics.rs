//! Named metrics, their units, and several workloads.

use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::sessions::TUNE;

/// A session that runs each script once, the first as the default.
fn each(scripts: &[&str], tables: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (index, script) in scripts.iter().enumerate() {
        sandbox.write(&format!("{index}.sh"), script);
    }
    sandbox.write(
        "spec.toml",
        format!(
            "session = {{ trials = {count}, confirm = 0 }}
             search.strategy = 'grid'
             backend.kind = 'command'
             workload.command = ['sh', '{{n}}.sh']
             knobs.n = {{ choices = {choices:?}, default = 0 }}
             {tables}",
            count = scripts.len(),
            choices = Vec::from_iter(0..scripts.len()),
        ),
    );
    sandbox
}

/// Each script's value, or why it has none.
fn results(sandbox: &Sandbox) -> Vec<Value> {
    sandbox.run(&TUNE).succeeds();
    let mut trials = sandbox.trials();
    trials.sort_by_key(|trial| trial["config"]["n"].as_i64());
    let result = |trial: &Value| {
        trial[if trial["value"].is_null() {
            "reason"
        } else {
            "value"
        }]
        .clone()
    };
    trials.iter().map(result).collect()
}

#[track_caller]
fn assert_says(result: &Value, words: &str) {
    assert!(
        result.as_str().is_some_and(|it| it.contains(words)),
        "{result}"
    );
}

#[test]
fn a_pattern_without_a_unit_keeps_that_of_the_first_trial() {
    let scripts = [
        "echo p 940us",
        "echo p 1.30ms",
        "printf 'p \\033[1m1,200.5\\033[0m us'",
        "echo p 0",
        "echo p 7MB",
        "echo p -1",
    ];
    let results = results(&each(&scripts, "objective.pattern = 'p (-?[0-9.]+)'"));
    assert_eq!(json!(results[..4]), json!([940.0, 1300.0, 1200.5, 0.0]));
    assert_says(&results[4], "another kind of unit");
    assert!(results[5].is_string());
}

#[test]
fn an_error_code_fails_its_trial_unless_a_min_allows_it() {
    let scripts = ["echo p 820", "echo p -1", "echo p -999", "echo p -2.5"];
    let plain = results(&each(&scripts, "objective.pattern = 'p (\\S+)'"));
    assert_says(&plain[1], "error code");
    assert_says(&plain[2], "error code");
    assert_eq!(plain[3], -2.5);
    let first = ["echo p -1", "echo p 820", "echo p -1"];
    let after_a_code = results(&each(&first, "objective.pattern = 'p (\\S+)'"));
    assert_says(&after_a_code[2], "error code");
    let tables = "objective.metric = 'p'\nmetrics.p = { pattern = 'p (\\S+)', min = -5 }";
    let limited = results(&each(&scripts, tables));
    assert_eq!(limited[1], -1.0);
    assert_says(&limited[2], "below its `min`");
}

#[test]
fn metrics_come_from_output_json_files_and_commands() {
    let good =
        r#"echo '{"a": {"b": "1.5k"}}'; echo 'took 2s' >&2; echo '{"size": "1GiB"}' >out.json"#;
    let stale = r#"echo '{"a": {"b": 1}}'; echo 'took 2s'"#;
    let sandbox = each(
        &[good, stale],
        "objective = { metric = 'took', unit = 'ms' }
         [metrics]
         took = { pattern = 'took (\\S+)' }
         ops = { json = '/a/b' }
         size = { file = 'out.json', json = '/size', unit = 'MiB' }
         own = { command = ['echo', '4{n}'] }",
    );
    assert_says(&results(&sandbox)[1], "stale");
    let metrics = &sandbox.trials()[0]["metrics"];
    let values = ["took", "ops", "size", "own"].map(|name| &metrics[name]);
    assert_eq!(json!(values), json!([2000.0, 1500.0, 1024.0, 40.0]));
}

#[test]
fn a_price_counts_against_a_value_that_is_maximised() {
    for weight in [10, -10] {
        let tables =
            format!("objective = {{ pattern = '(\\d+)', goal = 'maximize', plus.n = {weight} }}");
        assert_eq!(results(&each(&["echo 100"; 2], &tables)), [100.0, 90.0]);
    }
}

#[test]
fn mistakes_in_metrics_and_bounds_are_refused_before_any_trial() {
    let p99 = "metrics.p99 = { pattern = '(.*)', unit = 'ms' }\n";
    for (tables, advice) in [
        (
            format!("{p99}objective.subject_to = ['p98 <= 2']"),
            "did you mean `p99`",
        ),
        (
            format!("{p99}objective.subject_to = ['p99 <= 2MiB']"),
            "is in ms",
        ),
        (
            format!("{p99}objective.subject_to = ['p99 = 2']"),
            "spec.toml:7",
        ),
        (
            format!("{p99}objective.metric = 'P99'"),
            "did you mean `p99`",
        ),
        (
            "metrics.a = { patern = 'x' }".into(),
            "did you mean `pattern`",
        ),
        ("metrics.a = { json = 'a.b' }".into(), "JSON pointer"),
        ("metrics.a = { unit = 'ms' }".into(), "where it is found"),
        ("metrics.n = { json = '/a' }".into(), "a knob has that name"),
        ("objective.across = 'worst'".into(), "[[workloads]]"),
        ("[[workloads]]\nname = 'a'".into(), "not both"),
    ] {
        let sandbox = each(&["touch ran"], &tables);
        sandbox.run(&TUNE).fails(2, &[advice]);
        assert!(!sandbox.path("ran").exists());
    }
}

#[test]
fn several_workloads_are_combined_by_their_mean_or_their_worst() {
    let spec = |across: &str| {
        format!(
            "session = {{ trials = 2, confirm = 0 }}
             backend.kind = 'command'
             objective = {{ metric = 'cost', across = '{across}' }}
             metrics.cost.pattern = 'cost (\\S+)'
             knobs.x = {{ choices = [1, 4], default = 1 }}
             [[workloads]]
             name = 'gains'
             weight = 3
             command = ['sh', '-c', 'echo cost $((16 / {{x}}))']
             [[workloads]]
             name = 'loses'
             command = ['echo', 'other {{x}}']
             metrics.cost.pattern = 'other (\\S+)'"
        )
    };
    for (across, expected) in [("mean", [8.0, 4.0]), ("worst", [1.0, 4.0])] {
        let sandbox = Sandbox::new();
        sandbox.write("spec.toml", spec(across));
        sandbox.run(&TUNE).succeeds();
        let trials = sandbox.trials();
        for (trial, expected) in trials.iter().zip(expected) {
            assert!(
                (trial["value"].as_f64().unwrap() - expected).abs() < 1e-9,
                "{trial}"
            );
        }
        assert_eq!(trials[1]["metrics"]["loses.objective"], 4.0);
    }
}
