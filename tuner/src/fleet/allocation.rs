//! What a launcher has given a worker. A batch system that gives too little or too much spoils
//! trials without any error of its own.

use std::env;

use anyhow::Result;
use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;
use tiertune_probes::Root;
use tiertune_probes::topology::read_list;

use crate::exit::bad_input;

const SLURM_ADVICE: &str = "use launcher = [\"srun\", \"--exclusive\", \"--mem=0\"] from a login \
                            shell, or [\"srun\", \"-N1\", \"-n1\"] inside an exclusive allocation";

/// Refuses to be one of several tasks, each of which would get the same trial.
pub(super) fn require_one_task() -> Result<()> {
    let count = |name| env::var(name).ok()?.trim().parse::<u32>().ok();
    match count("SLURM_STEP_NUM_TASKS").or_else(|| count("SLURM_NTASKS")) {
        Some(tasks @ 2..) => Err(bad_input(format_args!(
            "the launcher started {tasks} tasks (SLURM_NTASKS), and each would run the same trial; \
             {SLURM_ADVICE}"
        ))),
        _ => Ok(()),
    }
}

/// A warning if this process may use fewer CPUs than are online.
pub(super) fn confinement(root: &Root) -> Option<String> {
    let online = read_list(root, "/sys/devices/system/cpu/online")
        .ok()?
        .len();
    let mask = sched_getaffinity(Pid::from_raw(0)).ok()?;
    let allowed = (0..CpuSet::count()).filter(|&cpu| mask.is_set(cpu) == Ok(true));
    let allowed = allowed.count();
    let advice = match env::var_os("SLURM_JOB_ID") {
        Some(_) => SLURM_ADVICE,
        None => "if that is not meant, have the launcher give it the whole host",
    };
    (allowed < online).then(|| {
        format!("a worker may use only {allowed} of its host's {online} CPUs, and so may its trials; {advice}")
    })
}
