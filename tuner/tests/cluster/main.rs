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

/// How many confirmation runs follow the search depends on their results.
fn assert_complete(sandbox: &Sandbox, searched: usize) {
    let trials = sandbox.trials();
    let search = trials.iter().filter(|trial| trial["phase"] == "search");
    assert_eq!(search.count(), searched, "{trials:?}");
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
        "[fleet]\nlauncher = ['env', 'SLURM_CONF={}', 'srun', '--exclusive', '--mem=0']\nparallel = 2",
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
    assert_complete(&sandbox, 6);
    tunes_the_simulator(&fleet);
    trials_get_one_whole_node(&slurm);
}

/// The launchers of the manual, from a login shell and inside an allocation.
fn trials_get_one_whole_node(slurm: &Slurm) {
    let script = format!(
        "echo $SLURM_STEP_NUM_TASKS $SLURM_CPUS_ON_NODE $SLURM_MEM_PER_NODE >> given; {BOWL}"
    );
    let tune = |prefix: &str, launcher: &str| {
        let fleet = format!("[fleet]\nlauncher = {launcher}\nparallel = 2");
        let sandbox = Sandbox::with_script(&script, "trials = 3, confirm = 0", &fleet);
        let inner = sandbox.command(&TUNE);
        let mut command = Command::new("env");
        command
            .args(prefix.split_whitespace())
            .arg(inner.get_program())
            .args(inner.get_args());
        command.envs(
            inner
                .get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        let ran = Ran::of(
            command
                .env("SLURM_CONF", slurm.conf())
                .current_dir(sandbox.dir()),
        );
        (ran, sandbox)
    };
    let allocation = "salloc --exclusive --mem=0 -N2";
    for (prefix, launcher) in [
        ("", "['srun', '--exclusive', '--mem=0']"),
        (allocation, "['srun', '-N1', '-n1']"),
    ] {
        let (ran, sandbox) = tune(prefix, launcher);
        ran.succeeds();
        assert_complete(&sandbox, 3);
        let given = sandbox.read("given");
        let is_whole = |line: &str| line.starts_with("1 4") && !line.ends_with(" 10");
        assert!(
            given.lines().count() == 3 && given.lines().all(is_whole),
            "{launcher}: {given}"
        );
    }
    let (ran, sandbox) = tune(allocation, "['srun', '--exclusive']");
    ran.fails(1, &["2 tasks", "-N1"]);
    assert!(!sandbox.path("given").exists());
}

#[test]
fn a_worker_that_lacks_some_of_its_hosts_cpus_says_so() {
    let fleet = "[fleet]\nlauncher = ['env', 'TIERTUNE_ROOT=root']";
    let sandbox = Sandbox::with_script(BOWL, "trials = 1, confirm = 0", fleet);
    sandbox.write("root/sys/devices/system/cpu/online", "0-4095");
    sandbox
        .run(&TUNE)
        .succeeds()
        .says(&["of its host's 4096 CPUs"]);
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
    assert_complete(&sandbox, 6);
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
