//! One metric that is read from outside the measured command: a file, an endpoint or a command.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use tiertune_backends::metrics::{MetricSpec, Reading, Unit};
use tiertune_backends::{Trial, Workload};
use tiertune_input::{duration, text};
use tiertune_workloads::process::{Search, WHOLE_OUTPUT};

use super::http;
use super::prometheus::{self, Sample, Selector};

/// For a metric's command, unless the workload has a time-out. A hung one must not hang the guard.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(30);
/// A file that is empty is looked at again after this long, as its writer may be halfway.
const REWRITE_PAUSE: Duration = Duration::from_millis(20);

enum Origin {
    File(PathBuf),
    Endpoint(String),
    Command(Vec<String>),
}

pub struct Source {
    spec: MetricSpec,
    origin: Origin,
    series: Option<Selector>,
}

/// What a source said at one moment.
pub struct Snapshot {
    text: String,
    taken: Instant,
    /// When it was written, if it is a file that tells.
    written: Option<SystemTime>,
}

impl Source {
    pub fn new(spec: &MetricSpec, dir: &Path) -> Result<Self, String> {
        let origin = match (&spec.file, &spec.prometheus, &spec.command) {
            (Some(file), ..) => Origin::File(dir.join(file)),
            (_, Some(url), _) => http::check(url).map(|()| Origin::Endpoint(url.clone()))?,
            (.., Some(argv)) => Origin::Command(argv.clone()),
            _ => {
                return Err(
                    "`series`, `rate` and `max_age` need a `file`, a `command` or `prometheus`"
                        .into(),
                );
            }
        };
        let series: Option<Selector> = spec.series.as_deref().map(str::parse).transpose()?;
        if spec.rate && series.as_ref().is_some_and(|it| it.quantile.is_some()) {
            return Err("a quantile is no counter; leave out `rate`".into());
        }
        let spec = spec.clone();
        Ok(Self {
            spec,
            origin,
            series,
        })
    }

    /// Whether it is cheap enough to read while a window runs.
    pub fn can_be_polled(&self) -> bool {
        !matches!(self.origin, Origin::Command(_))
    }

    /// Whether its value is worked out from the growth of counters.
    pub fn is_cumulative(&self) -> bool {
        self.spec.rate || self.series.as_ref().is_some_and(|it| it.quantile.is_some())
    }

    pub fn snapshot(&self, workload: &Workload, trial: &Trial) -> Result<Snapshot, String> {
        let (text, written) = match &self.origin {
            Origin::File(path) => read_file(path)?,
            Origin::Endpoint(url) => (http::get(url)?, None),
            Origin::Command(argv) => (run(workload, argv, trial)?, None),
        };
        let taken = Instant::now();
        Ok(Snapshot {
            text,
            taken,
            written,
        })
    }

    /// The metric for the time from `start` to `now`.
    pub fn read(&self, start: Option<&Snapshot>, now: &Snapshot) -> Result<Reading, String> {
        self.check_age(start, now)?;
        let start = || start.ok_or("it could not be read when the window began");
        let (value, unit) = match &self.series {
            Some(
                series @ Selector {
                    quantile: Some(share),
                    ..
                },
            ) => {
                let earlier = series.select(&start()?.text)?;
                (
                    prometheus::quantile(*share, &earlier, &self.samples(series, now)?)?,
                    series.unit(),
                )
            }
            _ if self.spec.rate => {
                let start = start()?;
                let growth = self.counter(now)? - self.counter(start)?;
                if growth < 0.0 {
                    return Err("its counter fell, as after a restart".into());
                }
                let rate = growth / (now.taken - start.taken).as_secs_f64();
                (rate, self.series.as_ref().and_then(Selector::unit))
            }
            Some(series) => match self.samples(series, now)?[..] {
                [Sample { value, .. }] => (value, series.unit()),
                ref all => {
                    return Err(format!(
                        "{} series match; give `series` more labels",
                        all.len()
                    ));
                }
            },
            None => return self.spec.read(&now.text, &self.place()),
        };
        if !value.is_finite() {
            return Err(format!("the series is {value}"));
        }
        let unit = unit.filter(|_| self.spec.unit.as_deref().and_then(Unit::parse).is_some());
        let mut plain = self.spec.clone();
        (plain.pattern, plain.json) = (None, None);
        plain.read(
            &format!("{value}{}", unit.unwrap_or_default()),
            &self.place(),
        )
    }

