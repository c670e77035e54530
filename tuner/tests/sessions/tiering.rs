//! Sessions on a simulated tiering system in which nothing can be tiered.

use serde_json::json;

use crate::support::Sandbox;
use crate::support::sessions::TUNE;

#[test]
fn where_nothing_was_tiered_no_knob_is_recommended() {
    let sandbox = Sandbox::new();
    let lines = (0..4000u64).map(|n| format!(" L {:08x},8\n", (n % 37) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    sandbox.write(
        "spec.toml",
        "session = { trials = 6, confirm = 0 }
         search.strategy = 'random'
         workload.trace = 'app.lackey'
         backend = { kind = 'sim', fast_size = '1 GiB', noise = 0.2 }",
    );
    let summary = sandbox
        .run(&TUNE)
        .succeeds()
        .says(&["trial 1 moved no page"])
        .stdout;
    assert!(
        summary.starts_with("Keep the default") && summary.contains("Nothing was tiered"),
        "{summary}"
    );
    let result = sandbox.json(&TUNE);
    assert_eq!(
        json!([result["recommended"], result["changes"]]),
        json!([result["default"]["config"], []])
    );
    assert!(
        result["events"].to_string().contains("moved no page"),
        "{result}"
    );
}
