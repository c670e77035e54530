//! Bounds, fronts and several workloads in the verdict.

use serde_json::json;

use crate::support::Sandbox;
use crate::support::sessions::TUNE;
use crate::verdicts::{assert_recommends, choices};

/// Each choice is `COST/P99`.
const SCRIPT: &str = "echo cost: ${m%/*} p99: $((${m#*/}))";

fn with_p99(names: &[&str], objective: &str) -> Sandbox {
    let more = format!("metrics.p99.pattern = 'p99: (\\S+)'\nobjective.{objective}");
    choices(SCRIPT, names, "confirm = 6", &more)
}

#[test]
fn the_best_within_the_bound_is_recommended() {
    for bound in ["p99 <= 50", "p99 <= 5 * default"] {
        let sandbox = with_p99(
            &["100/10", "70/40", "30/90"],
            &format!("subject_to = ['{bound}']"),
        );
        let result = sandbox.json(&TUNE);
        assert_recommends(&result, "confirmed", "70/40");
        assert_eq!(
            json!([
                result["feasible"],
                result["best"]["metrics"]["p99"],
                result["bounds"][0]["margin"]
            ]),
            json!([true, 40.0, 0.2])
        );
        for trial in sandbox.trials() {
            assert_eq!(trial["status"], "ok");
            assert_eq!(trial["feasible"], trial["config"]["m"] != "30/90");
        }
    }
}

#[test]
fn a_candidate_that_keeps_its_bound_only_by_luck_gives_way() {
    for lucky in ["30/n<4?49:60", "30/n<4?45:49+n%4/3*3"] {
        let result =
            with_p99(&["100/10", "70/20", lucky], "subject_to = ['p99 <= 50']").json(&TUNE);
        assert_recommends(&result, "confirmed", "70/20");
    }
}

#[test]
fn a_default_over_the_bound_is_named_and_replaced_even_at_a_cost() {
    let sandbox = with_p99(&["100/90", "120/40"], "subject_to = ['p99 <= 50']");
    assert_recommends(&sandbox.json(&TUNE), "default_fails", "120/40");
    assert!(
        sandbox
            .run(&TUNE)
            .stdout
            .starts_with("The default breaks `p99 <= 50`")
    );
}

#[test]
fn where_nothing_keeps_the_bound_nothing_is_exported() {
    let sandbox = with_p99(&["100/90", "70/60"], "subject_to = ['p99 <= 50']");
    let result = sandbox.json(&TUNE);
    assert_eq!(
        json!([result["conclusion"], result["feasible"]]),
        json!(["infeasible", false])
    );
    sandbox
        .run(&["export", "out"])
        .fails(1, &["nothing keeps the bounds"]);
    assert_eq!(
        sandbox
            .run(&["export", "out", "--as", "json", "--best"])
            .json()["m"],
        "70/60"
    );
}

#[test]
fn a_point_of_the_front_can_be_exported() {
    let sandbox = with_p99(
        &["100/10", "70/40", "80/50", "30/90"],
        "versus = { metric = 'p99' }",
    );
    let result = sandbox.json(&TUNE);
    let front: Vec<_> = result["front"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["metrics"]["p99"])
        .collect();
    assert_eq!(front, [90.0, 40.0, 10.0]);
    assert_eq!(
        sandbox
            .run(&["export", "out", "--as", "json", "--point", "2"])
            .json()["m"],
        "70/40"
    );
    sandbox
        .run(&["export", "out", "--point", "4"])
        .fails(2, &["the front has 3"]);
}

#[test]
fn a_mean_does_not_hide_a_loser() {
    let sandbox = choices("", &["a", "b"], "confirm = 4", "");
    sandbox.edit_spec(
        "workload.command = ['sh', 'work.sh', '{m}']",
        "workloads = [
           { name = 'web', command = ['sh', '-c', '[ {m} = a ] && echo cost: 100 || echo cost: 20'] },
           { name = 'batch', command = ['sh', '-c', '[ {m} = a ] && echo cost: 100 || echo cost: 179'] },
         ]",
    );
    let result = sandbox.json(&TUNE);
    assert!((result["workloads"][0]["gain"]["low"].as_f64().unwrap() - 5.0).abs() < 1e-9);
    let summary = sandbox.run(&TUNE).stdout;
    assert!(
        summary
            .lines()
            .next()
            .unwrap()
            .contains("`batch` is 79.0% worse"),
        "{summary}"
    );
    sandbox
        .run(&["export", "out"])
        .succeeds()
        .says(&["`batch` is 79.0% worse"]);
}