    fn counter(&self, snapshot: &Snapshot) -> Result<f64, String> {
        if let Some(series) = &self.series {
            return Ok(series
                .select(&snapshot.text)?
                .iter()
                .map(|it| it.value)
                .sum());
        }
        // The limits are those of the rate.
        let mut unlimited = self.spec.clone();
        (unlimited.min, unlimited.max) = (None, None);
        unlimited.read_text(&snapshot.text)
    }

    fn samples(&self, series: &Selector, now: &Snapshot) -> Result<Vec<Sample>, String> {
        series
            .select(&now.text)
            .map_err(|problem| format!("in {}, {problem}", self.place()))
    }

    /// Where the source tells when it was written, that must be within `max_age`, or else within
    /// the window.
    fn check_age(&self, start: Option<&Snapshot>, now: &Snapshot) -> Result<(), String> {
        let written = |snapshot: &Snapshot| {
            let samples = self
                .series
                .as_ref()
                .and_then(|series| series.select(&snapshot.text).ok());
            let stamp = samples
                .iter()
                .flatten()
                .filter_map(|it| it.timestamp)
                .reduce(f64::max);
            let since_1970 = stamp.and_then(|stamp| Duration::try_from_secs_f64(stamp / 1e3).ok());
            since_1970
                .and_then(|it| SystemTime::UNIX_EPOCH.checked_add(it))
                .or(snapshot.written)
        };
        let Some(latest) = written(now) else {
            return Ok(());
        };
        let problem = match self.spec.max_age {
            Some(most) if latest.elapsed().is_ok_and(|age| age > most) => {
                format!("it is older than its `max_age` of {}", duration::show(most))
            }
            None if start
                .is_some_and(|start| written(start) == Some(latest) && start.text == now.text) =>
            {
                "it was not written in this window".to_owned()
            }
            _ => return Ok(()),
        };
        Err(format!("{} is stale: {problem}", self.place()))
    }

    /// Whether `now` says anything that `start` did not.
    pub fn has_changed(&self, start: Option<&Snapshot>, now: &Snapshot) -> bool {
        let value = |snapshot| self.read(None, snapshot).ok();
        start.is_none_or(|start| value(start) != value(now))
    }

    fn place(&self) -> String {
        match &self.origin {
            Origin::File(path) => path.display().to_string(),
            Origin::Endpoint(url) => url.clone(),
            Origin::Command(_) => "its command's output".to_owned(),
        }
    }
}

fn read_file(path: &Path) -> Result<(String, Option<SystemTime>), String> {
    let read = || {
        let file = path
            .metadata()
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        // Opening a pipe could wait for ever.
        if !file.is_file() {
            return Err(format!("{} is not a regular file", path.display()));
        }
        let is_kernels = path.starts_with("/proc") || path.starts_with("/sys");
        let text = text::read(path, WHOLE_OUTPUT).map_err(|error| error.to_string())?;
        Ok((text, file.modified().ok().filter(|_| !is_kernels)))
    };
    match read()? {
        (text, _) if text.is_empty() => {
            std::thread::sleep(REWRITE_PAUSE);
            read()
        }
        whole => Ok(whole),
    }
}

fn run(workload: &Workload, argv: &[String], trial: &Trial) -> Result<String, String> {
    let mut job = workload.helper(argv, trial);
    job.user = workload.user.clone();
    job.timeout = job.timeout.or(Some(COMMAND_TIMEOUT));
    let mut search = Search::default();
    search.whole_stdout = true;
    let ended = job
        .spawn_searching(&search)
        .and_then(|running| running.wait_for_matches());
    match ended.map_err(|error| error.to_string())? {
        (finished, found) if finished.succeeded() => Ok(found.whole_stdout),
        (finished, _) => {
            let last = finished.stderr.trim_end().lines().last();
            let said = last
                .map(|line| format!(": {line:.200}"))
                .unwrap_or_default();
            Err(format!("its command {}{said}", finished.end))
        }
    }
}
