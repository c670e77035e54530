//! Workloads that fail, hang or flood.

use std::process::Command;

use crate::support::sessions::{BOWL, TUNE, has_ended, wait_until};
use crate::support::{BINARY, Ran, Sandbox};

#[test]
fn each_kind_of_failure_costs_one_trial() {
    let script = format!(
        "case $TIERTUNE_TRIAL in
           2) exit 0;; 3) echo cost: nan; exit;; 4) echo cost: -inf; exit;; 5) echo cost: 1; echo oops >&2; exit 3;;
           6) kill -9 $$;; 7) echo cost: 1,5; exit;;
         esac; echo cost: 0; {BOWL}"
    );
    let sandbox = Sandbox::with_script(&script, "trials = 9, confirm = 0", "");
    assert!(sandbox.json(&TUNE)["best"]["value"].as_f64().unwrap() >= 100.0);
    let trials = sandbox.trials();
    let reasons = [
        "matches",
        "not finite",
        "not finite",
        "status 3",
        "SIGKILL",
        "not a number",
    ];
    for (trial, reason) in trials[1..].iter().zip(reasons) {
        assert_eq!(trial["status"], "failed");
        assert!(trial["value"].is_null());
        assert!(
            trial["reason"].as_str().unwrap().contains(reason),
            "{trial}"
        );
    }
    assert_eq!(trials[8]["status"], "ok");
    assert_eq!(
        sandbox.json(&["trials", "out", "--log", "5"])["stderr"],
        "oops\n"
    );
}

#[test]
fn a_time_out_ends_the_whole_group() {
    let script = "trap '' TERM; sleep 600 & echo $! > pid; wait";
    let sandbox = Sandbox::with_script(script, "trials = 1", "timeout = '3s'");
    sandbox.run(&TUNE).fails(1, &["timed out"]);
    assert_eq!(sandbox.trials()[0]["status"], "timeout");
    let grandchild = sandbox.await_pid("pid");
    wait_until(|| has_ended(grandchild));
}

#[test]
fn a_hopeless_run_is_ended_early() {
    let sandbox = Sandbox::with_script("[ $x$y = 205 ] || sleep 600", "trials = 2", "");
    sandbox.edit_spec("objective = {", "# {");
    sandbox.run(&TUNE).succeeds().says(&["ended early"]);
    assert_eq!(sandbox.trials()[1]["status"], "timeout");
}

#[test]
fn a_run_that_a_lucky_baseline_cut_off_is_run_again() {
    let script = "case $TIERTUNE_TRIAL in 2) mkdir seen && sleep 600;; 3) sleep 1;; esac; true";
    let sandbox = Sandbox::with_script(script, "trials = 2, confirm = 0", "");
    sandbox.edit_spec("objective = {", "# {");
    let result = sandbox.run(&[&TUNE[..], &["--format", "json"]].concat());
    assert_eq!(result.says(&["ended early"]).json()["failed"], 0);
    assert_eq!(sandbox.trials()[2]["origin"], "baseline");
}

#[test]
fn failing_first_trials_stop_the_session_until_the_workload_is_mended() {
    let sandbox =
        Sandbox::with_script("echo no licence >&2; exit 1", "trials = 8, confirm = 0", "");
    sandbox
        .run(&TUNE)
        .fails(1, &["first 5 trials", "no licence"]);
    sandbox.run(&["export", "out"]).fails(1, &["no trial"]);
    sandbox.write("work.sh", BOWL);
    assert_eq!(sandbox.json(&TUNE)["failed"], 0);
}

#[test]
fn a_failing_default_is_not_recommended() {
    let script = format!("[ $x$y != 205 ] && {BOWL}");
    let sandbox = Sandbox::with_script(&script, "trials = 4", "");
    let result = sandbox.json(&TUNE);
    assert_eq!(result["conclusion"], "default_fails");
    assert_eq!(result["recommended"], result["best"]["config"]);
    assert_eq!(sandbox.trials().len(), 4 + 2 * 2);
}

