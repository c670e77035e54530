//! Sessions that are stopped, changed or damaged.

use std::process::Command;
use std::time::Duration;

use nix::sys::signal::{SIGINT, SIGKILL, SIGTERM};
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::sessions::{BOWL, TUNE, finish, has_ended, signal, wait_until};
use crate::support::{BINARY, Ran, Sandbox};

const SESSION: &str = "trials = 12, confirm = 2";

fn undisturbed() -> Vec<[Value; 5]> {
    let sandbox = Sandbox::with_script(BOWL, SESSION, "");
    sandbox.run(&TUNE).succeeds();
    sandbox.history()
}

/// Hangs, in a grandchild, in the trial that the file `hang` names.
fn hanging() -> Sandbox {
    let script = format!(
        "if [ $(cat hang) = $TIERTUNE_TRIAL ]; then sleep 600 & echo $! > pid; wait; fi; {BOWL}"
    );
    Sandbox::with_script(&script, SESSION, "")
}

#[test]
fn every_signal_ends_the_workload_and_the_session_resumes() {
    let sandbox = hanging();
    for (number, stop) in [
        (1, SIGKILL),
        (4, SIGINT),
        (9, SIGTERM),
        (11, SIGKILL),
        (14, SIGKILL),
    ] {
        sandbox.write("hang", number.to_string());
        let session = sandbox.start_tuning();
        let workload = sandbox.await_pid("pid");
        assert_eq!(sandbox.trials()[number - 1]["status"], "interrupted");
        sandbox.run(&TUNE).fails(1, &["already running"]);
        signal(session.id(), stop);
        let ran = finish(session);
        if stop != SIGKILL {
            ran.fails(1, &["resumes"]);
        }
        wait_until(|| has_ended(workload));
    }
    sandbox.write("hang", "0");
    sandbox.run(&TUNE).succeeds();
    assert_eq!(sandbox.history(), undisturbed());
}

fn survives_random_kills(kills: u32) {
    let started = std::time::Instant::now();
    let expected = undisturbed();
    let longest = started.elapsed().min(Duration::from_secs(1)) / 2;
    let mut rng = rand_pcg::Pcg64::seed_from_u64(1);
    let mut killed = 0;
    while killed < kills {
        let sandbox = Sandbox::with_script(BOWL, SESSION, "");
        let mut finished = 0;
        while killed < kills {
            let mut session = sandbox.start_tuning();
            std::thread::sleep(longest.mul_f64(rng.random()));
            session.kill().unwrap();
            let ran = finish(session);
            if ran.code.is_some() {
                ran.succeeds();
                break;
            }
            killed += 1;
            if finished > 0 || sandbox.run(&["trials", "out"]).code == Some(0) {
                let now = sandbox
                    .history()
                    .iter()
                    .filter(|trial| trial[2] == "ok")
                    .count();
                assert!(now >= finished, "a finished trial was lost");
                finished = now;
            }
        }
        sandbox.run(&TUNE).succeeds();
        assert_eq!(sandbox.history(), expected);
    }
}

#[test]
fn random_kills_lose_nothing() {
    survives_random_kills(10);
}

#[test]
#[ignore = "takes a minute"]
fn five_hundred_random_kills_lose_nothing() {
    survives_random_kills(500);
}

