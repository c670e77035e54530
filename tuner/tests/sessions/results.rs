//! What a session finds, and the commands that read it.

use std::collections::HashSet;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::support::sessions::{BOWL, TUNE, finish};
use crate::support::{Ran, Sandbox};

#[test]
fn a_session_finds_confirms_and_explains_a_gain() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 30, confirm = 3", "");
    let result = sandbox.json(&TUNE);
    assert_eq!(result["trials"], 30);
    assert_eq!(
        result["default"],
        json!({"value": 2604.0, "config": {"x": 20, "y": 5}})
    );
    let best = result["best"]["value"].as_f64().unwrap();
    assert!(best < 150.0, "{result}");
    assert!((result["gain"]["low"].as_f64().unwrap() - 2604.0 / best).abs() < 1e-6);
    assert_eq!(result["gain"]["significant"], true);

    let trials = sandbox.trials();
    assert_eq!(trials[0]["config"], result["default"]["config"]);
    let distinct: HashSet<_> = trials[..30]
        .iter()
        .map(|trial| trial["config"].to_string())
        .collect();
    assert_eq!(distinct.len(), 30);
    let order: Vec<_> = trials[30..36]
        .iter()
        .map(|trial| trial["origin"].as_str().unwrap())
        .collect();
    assert_eq!(
        order,
        ["default", "best", "best", "default", "default", "best"]
    );

    assert_eq!(sandbox.json(&["importance", "out"])[0]["knob"], "x");
    assert_eq!(
        sandbox.json(&["importance", "out", "--method", "paper"])[0]["knob"],
        "x"
    );
    assert_eq!(
        sandbox.run(&["export", "out", "--as", "json"]).json(),
        result["best"]["config"]
    );
    let exported = sandbox
        .run(&["export", "out", "--as", "toml"])
        .succeeds()
        .stdout;
    assert_eq!(
        toml::from_str::<serde_json::Value>(&exported).unwrap(),
        result["best"]["config"]
    );

    let summary = sandbox.run(&TUNE).succeeds().stdout;
    for words in [
        "Confirmed gain",
        "ms",
        "Top knobs: x",
        "tiertune export out",
    ] {
        assert!(summary.contains(words), "{summary}");
    }
    assert_eq!(sandbox.trials(), trials);
}

#[test]
fn without_confirmation_there_is_no_interval() {
    let sandbox = Sandbox::with_script("echo cost: $x", "trials = 8, confirm = 0", "");
    sandbox.edit_spec("objective = {", "objective = { goal = 'maximize',");
    let result = sandbox.json(&TUNE);
    assert!(result["gain"]["ratio"].as_f64().unwrap() > 1.0);
    for field in ["low", "high", "significant"] {
        assert!(result["gain"][field].is_null());
    }
    sandbox
        .run(&["export", "out"])
        .succeeds()
        .says(&["Unconfirmed"]);
}

#[test]
fn a_lucky_trial_leaves_the_default_recommended() {
    let script = "echo cost: $((TIERTUNE_TRIAL == 3 ? 1 : 100 + TIERTUNE_TRIAL % 3))";
    let sandbox = Sandbox::with_script(
        script,
        "trials = 5, confirm = 3",
        "[search]\nstrategy = 'random'",
    );
    let result = sandbox.json(&TUNE);
    assert_eq!(result["gain"]["significant"], false);
    assert!(sandbox.run(&TUNE).stdout.starts_with("Keep the default"));
    assert_eq!(
        sandbox.run(&["export", "out", "--as", "json"]).json(),
        result["default"]["config"]
    );
    assert_eq!(
        sandbox
            .run(&["export", "out", "--as", "json", "--best"])
            .json(),
        sandbox.trials()[2]["config"]
    );
}

#[test]
fn where_no_knob_matters_at_most_five_percent_of_sessions_claim_a_gain() {
    const SESSIONS: u32 = 40;
    let script = r#"echo "$seed $TIERTUNE_TRIAL" | sha256sum | { read -r hash _; echo cost: $((1000 + 0x${hash%"${hash#??}"})); }"#;
    let sandbox = Sandbox::with_script(
        script,
        "trials = 4, confirm = 3",
        "[search]\nstrategy = 'random'",
    );
    let claims = (0..SESSIONS).filter(|seed| {
        let seed = seed.to_string();
        let mut command = sandbox.command(&[
            "tune",
            "spec.toml",
            "--out",
            &seed,
            "--seed",
            &seed,
            "--format",
            "json",
        ]);
        Ran::of(command.env("seed", &seed)).json()["gain"]["significant"] == true
    });
    assert!(claims.count() as u32 * 20 <= SESSIONS);
}

#[test]
fn a_small_space_ends_early_and_keeps_its_constraint() {
    let sandbox = Sandbox::with_script(BOWL, "confirm = 0", "[search]\nconstraints = ['y <= x']");
    sandbox.edit_spec(
        "min = 0, max = 100, default = 20",
        "min = 4, max = 6, default = 5",
    );
    let ran = sandbox
        .run(&[&TUNE[..], &["--format", "json"]].concat())
        .says(&["ended early"]);
    let result = ran.json();
    assert_eq!(result["trials"], 4 + 5 + 6);
    assert_eq!(result["best"]["config"], json!({"x": 6, "y": 3}));
}

