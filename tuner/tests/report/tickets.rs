//! What the report says of each kind of session, read from its Markdown.

use crate::kinds;
use crate::support::Sandbox;

#[track_caller]
fn ticket(sandbox: &Sandbox, dirs: &[&str], parts: &[&str]) -> String {
    let command = [&["report", "--format", "markdown"], dirs].concat();
    let ticket = sandbox.run(&command).succeeds().stdout;
    for part in parts {
        assert!(ticket.contains(part), "no `{part}` in:\n{ticket}");
    }
    ticket
}

#[test]
fn the_winner_is_the_session_with_the_best_measured_value() {
    let sandbox = Sandbox::new();
    kinds::three(&sandbox);
    let winner = "## Comparison: The winner is fast";
    ticket(&sandbox, &["slow", "fast", "middle"], &[winner]);
    ticket(
        &sandbox,
        &["fast", "slow", "fast"],
        &["No winner", "within the noise"],
    );
    kinds::two_values(&sandbox, "other", "1", "minimize");
    ticket(
        &sandbox,
        &["fast", "other"],
        &["No winner", "differ in workload"],
    );
}

#[test]
fn noise_gives_no_gain_no_ranking_and_no_winner() {
    let sandbox = Sandbox::new();
    kinds::noise(&sandbox, "a");
    kinds::noise(&sandbox, "b");
    let parts = ["No winner", "## a: Keep the default", "No knob is ranked"];
    let ticket = ticket(&sandbox, &["a", "b"], &parts);
    assert!(!ticket.contains("| Knob |"), "{ticket}");
}

#[test]
fn a_best_of_zero_has_both_values_and_no_ratio() {
    let sandbox = Sandbox::new();
    kinds::two_values(&sandbox, "zero", "0", "minimize");
    let ticket = ticket(&sandbox, &["zero"], &["Default: 40.00. Best: 0."]);
    assert!(!ticket.contains("0x"), "{ticket}");
}

#[test]
fn failures_and_queued_trials_are_named() {
    let sandbox = Sandbox::new();
    kinds::failing_region(&sandbox);
    sandbox.run(&["queue", "region", "x=1"]).succeeds();
    kinds::resume(&sandbox, "region");
    let parts = [
        "### Where trials fail",
        "| x &gt;= 6",
        "90% interval",
        "- Queued: trial ",
    ];
    ticket(&sandbox, &["region"], &parts);
}

#[test]
fn bounds_sizes_fronts_and_workloads_have_their_tables() {
    let sandbox = Sandbox::new();
    kinds::least_dram(&sandbox);
    let bound =
        "| p99 &lt;= 4ms | 4.000 ms | 3.000 ms | 3.000 ms | +25.0% ± 0.0 | kept in 4 of 4 runs |";
    ticket(
        &sandbox,
        &["dram"],
        &[bound, "| fast_size | time |", "The chosen size is "],
    );
    kinds::front(&sandbox);
    ticket(
        &sandbox,
        &["front"],
        &["| Point | time | p99 | Settings |", "\n| 3 | "],
    );
    kinds::workloads(&sandbox);
    ticket(
        &sandbox,
        &["workloads"],
        &["| batch | 180.0 | ", "| web | 920.0 | ", "`web` is "],
    );
}

#[test]
fn live_tuning_has_its_phases_and_rollbacks() {
    let sandbox = Sandbox::new();
    kinds::live(&sandbox);
    let parts = [
        "- Windows: 110, of which ",
        "\n| 1 | 180.0 ms | ",
        "\n| 2 | 360.0 ms | ",
    ];
    let ticket = ticket(&sandbox, &["live"], &parts);
    assert!(
        !ticket.contains("Importance") && !ticket.contains("Unfinished"),
        "{ticket}"
    );
}

#[test]
fn every_warning_and_change_of_kernel_stands_above_the_first_table() {
    let (machine, said) = kinds::kernel();
    let parts = ["## out: Nothing was tiered", "### Mechanisms", "| zswap | "];
    let ticket = ticket(&machine.sandbox, &["out"], &parts);
    let plain = |text: &str| text.replace(|c: char| !c.is_alphanumeric(), "");
    let top = ticket
        .split("\n- Workload")
        .next()
        .unwrap()
        .replace("&gt;", "")
        .replace("&lt;", "");
    let warnings: Vec<_> = said
        .lines()
        .filter_map(|line| {
            line.strip_prefix("warning: ")?
                .split("; earlier pairs")
                .next()
        })
        .collect();
    assert!(!warnings.is_empty(), "{said}");
    for warning in warnings.into_iter().chain(["6.13.0"]) {
        assert!(
            plain(&top).contains(&plain(warning)),
            "no `{warning}` in:\n{top}"
        );
    }
}
