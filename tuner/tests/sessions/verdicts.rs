//! Verdicts that hold: through extensions, changes of the program, luck and flaky runs.

use serde_json::{Value, json};

use crate::support::sessions::TUNE;
use crate::support::{Ran, Sandbox};

/// A session over `$m`, whose first choice is the default. `more` holds whole lines of the spec.
pub fn choices(script: &str, choices: &[&str], session: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("work.sh", format!("n=$TIERTUNE_TRIAL; m=$1\n{script}"));
    sandbox.write(
        "spec.toml",
        format!(
            "session = {{ trials = {}, {session} }}
             search.strategy = 'grid'
             workload.command = ['sh', 'work.sh', '{{m}}']
             backend.kind = 'command'
             knobs.m = {{ choices = {choices:?}, default = {:?} }}
             objective.pattern = 'cost: (\\S+)'
             {more}",
            choices.len(),
            choices[0]
        ),
    );
    sandbox
}

#[track_caller]
pub fn assert_recommends(result: &Value, conclusion: &str, choice: &str) {
    let found = json!([result["conclusion"], result["recommended"]["m"]]);
    assert_eq!(found, json!([conclusion, choice]), "{result:#}");
}

/// The JSON of a `tune` that must end with `code`.
#[track_caller]
fn json_of(sandbox: &Sandbox, more: &[&str], code: i32, words: &[&str]) -> Value {
    let ran = sandbox.run(&[&TUNE[..], &["--format", "json"], more].concat());
    serde_json::from_str(&ran.fails(code, words).stdout).unwrap()
}

const HALVES: &str = "[ $m = a ] && echo cost: $((1000 + n % 3)) || echo cost: $((500 + n % 3))";

#[test]
fn a_clear_gain_takes_four_pairs_and_can_be_required() {
    let sandbox = choices(HALVES, &["a", "b"], "confirm = 30", "");
    let result = json_of(&sandbox, &["--require-gain", "90%"], 0, &[]);
    assert_recommends(&result, "confirmed", "b");
    assert_eq!(result["gain"]["pairs"], 4);
    let result = json_of(
        &sandbox,
        &["--require-gain", "2.1"],
        1,
        &["2.1x is required"],
    );
    assert_recommends(&result, "confirmed", "b");
    assert_eq!(sandbox.trials().len(), 2 + 2 * 4);
    sandbox
        .run(&[&TUNE[..], &["--require-gain", "0.2"]].concat())
        .fails(2, &["20%"]);
}

#[test]
fn pairs_of_a_changed_program_or_kernel_are_not_pooled() {
    let sandbox = choices(HALVES, &["a", "b"], "confirm = 10", "");
    let tune = |kernel: &str| {
        sandbox.write("root/proc/sys/kernel/osrelease", kernel);
        let mut command = sandbox.command(&[&TUNE[..], &["--format", "json"]].concat());
        Ran::of(command.env("TIERTUNE_ROOT", sandbox.path("root")))
    };
    assert_recommends(&tune("6.12").json(), "confirmed", "b");
    let result = tune("6.18")
        .says(&["kernel changed from 6.12 to 6.18"])
        .json();
    assert_recommends(&result, "confirmed", "b");
    assert_eq!(
        (&result["gain"]["pairs"], sandbox.trials().len()),
        (&json!(4), 2 + 2 * 8)
    );

    sandbox.write(
        "work.sh",
        "[ $1 = a ] && echo cost: 1000 || echo cost: 1200",
    );
    let result = tune("6.18").says(&["`work.sh` changed"]).json();
    assert_recommends(&result, "no_gain", "a");
    assert_eq!(result["best"]["value"], 1200.0);
    assert_eq!(result["events"].as_array().unwrap().len(), 2);
}

#[test]
fn a_raised_confirm_notices_a_change_that_no_file_shows() {
    let script = format!("[ $m = b -a -e slow ] && {{ echo cost: 1200; exit; }}; {HALVES}");
    let sandbox = choices(&script, &["a", "b"], "confirm = 10", "");
    assert_recommends(&sandbox.json(&TUNE), "confirmed", "b");
    sandbox.write("slow", "");
    sandbox.edit_spec("confirm = 10", "confirm = 15");
    let result = json_of(&sandbox, &[], 0, &["disagree"]);
    assert_recommends(&result, "no_gain", "a");
    assert_eq!(result["best"]["value"], 1200.0);
}

#[test]
fn an_extension_keeps_a_confirmed_gain_whose_rival_was_lucky() {
    let script = format!(
        "[ $m = lucky ] && {{ mkdir seen && echo cost: 400 || echo cost: 1000; exit; }}; {HALVES}"
    );
    let sandbox = choices(&script, &["a", "b", "lucky"], "confirm = 4", "");
    sandbox.edit_spec("trials = 3", "trials = 1");
    sandbox.run(&TUNE).succeeds();
    for choice in ["m=b", "m=lucky"] {
        sandbox.run(&["queue", "out", choice]).succeeds();
        assert_recommends(&sandbox.json(&TUNE), "confirmed", "b");
    }
}

#[test]
fn a_host_that_slows_down_costs_no_pairs_for_every_rival() {
    // After the search everything takes a quarter longer, or all but the default does.
    for (default, pairs) in [(1250, 4), (1000, 8)] {
        let script = format!(
            "case $m in a) c=1000;; b) c=500;; c) c=510;; d) c=520;; e) c=530;; esac
             [ $n -le 5 ] || {{ [ $m = a ] && c={default} || c=$((c * 5 / 4)); }}
             echo cost: $((c + n % 3))"
        );
        let sandbox = choices(&script, &["a", "b", "c", "d", "e"], "confirm = 10", "");
        assert_recommends(&sandbox.json(&TUNE), "confirmed", "b");
        let trials = sandbox.json(&["trials", "out"]);
        assert_eq!(trials.as_array().unwrap().len(), 5 + 2 * pairs);
    }
}

