//! How well each page-table probe finds a known hot set.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use serde::Deserialize;
use tiertune_probes::damon::{KDAMONDS, STAT_ENABLED};
use tiertune_testbed::Release;
use tiertune_traces::{Options, Trace};

use crate::subject;
use crate::support::Sandbox;

const PAGE: u64 = 4096;

#[derive(Deserialize)]
struct Truth {
    start: u64,
    end: u64,
    hot: BTreeSet<u64>,
}

/// Precision and recall of the pages that a trace shows as hot. The threshold lies midway between
/// the means of the pages on either side of it, so it knows nothing of the true hot set.
pub fn accuracy(trace: &Path, truth: &Path) -> (f64, f64) {
    let truth: Truth = serde_json::from_slice(&fs::read(truth).unwrap()).unwrap();
    let pages = (truth.start..truth.end).step_by(PAGE as usize);
    let mut weights: BTreeMap<u64, f64> = pages.map(|page| (page, 0.0)).collect();
    let mut trace = Trace::open(trace, &Options::default()).unwrap();
    while let Some(records) = trace.next_records().unwrap() {
        for record in records.iter().filter(|record| record.weight > 0.0) {
            for (_, weight) in weights.range_mut(record.address..record.address + record.length) {
                *weight += f64::from(record.weight);
            }
        }
    }
    let mean = |wanted: &dyn Fn(f64) -> bool| {
        let chosen: Vec<f64> = weights
            .values()
            .copied()
            .filter(|&weight| wanted(weight))
            .collect();
        chosen.iter().sum::<f64>() / chosen.len().max(1) as f64
    };
    let mut threshold = mean(&|_| true) * 0.999;
    for _ in 0..10 {
        threshold =
            mean(&|weight| weight > threshold).midpoint(mean(&|weight| weight <= threshold));
    }
    let found: Vec<&u64> = weights
        .iter()
        .filter(|(_, weight)| **weight > threshold)
        .map(|(page, _)| page)
        .collect();
    let right = found.iter().filter(|page| truth.hot.contains(page)).count() as f64;
    (
        right / found.len().max(1) as f64,
        right / truth.hot.len() as f64,
    )
}

/// `start LAYOUT` starts a process with that hot set, and `record PROBE DURATION` records it.
const FUNCTIONS: &str = r#"
    start() {
        [ -z "$pid" ] || kill $pid
        layout=$1
        if [ $layout = mappings ]; then
            subject mappings /tmp/$layout.json &
        else
            tiertune workload gups --size 16M --threads 1 --duration 1h --fixed \
                --hot-set $layout --hot-pages /tmp/$layout.json &
        fi
        pid=$!
        until grep -qs ']' /tmp/$layout.json; do sleep 0.2; done
    }
    record() {
        tiertune record -qo /tmp/t --pid $pid --probe $1 --interval 100ms --duration $2
        cp /tmp/t $1-$layout.trace
        cp /tmp/$layout.json $1-$layout.json
    }
    subject waker &
"#;

/// `benchmarks/probes/run.sh` keeps the table that this prints.
#[test]
#[ignore = "needs the QEMU guest"]
fn page_table_probes_find_the_hot_set_in_the_guest() {
    let sandbox = Sandbox::new();
    let script = format!(
        r#"{FUNCTIONS}
        echo 0 > /proc/sys/kernel/numa_balancing
        for layout in contiguous scattered; do
            start $layout
            record referenced 1s
            record soft-dirty 2s
            record damon 4s
        done
        start mappings
        record referenced 1s

        [ $(cat {KDAMONDS}/nr_kdamonds) = 0 ]
        tiertune record -qo /tmp/t --pid $pid --probe damon &
        until grep -qs on {KDAMONDS}/0/state; do sleep 0.2; done
        kill -9 $!
        wait $! || true
        tiertune restore
        [ $(cat {KDAMONDS}/nr_kdamonds) = 0 ]

        kill $pid
        setpriv --reuid 65534 tiertune record -o /tmp/user.trace -- sleep 0.5
        "#
    );
    let output = subject::guest(&sandbox)
        .run(&script)
        .unwrap()
        .success()
        .unwrap();

    // The probe, the hot set, and whether the probe's grain is fine enough for it.
    let cases = [
        ("soft-dirty", "contiguous", true),
        ("soft-dirty", "scattered", true),
        ("damon", "contiguous", true),
        ("damon", "scattered", false),
        ("referenced", "mappings", true),
        ("referenced", "contiguous", false),
        ("referenced", "scattered", false),
    ];

    println!("\n| Probe | Hot set | Precision | Recall |\n|---|---|---|---|");
    let mut missed = Vec::new();
    for (probe, layout, can_see_it) in cases {
        let file = |kind| sandbox.path(&format!("{probe}-{layout}.{kind}"));
        let (precision, recall) = accuracy(&file("trace"), &file("json"));
        println!(
            "| {probe} | {layout} | {:.1}% | {:.1}% |",
            100.0 * precision,
            100.0 * recall
        );
        missed.extend((can_see_it && precision.min(recall) < 0.9).then_some((probe, layout)));
    }
    assert_eq!(missed, []);
    assert!(output.contains("referenced"), "{output}");
}

#[test]
#[ignore = "needs the QEMU guest"]
fn the_damon_probe_pauses_damon_stat_on_the_newest_kernel() {
    let sandbox = Sandbox::new();
    let script = format!(
        r#"{FUNCTIONS}
        echo Y > {STAT_ENABLED}
        start contiguous
        tiertune record -qo /tmp/t --pid $pid --probe damon --duration 3s
        tiertune record -o /tmp/child --probe damon --format json -- \
            sh -c 'tiertune workload gups --size 16M --threads 1 --duration 8s; true' > child.json
        cp /tmp/t damon.trace
        cp /tmp/contiguous.json damon.json
        [ $(cat {STAT_ENABLED}) = Y ]

        tiertune record -qo /tmp/t --pid $pid --probe damon &
        until grep -qs on {KDAMONDS}/0/state; do sleep 0.2; done
        kill -9 $!
        wait $! || true
        [ $(cat {STAT_ENABLED}) = N ]
        tiertune restore
        [ $(cat {STAT_ENABLED}) = Y ]
        "#
    );
    let guest = subject::guest(&sandbox).release(Release::Backports);
    guest.run(&script).unwrap().success().unwrap();
    let (precision, recall) = accuracy(&sandbox.path("damon.trace"), &sandbox.path("damon.json"));
    println!(
        "\n| damon, within its budget, on the newest kernel | contiguous | {:.1}% | {:.1}% |",
        100.0 * precision,
        100.0 * recall
    );
    let child: serde_json::Value = sandbox.read("child.json").parse().unwrap();
    assert!(child["hot_set_bytes"].as_u64() > Some(1 << 20), "{child}");
    // Its long samples see most of so small a workload in use, so it need only not miss it.
    assert!(recall > 0.5, "{precision} {recall}");
}
