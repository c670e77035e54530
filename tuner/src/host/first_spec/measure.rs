//! Running the user's program once, to learn how long it takes and how much memory it needs.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_workloads::process::{End, Finished, Job, OnStart, User};

use crate::exit::OrBadInput;
use crate::watch::PeakFootprint;
use crate::watch::recording::{self, Plan};
use crate::{output, signals};

const TICK: Duration = Duration::from_millis(20);

/// One run with no limit on its memory.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub time: Duration,
    /// The most that the program and its children held at once.
    pub footprint: Bytes,
}

/// Runs `command` in `dir` as a trial would, and records it into `trace` if that is given.
pub fn run_once(command: &[String], dir: &Path, trace: Option<&Path>) -> Result<Measured> {
    let line = output::shell_line(command);
    output::note(format_args!(
        "Running {line} once, to size the spec. For a program that does not end, use --no-run."
    ));
    let mut job = Job::new(command);
    job.dir = Some(dir.to_owned());
    job.user = User::for_workload(None).or_bad_input()?;
    job.cancel = signals::cancel_on_signals()?;
    let mut run = |on_start: Option<OnStart>| {
        job.on_start = on_start;
        watch_size(&job)
    };
    let (ran, recorded) = match trace {
        Some(trace) => recording::beside(&Plan::without_damon()?, trace, |start| run(Some(start))),
        None => (run(None), Ok(())),
    };
    let (finished, footprint) = ran?;
    match finished.end {
        End::Exited(0) => {}
        End::Cancelled => bail!("{line} was interrupted, so no spec was written"),
        end => bail!(
            "{line} {end} in {}, so no spec was written\n{}",
            dir.display(),
            output::last_lines(&finished.stderr, 10)
        ),
    }
    recorded.with_context(|| format!("cannot record {line}"))?;
    Ok(Measured {
        time: finished.elapsed,
        footprint,
    })
}

fn watch_size(job: &Job) -> Result<(Finished, Bytes)> {
    let mut running = job.spawn().or_bad_input()?;
    let mut peak = PeakFootprint::of(&Root::new("/"), running.pid());
    while !running.is_over_within(TICK) {
        peak.look();
    }
    let finished = running.wait()?;
    let footprint = peak.size.max(finished.peak_resident);
    Ok((finished, footprint))
}
