//! Reading a subject's metrics after one measurement, from its output, files and commands.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tiertune_input::text;
use tiertune_workloads::process::{Found, Search, WHOLE_OUTPUT};

use super::Subject;
use crate::metrics::{MetricSpec, PRINTED, Reading};
use crate::{BackendError, Outcome, Status, Trial, placeholders};

/// File times advance in ticks of up to 10 ms.
const TICK: Duration = Duration::from_millis(12);

/// Changes whenever a file is written or replaced.
#[derive(PartialEq)]
struct Version {
    inode: u64,
    changed: (i64, i64),
}

impl Version {
    /// `None` for a missing file, and for the kernel's own, which have no times that tell.
    fn of(path: &Path) -> Option<Self> {
        let is_kernels = path.starts_with("/proc") || path.starts_with("/sys");
        let file = fs::metadata(path).ok().filter(|_| !is_kernels)?;
        Some(Self {
            inode: file.ino(),
            changed: (file.ctime(), file.ctime_nsec()),
        })
    }
}

enum Origin<'a> {
    /// The index of its pattern in the search.
    Pattern(usize),
    Stdout,
    /// With its version from before the measurement, if the measurement has to write it.
    File(PathBuf, Option<Version>),
    Command(&'a [String]),
}

/// Made just before a measurement, and used just after it.
pub(super) struct Readers<'a> {
    subject: &'a Subject,
    metrics: Vec<(&'a str, &'a MetricSpec, Origin<'a>)>,
    pub search: Search,
}

impl<'a> Readers<'a> {
    pub fn new(subject: &'a Subject, trial: &Trial) -> Result<Self, BackendError> {
        let (mut metrics, mut search) = (Vec::new(), Search::default());
        for (name, metric) in subject.metrics.iter().filter(|(_, it)| !it.is_live_only()) {
            let origin = if let Some(file) = &metric.file {
                let path = subject
                    .workload
                    .dir
                    .join(placeholders::fill(file, &trial.config));
                let before = Version::of(&path).filter(|_| !subject.lifecycle.has_no_client);
                Origin::File(path, before)
            } else if let Some(argv) = &metric.command {
                Origin::Command(argv)
            } else if let Some(pattern) = metric.compiled_pattern().map_err(BackendError::spec)? {
                search.patterns.push(pattern);
                Origin::Pattern(search.patterns.len() - 1)
            } else {
                search.whole_stdout = true;
                Origin::Stdout
            };
            metrics.push((name.as_str(), metric, origin));
        }
        if metrics
            .iter()
            .any(|(.., origin)| matches!(origin, Origin::File(_, Some(_))))
        {
            std::thread::sleep(TICK);
        }
        Ok(Self {
            subject,
            metrics,
            search,
        })
    }

    /// Adds the metrics to a successful outcome. One that cannot be read fails it.
    pub fn read(
        &self,
        found: &Found,
        trial: &Trial,
        outcome: &mut Outcome,
    ) -> Result<(), BackendError> {
        if outcome.status != Status::Ok {
            return Ok(());
        }
        for (name, metric, origin) in &self.metrics {
            let reading = match origin {
                Origin::Pattern(index) => {
                    // `time` and `perf stat` report on stderr.
                    let in_stderr = found.in_stderr.get(*index).filter(|_| *name != PRINTED);
                    let mut matches = found
                        .in_stdout
                        .get(*index)
                        .into_iter()
                        .chain(in_stderr)
                        .flatten();
                    metric.read_found(matches.next(), "stdout")
                }
                Origin::Stdout => metric.read(&found.whole_stdout, "stdout"),
                Origin::File(path, before) => read_file(metric, path, before),
                Origin::Command(argv) => self.read_command(metric, argv, trial)?,
            };
            match reading {
                Ok(reading) => reading.store(name, &mut outcome.metrics),
                Err(_) if trial.cancel.is_set() => outcome.status = Status::Interrupted,
                Err(problem) if *name == PRINTED => outcome.fail(problem),
                Err(problem) => outcome.fail(format!("metric `{name}`: {problem}")),
            }
        }
        Ok(())
    }

    fn read_command(
        &self,
        metric: &MetricSpec,
        argv: &[String],
        trial: &Trial,
    ) -> Result<Result<Reading, String>, BackendError> {
        let mut search = Search::default();
        search.whole_stdout = true;
        let running = self.subject.step(argv, trial).spawn_searching(&search)?;
        let (finished, found) = running.wait_for_matches()?;
        if !finished.succeeded() {
            let last = finished.stderr.trim_end().lines().last();
            let said = last
                .map(|line| format!(": {line:.200}"))
                .unwrap_or_default();
            return Ok(Err(format!("its command {}{said}", finished.end)));
        }
        Ok(metric.read(&found.whole_stdout, "its command's output"))
    }
}

fn read_file(
    metric: &MetricSpec,
    path: &Path,
    before: &Option<Version>,
) -> Result<Reading, String> {
    let place = path.display().to_string();
    // Opening a pipe could wait for ever.
    if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
        return Err(format!("{place} is not a regular file"));
    }
    if before.is_some() && *before == Version::of(path) {
        return Err(format!("{place} is stale: this run did not write it"));
    }
    let text = text::read(path, WHOLE_OUTPUT).map_err(|error| error.to_string())?;
    metric.read(&text, &place)
}