#[test]
fn a_queued_configuration_runs_next_even_past_the_budget() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 2, confirm = 0", "");
    sandbox.run(&TUNE).succeeds();
    sandbox
        .run(&["queue", "out", "x=101"])
        .fails(2, &["0 to 100"]);
    sandbox.run(&["queue", "out", "x=70", "y=3"]).succeeds();
    let result = sandbox.json(&TUNE);
    assert_eq!(
        (&result["trials"], &result["best"]["value"]),
        (&json!(3), &json!(100.0))
    );
}

#[test]
fn text_stays_text_in_commands_and_exports() {
    let nasty = "=a'b \"$(touch hit)\"; {x}";
    let sandbox = Sandbox::new();
    sandbox.write(
        "spec.toml",
        format!(
            r#"session = {{ confirm = 0 }}
               objective = {{ pattern = '^(\d+)$', goal = 'maximize' }}
               backend = {{ kind = 'command', apply = ['sh', '-c', 'printf %s "$1" > applied', '-', '{{a.b}}'] }}
               workload = {{ command = ['awk', '{{ print length($0) }}', 'applied'] }}
               knobs."a.b" = {{ choices = ['c', {nasty:?}], default = 'c' }}"#
        ),
    );
    assert_eq!(sandbox.json(&TUNE)["best"]["value"], nasty.len() as f64);
    let script = sandbox
        .run(&["export", "out", "--as", "shell"])
        .succeeds()
        .stdout
        + r#"printf %s "$a_b""#;
    assert_eq!(
        Ran::of(
            Command::new("sh")
                .args(["-c", &script])
                .current_dir(sandbox.dir())
        )
        .stdout,
        nasty
    );
    assert!(!sandbox.path("hit").exists());
    assert!(
        sandbox
            .run(&["trials", "out", "--format", "csv"])
            .stdout
            .contains("\"'=a'b")
    );
    sandbox
        .run(&["apply", "out"])
        .fails(2, &["runs no command"]);
}

#[test]
fn a_closed_pipe_is_quiet() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 2, confirm = 0", "");
    sandbox.run(&TUNE).succeeds();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = sandbox.command(&["trials", "out"]);
    let ran = finish(
        command
            .stdout(writer)
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    assert_eq!(ran.succeeds().stderr, "");
}

#[test]
fn a_knob_named_like_a_column_gets_a_column_of_its_own() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 1", "");
    sandbox.edit_spec("[knobs]", "[knobs]\nValue.value = 1\nseconds.value = 2");
    sandbox.run(&TUNE).succeeds();
    let csv = sandbox.run(&["trials", "out", "--format", "csv"]).stdout;
    let header: Vec<_> = csv.lines().next().unwrap().split(',').collect();
    for column in ["value", "knob.Value", "seconds", "knob.seconds"] {
        assert!(header.contains(&column), "{header:?}");
    }
}

#[test]
fn a_rust_program_runs_a_session() {
    let sandbox = Sandbox::with_script(BOWL, "confirm = 2", "");
    let mut optimum = tiertune_search::Config::default();
    optimum.set("x", 70);
    let tuning = tiertune::Tuning::load(sandbox.path("spec.toml"))
        .unwrap()
        .trials(2)
        .queue([optimum]);
    let evaluation = tuning
        .run(sandbox.path("out"), &Default::default())
        .unwrap()
        .evaluate();
    assert_eq!(
        evaluation.conclusion,
        tiertune::analysis::Finding::Confirmed
    );
    assert_eq!(evaluation.best.value, Some(104.0));
}

#[test]
fn only_a_search_without_a_given_length_stops_early() {
    let sandbox = Sandbox::with_script("echo cost: $((100 + x))", "confirm = 0", "");
    let result = sandbox.json(&TUNE);
    let trials = result["trials"].as_u64().unwrap();
    assert!(trials < 100 && result["stopped_early"] == true, "{result}");
    assert_eq!(result["best"]["value"], 100.0);
    assert!(sandbox.run(&TUNE).stdout.contains("stopped early"));
    let result = sandbox.json(&[&TUNE[..], &["--trials", &(trials + 2).to_string()]].concat());
    assert_eq!(
        json!([result["trials"], result["stopped_early"]]),
        json!([trials + 2, false])
    );
}

#[test]
fn a_knob_that_does_nothing_is_no_change_and_is_switched_on_when_queued() {
    let sandbox = Sandbox::with_script("echo cost: $((100 + y))", "trials = 6, confirm = 0", "");
    sandbox.edit_spec("unit = 'ms'", "when = 'on'");
    sandbox.edit_spec(
        "[knobs]",
        "[knobs]\non = { choices = [false, true], default = false }",
    );
    sandbox.run(&TUNE).succeeds();
    sandbox
        .run(&["queue", "out", "on=false", "x=7"])
        .fails(2, &["`x` acts only when on"]);
    sandbox
        .run(&["queue", "out", "x=7"])
        .succeeds()
        .says(&["also sets on=true"]);
    sandbox.run(&TUNE).succeeds();
    let trials = sandbox.trials();
    assert_eq!(trials[6]["config"], json!({"on": true, "x": 7, "y": 5}));
    assert!(
        trials
            .iter()
            .all(|it| it["config"]["on"] == true || it["config"]["x"] == 20)
    );
}