#[test]
fn the_runner_up_gets_its_turn_after_a_lucky_unstable_or_failing_leader() {
    for (later, failures) in [
        ("echo cost: 1000", json!(0)),
        ("exit 1", json!(4)),
        ("echo cost: $((n / 2 % 3 ? 300 : 700))", json!(0)),
    ] {
        let script = format!(
            "[ $m = c ] && {{ if mkdir seen; then echo cost: 300; else {later}; fi; exit; }}; {HALVES}"
        );
        let result = choices(&script, &["a", "b", "c"], "confirm = 8", "").json(&TUNE);
        assert_recommends(&result, "confirmed", "b");
        assert_eq!(result["passed_over"]["failures"], failures, "{result:#}");
    }
}

#[test]
fn an_unstable_best_is_called_so() {
    let script = "[ $m = a ] && echo cost: 1000 || echo cost: $((n / 2 % 2 ? 200 : 300))";
    let summary = choices(script, &["a", "b"], "confirm = 8", "")
        .run(&TUNE)
        .succeeds()
        .stdout;
    assert!(
        summary.starts_with("Confirmed") && summary.contains("is unstable"),
        "{summary}"
    );
}

#[test]
fn a_candidate_that_lost_its_only_pair_is_not_called_best() {
    let script = "[ $m = a ] && echo cost: 100 || echo cost: $((n == 2 ? 90 : 200))";
    let sandbox = choices(script, &["a", "b"], "confirm = 1", "");
    assert_recommends(&sandbox.json(&TUNE), "no_gain", "a");
    assert!(!sandbox.run(&TUNE).stdout.contains("best"));
}

#[test]
fn pairs_with_a_flaky_run_are_run_again() {
    let script = format!("case $n in 3|4|8) exit 1;; esac; {HALVES}");
    let result = choices(&script, &["a", "b"], "confirm = 6", "").json(&TUNE);
    assert_recommends(&result, "confirmed", "b");
    assert_eq!(result["gain"]["pairs"], 6);
}

#[test]
fn a_benchmark_that_breaks_stops_the_pairs_until_it_is_mended() {
    let script =
        format!("[ $n -gt 2 -a ! -e mended ] && {{ echo refused >&2; exit 1; }}; {HALVES}");
    let sandbox = choices(&script, &["a", "b"], "confirm = 3", "");
    let result = json_of(&sandbox, &[], 1, &["keep failing", "refused"]);
    assert_eq!(result["conclusion"], "unconfirmed");
    sandbox.write("mended", "");
    assert_recommends(&sandbox.json(&TUNE), "confirmed", "b");
}

#[test]
fn the_default_is_measured_again_before_it_rules_a_candidate_out() {
    let script = "[ $m = a ] && echo cost: $((n == 1 ? 96 : 145)) || echo cost: 104";
    let sandbox = choices(script, &["a", "b"], "confirm = 3", "");
    let result = sandbox.json(&TUNE);
    assert_recommends(&result, "confirmed", "b");
    assert_eq!(result["default"]["value"], 145.0);
    assert_eq!(sandbox.trials()[2]["origin"], "baseline");
}

#[test]
fn a_cost_of_zero_gives_both_values_and_no_ratio() {
    let sandbox = choices("echo cost: $m", &["40", "0"], "confirm = 3", "");
    let result = sandbox.json(&TUNE);
    assert_recommends(&result, "confirmed", "0");
    assert!(result["gain"]["ratio"].is_null());
    assert!(sandbox.run(&TUNE).stdout.contains("0 against 40.00"));
}

#[test]
fn a_session_that_gave_up_runs_its_queue_or_searches_on() {
    let names = [
        "a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m",
    ];
    for is_queued in [true, false] {
        let sandbox = choices(
            "[ $n -gt 5 -a $m != a ] && echo cost: 1",
            &names,
            "confirm = 0",
            "",
        );
        let result = json_of(&sandbox, &[], 1, &["first 5 trials", "tiertune queue"]);
        assert_eq!(result["conclusion"], "no_result");
        assert!(result["error"].as_str().unwrap().contains("all failed"));
        let untried = |name: &&str| {
            sandbox
                .trials()
                .iter()
                .all(|trial| trial["config"]["m"] != *name)
        };
        if is_queued {
            let name = names.into_iter().rfind(untried).unwrap();
            sandbox
                .run(&["queue", "out", &format!("m={name}")])
                .succeeds();
        }
        assert_eq!(sandbox.json(&TUNE)["conclusion"], "default_fails");
        assert_eq!(
            sandbox.trials()[5]["origin"],
            if is_queued { "queued" } else { "baseline" }
        );
    }
}

#[test]
fn failures_from_before_a_workload_was_mended_are_forgotten() {
    let sandbox = choices(
        &format!("[ -e mended ] || exit 1; {HALVES}"),
        &["a", "b"],
        "confirm = 0",
        "",
    );
    sandbox.run(&TUNE).fails(1, &["all failed"]);
    sandbox.write("mended", "");
    assert_eq!(sandbox.json(&TUNE)["failed"], 0);
}

#[test]
fn a_spec_that_cannot_be_read_gives_json_too() {
    let result = json_of(&Sandbox::new(), &[], 2, &["spec.toml"]);
    assert!(result["error"].as_str().unwrap().contains("spec.toml"));
}
