//! `mrc` and its plot.

use crate::{curve, number, with_loops, words};

#[test]
fn mrc_gives_every_size_and_its_csv_feeds_knees() {
    let sandbox = with_loops();
    let points = curve(&sandbox.json(&["mrc", "loops.txt"]));
    assert_eq!(points.len(), 110);
    assert_eq!(points[8..10], [(9, 1.0), (10, 0.5025)]);
    assert_eq!(points[98..100], [(99, 0.5025), (100, 0.0275)]);

    let csv = sandbox.run(&words("mrc loops.txt --format csv")).succeeds();
    sandbox.write("curve.csv", csv.stdout);
    let knees = sandbox.json(&["knees", "curve.csv"]);
    let sizes: Vec<f64> = knees
        .as_array()
        .unwrap()
        .iter()
        .map(|knee| number(&knee["x"]))
        .collect();
    assert!(sizes.ends_with(&[10.0, 100.0]), "{sizes:?}");
}

#[test]
fn mrc_of_other_policies_agrees_with_simulate() {
    let sandbox = with_loops();
    let points = curve(&sandbox.json(&words(
        "mrc loops.txt --policy s3-fifo --sizes 20KiB,200KiB",
    )));
    assert_eq!(points.len(), 2);
    for (size, miss_ratio) in points {
        let command = format!("simulate loops.txt --policy s3fifo --capacity {size}B");
        assert_eq!(sandbox.json(&words(&command))["miss_ratio"], miss_ratio);
    }
}

#[test]
fn the_plot_keeps_the_name_of_the_trace_as_text() {
    let sandbox = with_loops();
    sandbox.write("<b>&.txt", sandbox.read("loops.txt"));
    for options in [
        "--log",
        "--bytes",
        "--sizes=1",
        "--max-size=18446744073709551615",
    ] {
        sandbox
            .run(&["mrc", "<b>&.txt", "--plot", "curve.svg", options])
            .succeeds();
        let svg = sandbox.read("curve.svg");
        assert!(
            svg.contains("lru on &lt;b&gt;&amp;.txt") && svg.contains("miss ratio"),
            "{svg}"
        );
    }
}
