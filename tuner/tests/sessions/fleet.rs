//! `[fleet]` with a shell script as the launcher. tests/cluster.rs has real Slurm and ssh.

use std::collections::{HashMap, HashSet};

use nix::sys::signal::{SIGKILL, SIGTERM};
use serde_json::Value;

use crate::support::Sandbox;
use crate::support::sessions::{BOWL, TUNE, finish, has_ended, signal, wait_until};
use crate::verdicts::{assert_recommends, choices};

/// Puts its launches on the hosts h0 and h1 in turn, behind a login banner.
const LAUNCHER: &str = r#"n=0; until mkdir launch$n 2>/dev/null; do n=$((n + 1)); done
    printf 'Welcome\nto the lab'; SLURMD_NODENAME=h$((n % 2)) exec "$@""#;

fn fleet(script: &str, session: &str) -> Sandbox {
    let sandbox = Sandbox::with_script(
        script,
        session,
        "[fleet]\nlauncher = ['sh', 'launch.sh']\nparallel = 3",
    );
    sandbox.write("launch.sh", LAUNCHER);
    sandbox
}

fn assert_all_ok(trials: &[Value]) {
    assert!(
        trials.iter().all(|trial| trial["status"] == "ok"),
        "{trials:?}"
    );
}

#[test]
fn a_slow_host_is_not_mistaken_for_a_knob() {
    let script =
        "cost=$((1000 - x)); [ $SLURMD_NODENAME = h0 ] || cost=$((cost * 9)); echo cost: $cost";
    let sandbox = fleet(script, "trials = 14, confirm = 4");
    sandbox.edit_spec("[fleet]", "[search]\nstrategy = 'random'\n[fleet]");
    let result = sandbox.json(&TUNE);
    let trials = sandbox.trials();
    assert_all_ok(&trials);
    let (search, confirm) = trials.split_at(14);
    let largest = search
        .iter()
        .map(|trial| trial["config"]["x"].as_i64())
        .max()
        .unwrap();
    assert_eq!(result["best"]["config"]["x"].as_i64(), largest);
    assert!(
        (result["gain"]["low"].as_f64().unwrap() - 980.0 / (1000 - largest.unwrap()) as f64).abs()
            < 1e-6
    );

    let baselines = search
        .iter()
        .filter(|trial| trial["config"] == result["default"]["config"]);
    assert_eq!(
        baselines
            .map(|trial| &trial["host"])
            .collect::<HashSet<_>>()
            .len(),
        2
    );
    assert_eq!(
        search
            .iter()
            .map(|trial| &trial["config"])
            .collect::<HashSet<_>>()
            .len(),
        13
    );
    assert_eq!(confirm.len(), 8);
    assert!(
        confirm
            .chunks(2)
            .all(|pair| pair[0]["host"] == pair[1]["host"])
    );
}

#[test]
fn a_lost_or_cancelled_trial_is_run_again_and_pairs_stay_on_one_host() {
    let script = format!(
        "if mkdir seen$TIERTUNE_TRIAL; then case $TIERTUNE_TRIAL in
           3|10) kill -KILL $PPID; sleep 600;; 5|12) kill -TERM $PPID; sleep 600;;
         esac; fi; {BOWL}"
    );
    let sandbox = fleet(&script, "trials = 8, confirm = 3");
    let ran = sandbox.run(&[&TUNE[..], &["--format", "json"]].concat());
    let result = ran
        .says(&["trial 3 will be run again", "trial 5 will be run again"])
        .json();
    assert_eq!(result["gain"]["pairs"], 3);
    let trials = sandbox.trials();
    assert_all_ok(&trials);
    let mut hosts = HashMap::new();
    for trial in trials.iter().filter(|trial| !trial["pair"].is_null()) {
        assert_eq!(
            *hosts.entry(&trial["pair"]).or_insert(&trial["host"]),
            &trial["host"]
        );
    }
}

#[test]
fn a_trial_is_run_again_if_its_workload_is_signalled_before_its_worker() {
    // The second signal comes from outside the workload's process group, which ends with it.
    let script = format!(
        "cancel() {{
           setsid sh -c \"touch left$1; sleep $2; kill -TERM $PPID\" >/dev/null 2>&1 &
           until [ -e left$1 ]; do sleep 0.01; done
         }}
         if mkdir seen$TIERTUNE_TRIAL; then case $TIERTUNE_TRIAL in
           4) cancel 4 0.2; kill -TERM $$;; 5) cancel 5 0.2; exit 143;; 6) sleep 5; cancel 6 0.04;;
         esac; fi; {BOWL}"
    );
    let sandbox = fleet(&script, "trials = 6, confirm = 0");
    sandbox
        .run(&TUNE)
        .says(&["trial 4 will be run again", "trial 5 will be run again"])
        .says(&["trial 6 will be run again"])
        .succeeds();
    assert_all_ok(&sandbox.trials());
}

#[test]
fn trials_that_change_the_host_never_overlap() {
    let script = format!("sleep 0.05; rmdir taken && {BOWL}");
    let sandbox = fleet(&script, "trials = 6, confirm = 0");
    sandbox.edit_spec(
        "kind = 'command'",
        "kind = 'command', apply = ['mkdir', 'taken']",
    );
    sandbox.run(&TUNE).succeeds();
    assert_all_ok(&sandbox.trials());
}

#[test]
fn workers_stop_when_the_coordinator_goes() {
    let script = format!(
        "if [ $TIERTUNE_TRIAL = 4 ] && [ ! -e go ]; then echo $$ > pid; sleep 600; fi; {BOWL}"
    );
    let sandbox = fleet(&script, "trials = 6, confirm = 0");
    for stop in [SIGKILL, SIGTERM] {
        let session = sandbox.start_tuning();
        let workload = sandbox.await_pid("pid");
        signal(session.id(), stop);
        finish(session);
        wait_until(|| has_ended(workload));
    }
    sandbox.write("go", "");
    assert_eq!(sandbox.json(&TUNE)["trials"], 6);
    assert_all_ok(&sandbox.trials());
}

#[test]
fn another_version_is_refused_on_both_sides() {
    let sandbox = fleet(BOWL, "");
    sandbox.write("launch.sh", "echo '@tiertune 0.0.0 {}'");
    sandbox.run(&TUNE).fails(1, &["0.0.0", "same version"]);
    let request = std::fs::File::open(sandbox.write("request", "@tiertune 0.0.0 {}\n")).unwrap();
    crate::support::Ran::of(sandbox.command(&["worker"]).stdin(request))
        .fails(1, &["same version"]);
}

#[test]
fn a_launcher_that_never_works_ends_the_session_with_its_words() {
    let sandbox = fleet(BOWL, "");
    sandbox.write("launch.sh", "echo invalid partition >&2; exit 1");
    sandbox
        .run(&TUNE)
        .fails(1, &["no host is left", "invalid partition"]);
}

#[test]
fn a_leader_that_is_bad_on_one_host_gives_way_to_a_stable_one() {
    let script = "case $m-$SLURMD_NODENAME in a-*) c=100;; b-*) c=70;; c-h0) c=30;; *) c=95;; esac; echo cost: $c";
    let more = "fleet = { launcher = ['sh', 'launch.sh'], parallel = 2 }";
    let sandbox = choices(script, &["a", "b", "c"], "confirm = 6", more);
    sandbox.edit_spec("trials = 3", "trials = 4");
    sandbox.write("launch.sh", LAUNCHER);
    assert_recommends(&sandbox.json(&TUNE), "confirmed", "b");
}
