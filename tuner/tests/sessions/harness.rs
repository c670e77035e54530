//! `ask` and `tell`.

use std::collections::BTreeSet;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::support::sessions::finish;
use crate::support::{BINARY, Ran, Sandbox, repo};

const ASK: [&str; 4] = ["ask", "spec.toml", "--out", "out"];

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "spec.toml",
        "session.trials = 6
         metrics.p99 = { unit = 'ms', max = 1000 }
         objective = { metric = 'rate', goal = 'maximize', subject_to = ['p99 <= 2ms'] }
         knobs.x = { min = 0, max = 100, default = 20 }",
    );
    sandbox
}

#[test]
fn trials_are_handed_out_once_each_and_told_in_any_order() {
    let sandbox = sandbox();
    assert_eq!(
        sandbox.run(&ASK).json(),
        json!({ "number": 1, "config": { "x": 20 } })
    );
    let start = |_| {
        sandbox
            .command(&ASK)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let asked: Vec<_> = [(); 5].map(start).map(|child| finish(child).json()).into();
    let distinct =
        |field: &str| BTreeSet::from_iter(asked.iter().map(|it| it[field].to_string())).len();
    assert_eq!([distinct("number"), distinct("config")], [5, 5]);
    assert!(
        sandbox
            .run(&ASK)
            .fails(1, &["no trial is left"])
            .stdout
            .contains("\"done\": true")
    );

    for told in [
        &["4", "--value", "9k", "--metric", "p99=2.5ms"][..],
        &["2", "--value", "500", "--metric", "p99=950us"],
        &["1", "--metric", "rate=100", "--metric", "p99=1"],
        &["3", "--failed"],
        &["5", "--value", "-7", "--metric", "p99=5s"],
    ] {
        sandbox.run(&[&["tell", "out"], told].concat()).succeeds();
    }
    let trials = sandbox.trials();
    let values: Vec<_> = trials.iter().map(|trial| &trial["value"]).collect();
    assert_eq!(
        json!(values),
        json!([100.0, 500.0, null, 9000.0, null, null])
    );
    assert_eq!(trials[1]["metrics"]["p99"], 0.95);
    let best = sandbox
        .run(&["export", "out", "--best", "--as", "json"])
        .json();
    assert_eq!(best, trials[1]["config"]);
    sandbox.run(&["report", "out"]).succeeds();
}

#[test]
fn a_value_is_converted_to_the_objectives_unit() {
    for metric in ["", "metric = 'time',"] {
        let sandbox = Sandbox::new();
        let knob = "knobs.x = { min = 1, max = 9, default = 5 }";
        sandbox.write(
            "spec.toml",
            format!("objective = {{ {metric} unit = 'ms' }}\n{knob}"),
        );
        sandbox.run(&ASK).succeeds();
        assert_eq!(
            sandbox.json(&["tell", "out", "1", "--value", "0.09s"])["value"],
            90.0
        );
    }
}

#[test]
fn a_mistaken_tell_loses_nothing() {
    let sandbox = sandbox();
    sandbox
        .run(&["tell", "out", "1", "--failed"])
        .fails(2, &["no session"]);
    sandbox.run(&ASK).succeeds();
    for (told, advice) in [
        (&["2", "--failed"][..], "no trial 2"),
        (&["1", "--value", "nan"], "--failed"),
        (&["1", "--value", "3"], "no metric `p99`"),
        (
            &["1", "--value", "3", "--metric", "p99=1MiB"],
            "cannot be converted",
        ),
        (&["1", "--value", "3", "--failed"], "cannot be used with"),
    ] {
        sandbox
            .run(&[&["tell", "out"], told].concat())
            .fails(2, &[advice]);
    }
    sandbox.run(&["tell", "out", "1", "--failed"]).succeeds();
    sandbox
        .run(&["tell", "out", "1", "--failed"])
        .fails(2, &["already"]);
}

#[test]
#[ignore = "needs Python"]
fn the_python_example_finds_its_optimum() {
    let sandbox = Sandbox::new();
    let mut python = Command::new("python3");
    python
        .arg(repo("tuner/examples/ask_tell.py"))
        .arg(sandbox.path("it"))
        .env("TIERTUNE", BINARY);
    let printed = Ran::of(&mut python).succeeds().stdout;
    let batch: u32 = printed
        .trim()
        .trim_start_matches("batch = ")
        .parse()
        .unwrap();
    assert!((24..=43).contains(&batch), "{batch}");
    sandbox.run(&["importance", "it/session"]).succeeds();
}
