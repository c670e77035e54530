//! Memtis's sampling thread, which only its launcher's system calls start and stop.
//!
//! The launcher exits with 0 whatever its child did, and leaves the sampler running if it is
//! killed. So it is not given the workload. It runs `cat` beside it, reading a pipe from this
//! process: however a trial or this process ends, the pipe closes and the launcher tidies up.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use tiertune_probes::Root;

use crate::mechanism::Companion;
use crate::{BackendError, Outcome, Workload};

/// The launcher that samples every task, and not only its child.
const LAUNCHER: &str = "launch_bench_nopid";
const THREAD: &str = "ksamplingd";
const PATIENCE: Duration = Duration::from_secs(20);
const PAUSE: Duration = Duration::from_millis(20);

/// Where a program that a spec names is: relative to the spec, or a bare name on the `PATH`.
pub(crate) fn find_program(name: &Path, workload: &Workload) -> Option<PathBuf> {
    if name.components().count() > 1 {
        return Some(workload.dir.join(name)).filter(|path| path.is_file());
    }
    let own = workload.env.get("PATH").map(Into::into);
    let folders = own.or_else(|| env::var_os("PATH"))?;
    let mut candidates = env::split_paths(&folders).map(|folder| folder.join(name));
    candidates.find(|path| path.is_file())
}

pub fn find_launcher(named: Option<&Path>, workload: &Workload) -> Result<PathBuf, BackendError> {
    let mut name = named.unwrap_or(LAUNCHER.as_ref()).to_owned();
    if name.ends_with("launch_bench") {
        name.set_file_name(LAUNCHER);
    }
    find_program(&name, workload).ok_or_else(|| {
        BackendError::not_ready(
            format!("there is no {}", name.display()),
            format!(
                "run make in memtis-userspace, and give its {LAUNCHER} as `launcher` in [backend]"
            ),
        )
    })
}

fn running(root: &Root) -> Option<u32> {
    let mut pids = root.numbered::<u32>("/proc", "").into_iter();
    pids.find(|pid| {
        root.read(format!("/proc/{pid}/comm"))
            .is_ok_and(|name| name == THREAD)
    })
}

/// There is one sampler for the whole host, and starting it again silently does nothing.
pub fn check_free(root: &Root) -> Result<(), BackendError> {
    running(root).map_or(Ok(()), |pid| {
        Err(BackendError::not_ready(
            format!("Memtis is in use: its sampler {THREAD} runs as pid {pid}"),
            "wait for that run, or if it is over, stop the sampler with kill_ksampled",
        ))
    })
}

/// The running sampler. Dropping it stops it.
pub struct Sampler(Child);

impl Sampler {
    pub fn start(launcher: &Path, root: &Root) -> Result<Self, BackendError> {
        check_free(root)?;
        let child = Command::new(launcher)
            .arg("cat")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            // Out of the reach of Ctrl-C.
            .process_group(0)
            .spawn();
        let mut sampler = Self(child.map_err(BackendError::io("start", launcher))?);
        let started = Instant::now();
        while running(root).is_none() {
            if !sampler.is_alive() || started.elapsed() > PATIENCE {
                return Err(BackendError::not_ready(
                    format!("{} did not start {THREAD}", launcher.display()),
                    "see dmesg; Memtis needs PEBS on CPUs 0 to 19",
                ));
            }
            thread::sleep(PAUSE);
        }
        Ok(sampler)
    }

    fn is_alive(&mut self) -> bool {
        matches!(self.0.try_wait(), Ok(None))
    }
}

impl Companion for Sampler {
    fn finish(mut self: Box<Self>, outcome: &mut Outcome) -> Result<(), BackendError> {
        if !self.is_alive() {
            outcome.fail("Memtis's launcher ended before the workload did");
        }
        Ok(())
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        let started = Instant::now();
        while self.is_alive() && started.elapsed() < PATIENCE {
            thread::sleep(PAUSE);
        }
        // Both do nothing once it has exited. A sampler that it leaves is reported at the next start.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
