//! What `importance` says of knobs that matter, knobs that fail, and noise.

use crate::support::Sandbox;
use crate::support::sessions::TUNE;

fn tuned(script: &str) -> Sandbox {
    let more = "[search]\nstrategy = 'random'\n";
    let sandbox = Sandbox::with_script(script, "trials = 40, confirm = 0", more);
    sandbox.json(&TUNE);
    sandbox
}

#[test]
fn shares_have_intervals_and_failures_have_a_cause() {
    let sandbox = tuned("echo cost: $((500 + x + 6 * y)); [ $y -lt 7 ]");
    let rows = sandbox.json(&["importance", "out"]);
    // The variances are 850 and 240.
    let number = |field: &str| rows[1][field].as_f64().unwrap();
    assert_eq!(rows[1]["knob"], "y");
    assert!((number("score") - 0.22).abs() < 0.03, "{rows}");
    assert!(number("fanova_low") < number("score") && number("score") < number("fanova_high"));
    assert_eq!(rows[1]["failures"][0]["condition"], "y >= 7");
    assert_eq!(rows[0]["failures"], serde_json::json!([]));
}

#[test]
fn nothing_is_ranked_when_the_model_explains_nothing() {
    let sandbox = tuned("echo cost: $(echo $x $y | cksum | cut -d' ' -f1)");
    let ran = sandbox.run(&["importance", "out"]).succeeds();
    ran.says(&["no knob is ranked"]);
    assert_eq!(sandbox.json(&["importance", "out"])[0]["ranked"], false);
}
