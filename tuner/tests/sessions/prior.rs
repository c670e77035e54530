//! `[prior]` and `size`.

use serde_json::Value;

use crate::support::Sandbox;
use crate::support::sessions::{BOWL, TUNE};

/// A tenth of 400 pages, spread among the rest, gets nine in ten accesses.
fn simulated(more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let page = |n: u64| {
        if n.is_multiple_of(10) {
            n / 10 * 7 % 400
        } else {
            n * 17 % 397 % 40 * 10
        }
    };
    let lines = (0..40_000).map(|n| format!(" L {:08x},8\n", page(n) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    sandbox.write(
        "spec.toml",
        format!(
            "session = {{ trials = 8, confirm = 0 }}
             workload = {{ trace = 'app.lackey' }}
             backend = {{ kind = 'sim', machine = 'pmem-large' }}
             {more}"
        ),
    );
    sandbox
}

fn from_prior(trials: &[Value]) -> Vec<&Value> {
    trials
        .iter()
        .filter(|trial| trial["origin"] == "prior")
        .collect()
}

#[test]
fn a_model_of_another_machine_gives_the_first_trials_and_is_judged() {
    let sandbox = simulated("prior = { machine = 'cxl', trials = 48 }");
    // The hot set moves faster than the default follows it.
    let lines = (0..40_000u64).map(|n| format!(" L {:08x},8\n", (n / 4000 * 40 + n % 37) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    let result = sandbox.json(&TUNE);
    let trials = sandbox.trials();
    assert_eq!(trials[1]["origin"], "prior");
    assert!(trials[1]["value"].as_f64() < trials[0]["value"].as_f64());
    assert_eq!(result["priors"][0]["name"], "simulator");
    assert!(
        result["priors"][0]["rank_correlation"].is_number(),
        "{result}"
    );

    sandbox.edit_spec("'cxl'", "'numa'");
    sandbox.run(&TUNE).fails(2, &["prior.machine"]);
}

#[test]
fn the_prior_can_be_turned_off() {
    let sandbox = simulated("prior = { enabled = false }");
    assert_eq!(sandbox.json(&TUNE)["priors"], serde_json::json!([]));
    assert!(from_prior(&sandbox.trials()).is_empty());
}

#[test]
fn a_tuned_fast_size_starts_at_a_knee_and_can_have_a_price() {
    let sandbox = simulated(
        "objective = { plus = { fast_size = 2.0 } }\nknobs.fast_size = { min = 1, max = 40 }",
    );
    let page = |n: u64| {
        if n.is_multiple_of(50) {
            n / 50 % 8192
        } else {
            n % 1021
        }
    };
    let lines = (0..500_000).map(|n| format!(" L {:08x},8\n", page(n) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    sandbox.run(&TUNE).succeeds();
    let trials = sandbox.trials();
    let size = |trial: &Value| trial["config"]["fast_size"].as_f64().unwrap();
    // The hot set has 4 MiB.
    assert!(
        from_prior(&trials)
            .into_iter()
            .any(|trial| (4.0..=6.0).contains(&size(trial))),
        "{trials:?}"
    );
    for trial in &trials {
        let seconds = trial["metrics"]["seconds"].as_f64().unwrap();
        assert_eq!(trial["value"].as_f64(), Some(seconds + 2.0 * size(trial)));
    }
}

#[test]
fn an_earlier_session_gives_its_best_within_the_new_ranges() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 25, confirm = 0", "");
    let earlier = sandbox.json(&["tune", "spec.toml", "--out", "earlier"]);
    sandbox.edit_spec("trials = 25", "trials = 6");
    sandbox.edit_spec("[knobs]", "[prior]\nsessions = ['earlier']\n[knobs]");
    sandbox.edit_spec("max = 100", "max = 60");
    let result = sandbox.json(&TUNE);
    let first = &sandbox.trials()[1];
    assert!(earlier["best"]["config"]["x"].as_i64() > Some(60));
    assert_eq!(
        (&first["origin"], &first["config"]["x"]),
        (&"prior".into(), &60.into())
    );
    assert_eq!(result["priors"][0]["name"], "earlier");
}

#[test]
fn a_mistake_in_the_table_costs_no_trial() {
    for (table, words) in [
        ("sessions = ['gone']", ["[prior]", "holds no session"]),
        ("trace = 'gone.trace'", ["[prior]", "gone.trace"]),
        ("trace = 'a', builtin = 'gups'", ["[prior]", "not both"]),
        ("machin = 'numa'", ["spec.toml:4", "`machine`"]),
    ] {
        let sandbox = simulated(&format!("prior = {{ {table} }}"));
        sandbox.run(&TUNE).fails(2, &words);
        assert!(!sandbox.path("out").exists() || sandbox.trials().is_empty());
    }
}

#[test]
fn size_finds_room_for_the_hot_set_and_little_more() {
    let sandbox = simulated("");
    sandbox.edit_spec("pmem-large", "numa");
    let answer = sandbox.json(&["size", "spec.toml", "--within", "15%"]);
    let sizes = answer["sizes"].as_array().unwrap();
    let first = sizes
        .iter()
        .position(|size| size["tuned_slowdown"].as_f64() <= Some(0.15))
        .unwrap();
    assert_eq!(sizes[first]["fast_size"], answer["smallest"]);
    assert!(
        first > 0 && sizes.iter().any(|size| size["is_knee"] == true),
        "{answer}"
    );
    let share = answer["smallest"].as_f64().unwrap() / answer["footprint"].as_f64().unwrap();
    assert!((0.03..0.3).contains(&share), "{answer}");
    sandbox
        .run(&["size", "spec.toml", "--within", "much"])
        .fails(2, &["percentage"]);
}

#[test]
fn a_knob_without_effect_stays_at_its_default_and_the_result_is_measured() {
    for confirm in [0, 3] {
        let script = "echo cost: $((100 + (x - 70) * (x - 70)))";
        let sandbox =
            Sandbox::with_script(script, &format!("trials = 30, confirm = {confirm}"), "");
        let best = &sandbox.json(&TUNE)["best"];
        assert_eq!(best["config"]["y"], 5, "{best}");
        let has_run = |trial: &Value| trial["config"] == best["config"];
        assert!(best["value"].is_number() && sandbox.trials().iter().any(has_run));
    }
}
