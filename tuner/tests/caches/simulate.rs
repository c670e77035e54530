//! `simulate`, and the errors that it shares with `mrc`.

use std::fs::File;

use crate::support::Ran;
use crate::{lines, with_loops, words};

#[test]
fn simulate_counts_objects_or_bytes_from_a_file_or_stdin() {
    let sandbox = with_loops();
    for (capacity, misses) in [("9", 4000), ("10", 2010), ("100", 110), ("40KiB", 2010)] {
        let result = sandbox.json(&["simulate", "loops.txt", "--capacity", capacity]);
        assert_eq!(
            [&result["requests"], &result["misses"]],
            [4000, misses],
            "{capacity}"
        );
    }
    let mut piped = sandbox.command(&words(
        "simulate - --policy Belady --capacity 99 --format json",
    ));
    piped.stdin(File::open(sandbox.path("loops.txt")).unwrap());
    assert_eq!(Ran::of(&mut piped).json()["misses"], 110 + 19);
}

#[test]
fn simulate_reports_each_tier() {
    let sandbox = with_loops();
    let command = "simulate loops.txt --capacity 10,90 --policy lru,fifo --placement exclusive";
    let result = sandbox.json(&words(command));
    let tiers = &result["tiers"];
    assert_eq!(
        [&tiers[0]["hits"], &tiers[1]["hits"], &result["misses"]],
        [1990, 1900, 110]
    );
    assert_eq!(tiers[1]["policy"], "fifo");

    let table = sandbox.run(&words(command)).succeeds().stdout;
    assert!(table.starts_with("4000 requests, 110 misses"), "{table}");
    let csv = sandbox
        .run(&words(&format!("{command} --format csv")))
        .succeeds()
        .stdout;
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0].len(), tiers[1].as_object().unwrap().len() + 1);
    for (name, cell) in rows[0].iter().zip(&rows[2]).skip(1) {
        assert_eq!(
            tiers[1][name].to_string().trim_matches('"'),
            *cell,
            "{name}"
        );
    }
}

#[test]
fn simulate_takes_the_write_admission_prefetch_and_warm_up_options() {
    let sandbox = with_loops();
    // In the MSR Cambridge format: a write of two blocks, and a read of one 40 seconds later.
    sandbox.write(
        "io.csv",
        "128166372000000000,web,0,Write,0,8192,100\n128166372400000000,web,0,Read,0,4096,100\n",
    );
    for (options, counter, expected) in [
        ("io.csv --write-policy write-back", "age_flushes", 2),
        (
            "io.csv --write-policy write-back --dirty-age 1m",
            "dirty_at_end",
            2,
        ),
        (
            "io.csv --write-policy write-back --dirty-high 0 --dirty-low 0",
            "threshold_flushes",
            2,
        ),
        ("io.csv --write-policy write-around", "read_misses", 1),
        ("io.csv --max-request 4KiB", "admissions", 1),
        ("io.csv --warmup 10s", "requests", 1),
        ("loops.txt --warmup 2100", "misses", 0),
        ("loops.txt --prefetch 4", "misses", 4),
    ] {
        let result = sandbox.json(&words(&format!("simulate {options} --capacity 200")));
        assert_eq!(result["tiers"][0][counter], expected, "{options}");
    }
    let untimed = "simulate loops.txt --capacity 9 --write-policy write-back";
    sandbox.run(&words(untimed)).succeeds().says(&["no times"]);
    let tiny = "simulate loops.txt --capacity 100B";
    sandbox
        .run(&words(tiny))
        .succeeds()
        .says(&["admitted nothing"]);
}

#[test]
fn bad_options_and_traces_are_explained() {
    let sandbox = with_loops();
    sandbox.write("bad.txt", lines(0..5000) + "1 2 3\n");
    for (command, message) in [
        ("simulate loops.txt --capacity 0", "not a capacity"),
        (
            "simulate loops.txt --capacity 5 --policy clok",
            "did you mean `clock`",
        ),
        (
            "simulate loops.txt --capacity 5 --policy lru,arc",
            "--policy has 2 values",
        ),
        (
            "simulate loops.txt --capacity 5 --dirty-age 1s",
            "write-back",
        ),
        (
            "simulate loops.txt --capacity 5 --write-policy write-back --dirty-high 20",
            "between 0 and 1",
        ),
        (
            "simulate loops.txt --capacity 5 --warmup 4000",
            "all 4000 requests",
        ),
        (
            "simulate loops.txt --capacity 5 --prefetch 5000",
            "limit of 1024",
        ),
        ("simulate bad.txt --capacity 5", "bad.txt:5001"),
        ("simulate missing.txt --capacity 5", "missing.txt"),
        ("mrc loops.txt --sample-rate 10", "sampling rate"),
        ("mrc loops.txt --sample-rate NaN", "sampling rate"),
        (
            "mrc loops.txt --sample-rate 0.000001",
            "fell into the sample",
        ),
        ("mrc loops.txt --points 0", "points"),
        ("mrc loops.txt --sizes 5,1MiB", "give every size a unit"),
        ("mrc loops.txt --plot loops.txt", ".svg"),
    ] {
        sandbox.run(&words(command)).fails(2, &[message]);
    }
}
