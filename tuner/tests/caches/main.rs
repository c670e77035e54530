//! `simulate`, `mrc` and `plan`, through the real binary.

#![cfg(test)]

mod memory_cap;
mod mrc;
mod plan;
mod public;
mod simulate;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::Sandbox;

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn lines(ids: impl IntoIterator<Item = u64>) -> String {
    ids.into_iter().map(|id| format!("{id}\n")).collect()
}

/// A sandbox with `loops.txt`: 2000 requests that go round 10 objects, then 2000 round 100 others.
fn with_loops() -> Sandbox {
    let sandbox = Sandbox::new();
    let ids = (0..2000)
        .map(|at| at % 10)
        .chain((0..2000).map(|at| 1000 + at % 100));
    sandbox.write("loops.txt", lines(ids));
    sandbox
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn curve(value: &Value) -> Vec<(u64, f64)> {
    let point = |point: &Value| (point["x"].as_u64().unwrap(), number(&point["y"]));
    value.as_array().unwrap().iter().map(point).collect()
}