#[test]
fn a_best_that_fails_when_repeated_is_no_gain() {
    let script = format!("[ $TIERTUNE_TRIAL -le 8 -o $x$y = 205 ] && {BOWL}");
    let result = Sandbox::with_script(&script, "trials = 8, confirm = 4", "").json(&TUNE);
    assert_eq!(result["conclusion"], "unreliable");
    assert_eq!(result["gain"]["significant"], false);
}

#[test]
fn a_flood_of_output_fits_under_a_memory_cap() {
    let script = "echo cost: 7; head -c 400M /dev/zero >&2; head -c 5M /dev/zero";
    let sandbox = Sandbox::with_script(script, "trials = 1", "");
    let mut command = Command::new("sh");
    command
        .args([
            "-c",
            r#"ulimit -d 200000; exec "$@" --format json"#,
            "-",
            BINARY,
        ])
        .args(TUNE);
    assert_eq!(
        Ran::of(command.current_dir(sandbox.dir())).json()["best"]["value"],
        7.0
    );
    assert!(sandbox.path("out/session.db").metadata().unwrap().len() < 1 << 20);
}

#[test]
fn a_daemon_that_keeps_stdout_open_does_not_hold_up_the_trial() {
    let script = "setsid sh -c 'echo $$ > pid; exec sleep 600' & until [ -s pid ]; do sleep 0.01; done; echo cost: 1";
    let sandbox = Sandbox::with_script(script, "trials = 1", "");
    sandbox.run(&TUNE).succeeds();
    crate::support::sessions::signal(sandbox.await_pid("pid"), nix::sys::signal::SIGKILL);
}

#[test]
#[ignore = "needs root"]
fn under_sudo_the_workload_runs_as_the_invoking_user() {
    use std::os::unix::fs::PermissionsExt;
    for (more, uid) in [("", 65534.0), ("user = 'root'", 0.0)] {
        let sandbox = Sandbox::with_script("echo cost: $(id -u)", "trials = 1", more);
        std::fs::set_permissions(sandbox.dir(), PermissionsExt::from_mode(0o755)).unwrap();
        let mut command = sandbox.command(&TUNE);
        let result = Ran::of(command.args(["--format", "json"]).env("SUDO_UID", "65534")).json();
        assert_eq!(result["best"]["value"], uid);
    }
}

#[test]
#[ignore = "needs root"]
fn root_writes_no_session_where_another_user_points() {
    use std::os::unix::fs::{lchown, symlink};
    let sandbox = Sandbox::with_script(BOWL, "trials = 1", "");
    let victim = sandbox.write("victim/file", "");
    symlink("victim", sandbox.path("out")).unwrap();
    lchown(sandbox.path("out"), Some(65534), None).unwrap();
    sandbox.run(&TUNE).fails(2, &["symbolic link"]);

    std::fs::remove_file(sandbox.path("out")).unwrap();
    std::fs::create_dir(sandbox.path("out")).unwrap();
    symlink(&victim, sandbox.path("out/session.db")).unwrap();
    sandbox.run(&TUNE).fails(2, &["symbolic link"]);
    lchown(sandbox.path("out"), Some(65534), None).unwrap();
    sandbox.run(&TUNE).fails(2, &["another user"]);
    assert_eq!(sandbox.read("victim/file"), "");
}

#[test]
fn the_restore_command_runs_after_a_signal_too() {
    let sandbox = Sandbox::with_script("echo $$ > pid; sleep 600", "", "");
    sandbox.edit_spec(
        "kind = 'command'",
        "kind = 'command', apply = ['touch', 'changed'], restore = ['rm', 'changed']",
    );
    let session = sandbox.start_tuning();
    sandbox.await_pid("pid");
    assert!(sandbox.path("changed").exists());
    crate::support::sessions::signal(session.id(), nix::sys::signal::SIGTERM);
    crate::support::sessions::finish(session).fails(1, &["interrupted"]);
    assert!(!sandbox.path("changed").exists());
}
