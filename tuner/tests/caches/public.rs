//! Exactness and sampling error on public traces.

use std::fs;

use serde_json::Value;

use crate::support::{Sandbox, public_data};
use crate::{curve, number};

fn public_trace(name: &str) -> String {
    public_data(&format!("traces/{name}"))
        .to_str()
        .unwrap()
        .to_owned()
}

#[test]
#[ignore = "needs the public traces"]
fn every_miss_count_of_libcachesim_is_matched() {
    let sandbox = Sandbox::new();
    let expected = fs::read_to_string(public_data("traces/expected_misses.csv")).unwrap();
    assert_eq!(expected.lines().count(), 1 + 7 * 8 * 4);
    for row in expected.lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        let trace = public_trace(cells[0]);
        let result = sandbox.json(&[
            "simulate",
            &trace,
            "--policy",
            cells[1],
            "--capacity",
            cells[2],
        ]);
        assert_eq!(
            [&result["requests"], &result["misses"]].map(Value::to_string),
            cells[3..],
            "{row}"
        );
        if cells[1] == "LRU" {
            let points = curve(&sandbox.json(&["mrc", &trace, "--sizes", cells[2]]));
            assert_eq!(points[0].1, number(&result["miss_ratio"]), "{row}");
        }
    }
}

#[test]
#[ignore = "needs the public traces"]
fn shards_stays_within_a_hundredth_on_the_large_traces() {
    let sandbox = Sandbox::new();
    for name in [
        "cloudphysics_w106.trace.xz",
        "arc_P3.lis.zst",
        "cache2k_orm-busy.trace.xz",
    ] {
        let trace = public_trace(name);
        let exact = curve(&sandbox.json(&["mrc", &trace, "--points", "100"]));
        let largest = format!("--max-size={}", exact[99].0);
        for sampling in ["--sample-rate=0.1", "--sample-size=8192"] {
            let estimate = curve(&sandbox.json(&["mrc", &trace, &largest, sampling]));
            let errors = estimate.iter().zip(&exact).map(|(a, b)| (a.1 - b.1).abs());
            let error = errors.sum::<f64>() / 100.0;
            assert!(error > 0.0 && error < 0.01, "{name} {sampling}: {error}");
        }
    }
}