#[test]
fn a_full_disk_stops_the_session_and_it_resumes() {
    let script = format!("head -c 9000 /dev/zero | tr '\\0' a; echo; {BOWL}");
    let sandbox = Sandbox::with_script(&script, SESSION, "");
    for blocks in ["1", "100", "200"] {
        let mut command = Command::new("sh");
        command
            .args(["-c", r#"ulimit -f "$0"; exec "$@""#, blocks, BINARY])
            .args(TUNE);
        Ran::of(command.current_dir(sandbox.dir())).fails(1, &["session.db", "resumes"]);
    }
    sandbox.run(&TUNE).succeeds();
    assert_eq!(sandbox.history(), undisturbed());
}

#[test]
fn a_trial_that_brings_the_host_down_twice_fails() {
    let sandbox = hanging();
    sandbox.write("hang", "3");
    let boot = |id: &str| {
        sandbox.write("root/proc/sys/kernel/random/boot_id", id);
        let mut command = sandbox.command(&TUNE);
        command.env("TIERTUNE_ROOT", sandbox.path("root"));
        command
    };
    // The kill without a reboot does not count.
    for id in ["a", "a", "b"] {
        let mut session = boot(id)
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap();
        sandbox.await_pid("pid");
        session.kill().unwrap();
        session.wait().unwrap();
    }
    Ran::of(&mut boot("c")).succeeds();
    let trials = sandbox.trials();
    assert_eq!(trials[2]["status"], "failed");
    assert!(
        trials[2]["reason"]
            .as_str()
            .unwrap()
            .contains("went down twice")
    );
    assert_eq!(trials[3]["status"], "ok");
}

#[test]
fn more_trials_extend_a_session_into_the_longer_one() {
    let sandbox = Sandbox::with_script(BOWL, SESSION, "");
    sandbox
        .run(&[&TUNE[..], &["--trials", "5"]].concat())
        .succeeds();
    assert_eq!(sandbox.json(&TUNE)["gain"]["pairs"], 2);
    let searched = |history: Vec<[Value; 5]>| -> Vec<Value> {
        history
            .into_iter()
            .filter(|trial| trial[1] == "search")
            .map(|trial| trial[3].clone())
            .collect()
    };
    assert_eq!(searched(sandbox.history()), searched(undisturbed()));
}

#[test]
fn a_changed_spec_is_refused_by_name() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 2, confirm = 0", "timeout = '5m'");
    sandbox.run(&TUNE).succeeds();
    let history = sandbox.history();
    for (from, to, words) in [
        ("max = 9", "max = 8", ["knobs.y", "1 to 9", "1 to 8"]),
        (
            "'sh', ",
            "'sh', '-e', ",
            ["workload.command", "-e", "--out"],
        ),
        (
            "trials = 2",
            "seed = 7, trials = 2",
            ["session.seed", "1", "7"],
        ),
        ("cost: ", "cost:  ?", ["objective.pattern", "was", "now"]),
    ] {
        sandbox.edit_spec(from, to);
        sandbox.run(&TUNE).fails(2, &words);
        sandbox.edit_spec(to, from);
    }
    sandbox.edit_spec("5m", "9m");
    sandbox.run(&TUNE).succeeds();
    assert_eq!(sandbox.history(), history);
}

#[test]
fn folders_that_are_not_sessions_are_named_and_left_alone() {
    let sandbox = Sandbox::with_script(BOWL, "trials = 2, confirm = 0", "");
    sandbox
        .run(&["trials", "out"])
        .fails(2, &["holds no session"]);
    sandbox.write("out/session.db", "my notes, which are not a database");
    sandbox.run(&TUNE).fails(2, &["not a tiertune session"]);
    assert_eq!(
        sandbox.read("out/session.db"),
        "my notes, which are not a database"
    );

    std::fs::remove_file(sandbox.path("out/session.db")).unwrap();
    sandbox.run(&TUNE).succeeds();
    let database = rusqlite::Connection::open(sandbox.path("out/session.db")).unwrap();
    database
        .execute_batch("UPDATE trials SET json = json_set(json, '$.config.x', 999)")
        .unwrap();
    sandbox
        .run(&["export", "out"])
        .fails(2, &["damaged", "999"]);
    database.pragma_update(None, "user_version", 99).unwrap();
    sandbox
        .run(&["trials", "out"])
        .fails(2, &["version 99", "upgrade"]);
}

#[test]
fn a_folder_that_is_removed_is_not_said_to_be_kept() {
    let script = format!("[ $TIERTUNE_TRIAL = 2 ] && rm -r out; {BOWL}");
    let ran = Sandbox::with_script(&script, SESSION, "").run(&TUNE);
    assert!(!ran.fails(1, &["moved or removed"]).stderr.contains("kept"));
}

#[test]
fn a_folder_that_may_not_be_read_is_not_said_to_be_missing() {
    use std::os::unix::fs::PermissionsExt;
    use std::os::unix::process::CommandExt;
    let sandbox = Sandbox::with_script(BOWL, "trials = 1", "");
    sandbox.run(&TUNE).succeeds();
    let set_mode = |name, mode| {
        std::fs::set_permissions(sandbox.path(name), PermissionsExt::from_mode(mode)).unwrap()
    };
    let mut command = Command::new(BINARY);
    if nix::unistd::Uid::effective().is_root() {
        // Root may read anything, and another user may not reach the binary where it was built.
        std::fs::copy(BINARY, sandbox.path("tiertune")).unwrap();
        set_mode("", 0o755);
        command = Command::new(sandbox.path("tiertune"));
        command.uid(65534);
    }
    set_mode("out", 0);
    let ran = Ran::of(command.arg("trials").arg(sandbox.path("out")));
    set_mode("out", 0o755);
    ran.fails(1, &["permission denied"]);
}
