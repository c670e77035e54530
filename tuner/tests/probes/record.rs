//! `tiertune record` on this machine.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use tiertune_probes::damon::KDAMONDS;
use tiertune_probes::{Root, recorder};
use tiertune_traces::{Options, Profile, Trace};

use crate::accuracy::accuracy;
use crate::subject;
use crate::support::{Ran, Sandbox};

/// A child that ends with the test.
struct Background(Child);

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Starts a process that keeps 2 of its 16 mappings hot, and names them in `hot.json`.
fn start_mappings(sandbox: &Sandbox) -> Background {
    let mut command = Command::new(subject::build(sandbox));
    command
        .arg("mappings")
        .arg(sandbox.path("hot.json"))
        .stdout(Stdio::piped());
    let mut child = Background(command.spawn().unwrap());
    child
        .0
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 6])
        .unwrap();
    child
}

/// Waits until a trace that is still being written holds `count` snapshots.
fn wait_for_snapshots(trace: &Path, count: usize) {
    for _ in 0..1200 {
        let mut times = BTreeSet::new();
        if let Ok(mut trace) = Trace::open(trace, &Options::default()) {
            while let Ok(Some(records)) = trace.next_records() {
                times.extend(records.iter().map(|record| record.time));
            }
        }
        if times.len() >= count {
            return;
        }
        thread::sleep(Duration::from_millis(100));
    }
    panic!("{} does not grow", trace.display());
}

#[test]
fn a_recording_of_sort_can_be_tuned_in_the_simulator() {
    let sandbox = Sandbox::new();
    let lines =
        (0..200_000u64).map(|line| format!("{:x}\n", line.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    sandbox.write("lines", lines.collect::<String>());
    let ran = sandbox.run(&[
        "record",
        "-o",
        "sort.trace",
        "--",
        "sort",
        "lines",
        "-o",
        "sorted",
    ]);
    let ran = ran.succeeds().says(&["which sees", "cannot see"]);
    for word in ["footprint", "hot set", "reads and writes", "@"] {
        assert!(ran.stdout.contains(word), "{}", ran.stdout);
    }
    assert!(
        sandbox
            .read("sorted")
            .lines()
            .is_sorted_by_key(|line| line.as_bytes()[0])
    );
    sandbox.write(
        "spec.toml",
        "[session]\ntrials = 4\nconfirm = 0\n[workload]\ntrace = \"sort.trace\"\n\
         [backend]\nkind = \"sim\"\npolicy = \"hemem\"\n",
    );
    let result = sandbox.json(&["tune", "spec.toml"]);
    assert_eq!(result["trials"], 4);
    assert!(result["best"]["value"].as_f64().unwrap() > 0.0);
}

#[test]
fn page_faults_follow_children_and_json_keeps_stdout_to_itself() {
    let sandbox = Sandbox::new();
    let program = subject::build(&sandbox);
    let script = "echo noise; \"$0\" restless 0; \"$0\" restless 0; true";
    let args = [
        "record",
        "-o",
        "t",
        "--probe",
        "page-faults",
        "--format",
        "json",
        "--",
        "sh",
        "-c",
        script,
    ];
    let summary = Ran::of(sandbox.command(&args).arg(program))
        .says(&["noise"])
        .json();
    // Each child fills 4 MiB.
    assert!(
        summary["samples"].as_u64().unwrap() + summary["lost"].as_u64().unwrap() >= 2048,
        "{summary}"
    );
    assert!(
        summary["footprint_bytes"].as_u64().unwrap() >= 8 << 20,
        "{summary}"
    );
    assert!(summary["hot_set_bytes"].is_null() && summary["write_share"].is_null());
}

#[test]
fn a_command_that_ends_at_once_is_still_seen() {
    let sandbox = Sandbox::new();
    let ran = sandbox
        .run(&["record", "-qo", "t", "--", "echo", "only this"])
        .succeeds();
    assert_eq!(ran.stdout, "only this\n");
    assert!(
        Profile::from_trace(&sandbox.path("t"))
            .unwrap()
            .page_count()
            > 10
    );
}

#[test]
fn a_killed_recording_opens_and_shows_the_hot_mappings() {
    let sandbox = Sandbox::new();
    let subject = start_mappings(&sandbox);
    let pid = subject.0.id().to_string();
    let args = [
        "record",
        "-qo",
        "t",
        "--probe",
        "referenced",
        "--interval",
        "20ms",
        "--pid",
        &pid,
    ];
    let recorder = Background(sandbox.command(&args).spawn().unwrap());
    wait_for_snapshots(&sandbox.path("t"), 30);
    drop(recorder);
    assert_eq!(
        accuracy(&sandbox.path("t"), &sandbox.path("hot.json")),
        (1.0, 1.0)
    );
}

#[test]
fn the_library_records_until_it_is_told_to_stop() {
    let sandbox = Sandbox::new();
    let subject = start_mappings(&sandbox);
    let (trace, stop) = (sandbox.path("t"), AtomicBool::new(false));
    let recorded = thread::scope(|scope| {
        let recorder =
            scope.spawn(|| recorder::record_pid(&Root::new("/"), subject.0.id(), &trace, &stop));
        wait_for_snapshots(&trace, 1);
        stop.store(true, Ordering::SeqCst);
        recorder.join().unwrap().unwrap()
    });
    assert!(recorded.samples + recorded.snapshots > 0);
}

#[test]
fn a_time_limit_ends_a_command_and_a_failure_keeps_the_trace() {
    let sandbox = Sandbox::new();
    sandbox
        .run(&[
            "record",
            "-o",
            "t",
            "--duration",
            "200ms",
            "--",
            "sleep",
            "600",
        ])
        .succeeds();
    sandbox
        .run(&["record", "-o", "u", "--", "sh", "-c", "exit 3"])
        .fails(1, &["`sh` failed", "3"]);
    Profile::from_trace(&sandbox.path("u")).unwrap();
}

#[test]
fn mistakes_are_named_and_cost_no_old_trace() {
    let sandbox = Sandbox::new();
    sandbox.write("old", "precious");
    for (args, words) in [
        (
            &["-o", "old", "--", "no-such-program"][..],
            "cannot start `no-such-program`",
        ),
        (&["-o", "new", "--pid", "2147483647"], "no process with pid"),
        (
            &["-o", "missing/t", "--", "touch", "new"],
            "cannot create missing/t",
        ),
        (&["-o", ".", "--", "touch", "new"], "not a regular file"),
        (
            &["-o", "new", "--probe", "soft-drity", "--", "true"],
            "soft-dirty",
        ),
        (
            &["-o", "new", "--pid", "1", "--", "true"],
            "cannot be used with",
        ),
        (&["-o", "new"], "required"),
    ] {
        sandbox
            .run(&[&["record"], args].concat())
            .fails(2, &[words]);
    }
    assert_eq!(sandbox.read("old"), "precious");
    assert!(!sandbox.path("new").exists());
}

#[test]
fn a_damon_that_someone_has_set_up_is_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.write(&format!("root{KDAMONDS}/nr_kdamonds"), "1\n");
    sandbox.write(&format!("root{KDAMONDS}/0/state"), "off\n");
    let mut command = sandbox.command(&[
        "record", "-o", "t", "--probe", "damon", "--", "touch", "ran",
    ]);
    Ran::of(command.env("TIERTUNE_ROOT", sandbox.path("root")))
        .fails(1, &["DAMON is in use", "set up but stopped"]);
    assert_eq!(sandbox.read(&format!("root{KDAMONDS}/nr_kdamonds")), "1\n");
    assert!(!sandbox.path("ran").exists());
}
