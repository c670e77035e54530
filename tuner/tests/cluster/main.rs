//! `[fleet]` on Debian's real Slurm and sshd, which these tests start on loopback.

#![cfg(test)]

mod daemons;
#[path = "../support/mod.rs"]
mod support;

use std::collections::HashSet;
use std::process::Command;

use daemons::{Slurm, Sshd};
use nix::sys::signal::SIGKILL;
use support::sessions::{BOWL, TUNE, finish, has_ended, signal, wait_until};
use support::{Ran, Sandbox};

/// Hangs in the first run of trial 4. Five seconds in, it writes its job's and its own id.
/// If only its child is killed, it goes on to report a result, as careless scripts do.
fn hanging(fleet: &str) -> Sandbox {
    let script = format!(
        "if [ $TIERTUNE_TRIAL = 4 ] && mkdir hung; then
           sleep 5; echo $SLURM_JOB_ID > job; echo $$ > pid; sleep 600
         fi; {BOWL}"
    );
    Sandbox::with_script(&script, "trials = 6, confirm = 2", fleet)
}

fn assert_complete(sandbox: &Sandbox, runs: usize) {
    let trials = sandbox.trials();
    assert_eq!(trials.len(), runs);
    assert!(
        trials.iter().all(|trial| trial["status"] == "ok"),
        "{trials:?}"
    );
}

fn tunes_the_simulator(fleet: &str) {
    let sandbox = Sandbox::new();
    let lines = (0..5000u64).map(|n| format!(" L {:08x},8\n", (n * n % 97) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    let spec = "session = { trials = 5, confirm = 0 }
                workload = { trace = 'app.lackey' }
                backend = { kind = 'sim' }\n";
    sandbox.write("spec.toml", format!("{spec}{fleet}"));
    assert_eq!(sandbox.json(&TUNE)["simulated"], true);
    assert_complete(&sandbox, 5);
}

#[test]
#[ignore = "needs root and Slurm"]
fn slurm_runs_trials_and_a_cancelled_job_is_run_again() {
    let slurm = Slurm::start();
    let fleet = format!(
        "[fleet]\nlauncher = ['env', 'SLURM_CONF={}', 'srun', '-n1']\nparallel = 3",
        slurm.conf().display()
    );
    let sandbox = hanging(&fleet);
    let session = sandbox.start_tuning();
    let workload = sandbox.await_pid("pid");
    let job = sandbox.read("job");
    Ran::of(
        Command::new("scancel")
            .arg(job.trim())
            .env("SLURM_CONF", slurm.conf()),
    )
    .succeeds();
    finish(session)
        .says(&["trial 4 will be run again"])
        .succeeds();
    assert!(has_ended(workload));
    assert_complete(&sandbox, 10);
    tunes_the_simulator(&fleet);
}

#[test]
#[ignore = "needs root and sshd"]
fn ssh_runs_trials_and_a_dropped_connection_ends_the_workload() {
    let sshd = Sshd::start();
    let fleet = format!(
        "[fleet]\nhosts = ['one', 'two']\nssh_options = ['-F', '{}']",
        sshd.client_config().display()
    );
    let sandbox = hanging(&fleet);
    let session = sandbox.start_tuning();
    let workload = sandbox.await_pid("pid");
    signal(session.id(), SIGKILL);
    finish(session);
    wait_until(|| has_ended(workload));

    sandbox.run(&TUNE).says(&["Resuming"]).succeeds();
    assert_complete(&sandbox, 10);
    let trials = sandbox.trials();
    let defaults = trials
        .iter()
        .filter(|trial| trial["phase"] == "search" && trial["origin"] == "default");
    let hosts: HashSet<_> = defaults
        .map(|trial| trial["host"].as_str().unwrap())
        .collect();
    assert_eq!(hosts, HashSet::from(["one", "two"]));
    tunes_the_simulator(&fleet);
}
