//! Exactness and sampling error on public traces.

use std::fs;

use tiertune_simulator::cache::{Policy, Rules, WarmUp, simulate};
use tiertune_traces::{Options, RequestSource, Trace};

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
    let rows: Vec<Vec<&str>> = expected
        .lines()
        .skip(1)
        .map(|row| row.split(',').collect())
        .collect();
    for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
        // Reading text takes most of the time, so all rows share one reading.
        let trace = public_trace(rows[0][0]);
        let opened = Trace::open(trace.as_ref(), &Options::default()).unwrap();
        let requests = opened.requests().read_all().unwrap();
        for row in rows {
            let policy: Policy = row[1].parse().unwrap();
            let tiers = [(row[2].parse().unwrap(), policy.into())];
            let found = simulate(
                &mut &requests[..],
                &tiers,
                &Rules::default(),
                WarmUp::default(),
            )
            .unwrap();
            assert_eq!(
                [found.requests, found.misses].map(|count| count.to_string()),
                row[3..],
                "{row:?}"
            );
        }
        for row in rows.iter().filter(|row| row[1] == "LRU").take(2) {
            let result = sandbox.json(&["simulate", &trace, "--capacity", row[2]]);
            assert_eq!(result["misses"].to_string(), row[4], "{row:?}");
            let points = curve(&sandbox.json(&["mrc", &trace, "--sizes", row[2]]));
            assert_eq!(points[0].1, number(&result["miss_ratio"]), "{row:?}");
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
