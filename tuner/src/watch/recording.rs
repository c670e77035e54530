//! Recording a process into a trace.

use std::fs::{self, File, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result, anyhow, ensure};
use tiertune_backends::agent::choose_probe;
use tiertune_backends::host::Host;
use tiertune_backends::sim::Accesses;
use tiertune_backends::{BackendError, Source};
use tiertune_input::Bytes;
use tiertune_probes::process::Family;
use tiertune_probes::recorder::{self, Recorded};
use tiertune_probes::{Kind, Prepared, Root, Setup};
use tiertune_traces::Profile;
use tiertune_workloads::process::OnStart;

use super::summary::Summary;
use super::{HostChanges, PeakFootprint, Target, heat_map};
use crate::exit::{OrBadInput, bad_input};
use crate::output;

/// A probe that is ready, with its settings.
pub struct Plan {
    pub probe: Kind,
    setup: Setup,
    host: Host,
}

/// A trace that has been written.
pub struct Recording {
    trace: PathBuf,
    recorded: Recorded,
}

impl Plan {
    /// Without a `wanted` probe, the best that sees reads and changes nothing on the host.
    pub fn new(wanted: Option<Kind>, setup: Setup, host: Host) -> Result<Self> {
        let probe = match wanted {
            Some(Kind::Damon) => choose_probe(wanted, &host)?,
            Some(probe) => probe
                .check(&setup.root)
                .map(|()| probe)
                .map_err(BackendError::from)?,
            None => Kind::best_for_recording(&setup.root)?,
        };
        Ok(Self { probe, setup, host })
    }

    /// For a process of this machine, even where a stand-in takes the place of the host's files.
    pub fn without_damon() -> Result<Self> {
        Self::new(None, Setup::new(Root::new("/")), Host::from_env())
    }

    /// Records the target until it ends. The inner result is that of a command.
    pub fn record(
        &self,
        target: &Target,
        trace: &Path,
        quiet: bool,
    ) -> Result<(Recording, Result<()>)> {
        let changes = HostChanges::open(self.probe, &self.host)?;
        let prepared = match target.pid {
            Some(_) => Prepared::new(self.probe, self.setup.clone()),
            None => Prepared::for_next_child(self.probe, self.setup.clone())?,
        };
        let (file, mut subject) = with_trace_file(trace, || {
            if !quiet {
                output::note(format_args!("recording with the {}", self.probe.describe()));
            }
            target.start(&self.setup.root)
        })?;
        let pid = subject.pid();
        let mut peak = PeakFootprint::of(&self.setup.root, pid);
        let goes_on = || {
            peak.look();
            subject.goes_on()
        };
        let recorded = changes
            .during(pid, || self.write(prepared, pid, file, goes_on))
            .with_context(|| format!("cannot record to {}", trace.display()));
        let finished = subject.finish(recorded.as_ref().map(drop));
        let recording = Recording {
            trace: trace.to_owned(),
            recorded: recorded?,
        };
        recording.warn(peak.size);
        Ok((recording, finished))
    }

    fn write(
        &self,
        prepared: Prepared,
        pid: u32,
        file: File,
        goes_on: impl FnMut() -> bool,
    ) -> Result<Recorded> {
        let mut probe = prepared.for_recording().attach(pid)?;
        file.set_len(0)?;
        Ok(recorder::record(
            self.probe,
            &self.setup,
            &mut *probe,
            file,
            goes_on,
        )?)
    }
}

/// Records the process that `run` starts and announces. The second result is the recording's.
pub fn beside<T>(plan: &Plan, trace: &Path, run: impl FnOnce(OnStart) -> T) -> (T, Result<()>) {
    // Page faults show a short program that no snapshot would catch. Only the thread that starts
    // the program can ask for them.
    let prepared = Prepared::for_next_child(plan.probe, plan.setup.clone());
    let (sender, started) = mpsc::channel();
    let stop = &AtomicBool::new(false);
    let record = move || {
        let (prepared, changes) = (prepared?, HostChanges::open(plan.probe, &plan.host)?);
        let file =
            File::create(trace).with_context(|| format!("cannot create {}", trace.display()))?;
        let pid = started.recv().ok().flatten();
        let pid = pid.context("the workload did not start")?;
        let family = Family::of(&plan.setup.root, pid)?;
        let goes_on = || !stop.load(Ordering::SeqCst) && family.head_runs();
        let recorded = changes.during(pid, || plan.write(prepared, pid, file, goes_on))?;
        ensure!(recorded.saw_use, "the {} probe saw no access", plan.probe);
        Ok(())
    };
    std::thread::scope(|scope| {
        let recorder = scope.spawn(record);
        let announce = sender.clone();
        // Sending fails only once the recorder has ended.
        let result = run(Arc::new(move |pid| announce.send(Some(pid)).unwrap_or(())));
        stop.store(true, Ordering::SeqCst);
        sender.send(None).ok();
        let recorded = recorder.join();
        (
            result,
            recorded.unwrap_or_else(|_| Err(anyhow!("the recorder stopped"))),
        )
    })
}

impl Recording {
    fn warn(&self, resident: Bytes) {
        let Recorded { probe, losses, .. } = self.recorded;
        if !self.recorded.saw_use {
            output::warn(format_args!(
                "the {probe} probe saw no memory in use, so the trace cannot be simulated; record while the process works"
            ));
        } else if probe != Kind::PageFaults
            && let Ok(accesses) = Accesses::of(&Source::Trace(self.trace.clone()))
            && let Err(error) = accesses.check_coverage(Some(resident), Accesses::OWN_COVERAGE)
        {
            output::warn(error);
        }
        if losses.lost + losses.throttled > 0 {
            output::warn(format_args!(
                "the kernel dropped {} samples and paused sampling {} times, so the trace has gaps",
                losses.lost, losses.throttled
            ));
        }
    }

    /// The figures, and a heat map if any memory was seen in use.
    pub fn summary(&self) -> Result<(Summary, Option<String>)> {
        let profile = (self.recorded.saw_use).then(|| Profile::from_trace(&self.trace));
        let profile = profile.transpose()?;
        let summary = Summary::new(&self.trace, self.recorded, profile.as_ref());
        Ok((summary, profile.as_ref().map(heat_map::draw)))
    }
}

/// Makes sure that the trace can be written before `start`, and replaces an old one only after it.
fn with_trace_file<T>(path: &Path, start: impl FnOnce() -> Result<T>) -> Result<(File, T)> {
    let existing = fs::metadata(path).ok();
    if path == Path::new("-") || existing.as_ref().is_some_and(|found| !found.is_file()) {
        return Err(bad_input(format!(
            "{} is not a regular file; name one with -o",
            path.display()
        )));
    }
    let file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path);
    let file = file
        .with_context(|| format!("cannot create {}", path.display()))
        .or_bad_input()?;
    let started = start().inspect_err(|_| {
        if existing.is_none() {
            let _ = fs::remove_file(path);
        }
    })?;
    Ok((file, started))
}
