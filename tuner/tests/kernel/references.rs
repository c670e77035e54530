//! The reference runs of a session, and bounds that rest on them.

use serde_json::json;

use crate::machine::Machine;
use crate::support::sessions::TUNE;

#[test]
fn references_stand_beside_the_default_and_are_no_trials() {
    let objective =
        "[objective]\npattern = 'cost: (\\S+)'\nsubject_to = ['printed <= 1.5 * all_fast']";
    let script = "echo $TIERTUNE_TRIAL >> runs; echo cost: $((TIERTUNE_TRIAL ? 20 : 10))";
    let machine = Machine::new("linux", script, objective);
    machine.sandbox.edit_spec("confirm = 0", "confirm = 2");
    let tune = || {
        machine
            .run(&[&TUNE[..], &["--format", "json"]].concat())
            .json()
    };
    let result = tune();
    let references = result["references"].as_array().unwrap().iter();
    let references: Vec<_> = references
        .map(|it| json!([it["name"], it["value"]]))
        .collect();
    assert_eq!(
        references,
        [json!(["all_fast", 10.0]), json!(["no_tiering", 10.0])]
    );
    assert_eq!(
        json!([result["conclusion"], result["bounds"][0]["limit"]]),
        json!(["infeasible", 15.0])
    );

    let runs = machine.sandbox.read("runs");
    assert!(runs.starts_with("1\n0\n0\n0\n0\n2\n"), "{runs}");
    assert_eq!(tune(), result);
    assert_eq!(machine.sandbox.read("runs"), runs);
}
