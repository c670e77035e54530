//! `compare`, `recheck` and `size`.

use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::sessions::{BOWL, TUNE};

fn json_of(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn two_configurations_run_in_turns_and_the_better_one_wins() {
    let sandbox = Sandbox::with_script(&format!("echo $x >>order; {BOWL}"), "", "");
    sandbox.write("good.toml", "\u{feff}x = 70\r\ny = 3\r\n");
    let result = sandbox.json(&["compare", "spec.toml", "default", "good.toml"]);
    assert_eq!(
        json!([result["winner"], result["significant"]]),
        json!(["b", true])
    );
    assert!((result["ratio"].as_f64().unwrap() - 26.04).abs() < 1e-6);
    assert_eq!(sandbox.read("order"), "20\n70\n70\n20\n".repeat(2));

    let result = sandbox.json(&[
        "compare",
        "spec.toml",
        "good.toml",
        "default",
        "--pairs",
        "5",
    ]);
    assert_eq!(json!([result["winner"], result["pairs"]]), json!(["a", 5]));
    assert!(result["high"].as_f64().unwrap() < 1.0);
    let same = sandbox.json(&["compare", "spec.toml", "default", "default"]);
    assert_eq!(
        json!([same["winner"], same["significant"]]),
        json!([null, false])
    );

    for (text, advice) in [
        ("xx = 1", "did you mean `x`"),
        ("x = 700", "bad.toml"),
        ("x = [1]", "a number"),
        ("", "sets no knob"),
    ] {
        sandbox.write("bad.toml", text);
        sandbox
            .run(&["compare", "spec.toml", "default", "bad.toml"])
            .fails(2, &[advice]);
    }
}

#[test]
fn failures_and_bounds_count_before_the_value() {
    let script = format!(
        "[ $x = 71 ] && exit 1; [ $TIERTUNE_TRIAL = 3 ] && exit 1; echo p99 ${{x}}ms; {BOWL}"
    );
    let sandbox = Sandbox::with_script(&script, "", "");
    sandbox.edit_spec(
        "objective = {",
        "metrics.p99 = { pattern = 'p99 (\\S+)', unit = 's' }
         objective = { subject_to = ['p99 <= 3 * default', 'p99 <= 90ms'],",
    );
    for (x, winner, reason) in [
        (50, "b", "value"),
        (70, "a", "bounds"),
        (71, "a", "failures"),
    ] {
        sandbox.write("b.toml", format!("x = {x}"));
        let result = sandbox.json(&["compare", "spec.toml", "default", "b.toml"]);
        assert_eq!(
            json!([result["winner"], result["decided_by"]]),
            json!([winner, reason])
        );
    }
    sandbox.write("work.sh", "exit 4");
    let ran = sandbox.run(&[
        "compare",
        "spec.toml",
        "default",
        "b.toml",
        "--format",
        "json",
    ]);
    assert!(json_of(&ran.fails(1, &["status 4"]).stdout)["error"].is_string());
}

#[test]
fn recheck_fails_once_the_recommendation_no_longer_wins() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 6, confirm = 4", "");
    assert_eq!(sandbox.json(&TUNE)["conclusion"], "confirmed");
    let held = sandbox.json(&["recheck", "spec.toml", "out"]);
    assert_eq!(json!([held["holds"], held["changes"]]), json!([true, []]));

    sandbox.write("work.sh", "echo cost: $((100 + (x - 20) * (x - 20)))");
    let ran = sandbox.run(&["recheck", "spec.toml", "out", "--format", "json"]);
    let lost = json_of(&ran.fails(1, &["does not hold"]).stdout);
    assert_eq!(lost["winner"], "a");
    assert_eq!(lost["changes"], json!(["the program `work.sh` changed"]));
}

#[test]
fn size_finds_the_least_memory_with_and_without_tuning() {
    let sandbox = Sandbox::new();
    // The default knobs need 600 MiB, and the best 300; each MiB too few costs a hundredth.
    sandbox.write(
        "work.sh",
        "short=$((300 + 100 * $2 - $1)); [ $short -lt 0 ] && short=0; echo rate $((1000000 / (100 + short)))",
    );
    sandbox.write(
        "spec.toml",
        "workload.command = ['sh', 'work.sh', '{fast_size}', '{waste}']
         objective = { pattern = 'rate (\\S+)', goal = 'maximize' }
         backend.kind = 'command'
         knobs.fast_size = { min = 32, max = 1024 }
         knobs.waste = { min = 0, max = 5, default = 3 }",
    );
    let result = sandbox.json(&["size", "spec.toml", "--out", "out"]);
    let mib = |field: &str| result[field].as_u64().unwrap() >> 20;
    assert!((295..=325).contains(&mib("smallest")), "{result}");
    assert!((595..=655).contains(&mib("smallest_untuned")), "{result}");
    assert_eq!(mib("saved"), 1024 - mib("smallest"));
    assert_eq!(
        json!([result["confirmed"], result["simulated"]]),
        json!([true, false])
    );
    assert!(result["trials"].as_u64().unwrap() <= 25);

    assert_eq!(sandbox.json(&["size", "spec.toml", "--out", "out"]), result);
    assert_eq!(
        sandbox.json(&["recheck", "spec.toml", "out"])["holds"],
        true
    );
    sandbox.write("work.sh", "echo rate $1");
    sandbox
        .run(&["recheck", "spec.toml", "out"])
        .fails(1, &["does not hold"]);
}

#[test]
fn a_size_that_fails_its_confirmation_gives_way_to_a_larger_one() {
    let sandbox = Sandbox::new();
    // Below 400 MiB, all but the search's runs have a long tail.
    sandbox.write(
        "work.sh",
        "n=$TIERTUNE_TRIAL; p99=$((100 + n % 3))
         [ $1 -lt 100 ] || [ $1 -lt 400 -a $n -gt 12 ] && p99=$((200 + n % 3 * 200)); echo p99 $p99",
    );
    sandbox.write(
        "spec.toml",
        "workload.command = ['sh', 'work.sh', '{fast_size}']
         objective = { metric = 'p99', subject_to = ['p99 <= 120'] }
         metrics.p99.pattern = 'p99 (\\S+)'
         backend.kind = 'command'
         knobs.fast_size = { min = 32, max = 1024 }",
    );
    let result = sandbox.json(&["size", "spec.toml", "--out", "out"]);
    let smallest = result["smallest"].as_u64().unwrap() >> 20;
    assert!((400..=480).contains(&smallest), "{result}");
    assert_eq!(result["confirmed"], true);
}
