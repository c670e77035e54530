//! The metrics that only live tuning reads, which can also be watched while a window runs.

mod http;
mod kernel;
mod prometheus;
mod source;

use std::collections::BTreeMap;
use std::time::Instant;

use tiertune_backends::{Metrics, Outcome, Trial, Workload};
use tiertune_probes::Root;

pub use kernel::KERNEL_METRICS;
use kernel::Kernel;
use source::{Snapshot, Source};

use crate::spec::{MetricSpec, SessionSpec, SpecError};

pub struct Sources {
    workload: Workload,
    /// Each with whether the measured command's own reader leaves it to this one.
    named: BTreeMap<String, (Source, bool)>,
    kernel: Kernel,
    /// A metric or a knob of the spec has the name of one of the kernel's, and goes first.
    hidden: Vec<String>,
}

/// The sources as they stood when a stretch of time began.
pub struct Stretch<'a> {
    sources: &'a Sources,
    trial: &'a Trial,
    starts: BTreeMap<&'a str, Snapshot>,
    counters: Metrics,
    pub begun: Instant,
}

impl Sources {
    /// Takes the metrics that it reads out of `spec`, so that a subject made of that leaves them.
    pub fn take_from(
        spec: &mut SessionSpec,
        workload: Workload,
        root: &Root,
        cgroup: Option<&str>,
    ) -> Result<Self, SpecError> {
        let has_client = spec.workload().command.is_some() || spec.workload().builtin.is_some();
        for own in spec
            .workloads
            .iter_mut()
            .map(|it| std::mem::take(&mut it.metrics))
        {
            spec.metrics.extend(own);
        }
        let hidden = spec
            .metrics
            .keys()
            .chain(spec.knobs.keys())
            .cloned()
            .collect();
        // A subject knows a file to be stale only if its client should have written it.
        let is_own =
            |metric: &MetricSpec| metric.is_live_only() || (metric.file.is_some() && !has_client);
        let mut named = BTreeMap::new();
        for (name, metric) in spec
            .metrics
            .iter()
            .filter(|(_, it)| is_own(it) || it.file.is_some())
        {
            let source = Source::new(metric, &workload.dir);
            let source =
                source.map_err(|problem| SpecError::table(format!("metrics.{name}"), problem))?;
            named.insert(name.clone(), (source, is_own(metric)));
        }
        spec.metrics.retain(|_, metric| !is_own(metric));
        let kernel = Kernel::new(root, cgroup);
        Ok(Self {
            workload,
            named,
            kernel,
            hidden,
        })
    }

    /// Refuses a metric of the kernel's that this kernel lacks.
    pub fn check_kernel<'a>(
        &self,
        mut needed: impl Iterator<Item = &'a str>,
    ) -> Result<(), SpecError> {
        let present = self.counters();
        let is_kernels =
            |name: &str| KERNEL_METRICS.contains(&name) && !self.hidden.iter().any(|it| it == name);
        match needed.find(|name| is_kernels(name) && !present.contains_key(*name)) {
            Some(name) => Err(SpecError::table(
                "live",
                format!("there is no `{name}` here: {}", self.kernel.lack(name)),
            )),
            None => Ok(()),
        }
    }

    fn counters(&self) -> Metrics {
        let mut counters = self.kernel.counters();
        counters.retain(|name, _| !self.hidden.contains(name));
        counters
    }

    pub fn begin<'a>(&'a self, trial: &'a Trial) -> Stretch<'a> {
        let wanted =
            (self.named.iter()).filter(|(_, (it, _))| it.can_be_polled() || it.is_cumulative());
        let start = |(name, (source, _)): (&'a String, &(Source, bool))| {
            Some((name.as_str(), source.snapshot(&self.workload, trial).ok()?))
        };
        Stretch {
            sources: self,
            trial,
            starts: wanted.filter_map(start).collect(),
            counters: self.counters(),
            begun: Instant::now(),
        }
    }
}

impl Stretch<'_> {
    /// What can be said so far. A value that has not changed since the stretch began may stem from
    /// earlier settings, and is left out; so are averages over the stretch, unless `with_averages`.
    pub fn poll(&self, with_averages: bool) -> Metrics {
        let mut metrics = if with_averages {
            self.kernel_rates()
        } else {
            Metrics::new()
        };
        for (name, (source, _)) in &self.sources.named {
            let start = self.starts.get(name.as_str());
            if source.can_be_polled()
                && (with_averages || !source.is_cumulative())
                && let Ok(now) = source.snapshot(&self.sources.workload, self.trial)
                && (source.is_cumulative() || source.has_changed(start, &now))
                && let Ok(reading) = source.read(start, &now)
            {
                reading.store(name, &mut metrics);
            }
        }
        metrics
    }

    /// Adds the metrics of the whole stretch. One that is missing or stale fails the outcome.
    pub fn finish(&self, outcome: &mut Outcome) {
        outcome.metrics.extend(self.kernel_rates());
        for (name, (source, _)) in self.sources.named.iter().filter(|(_, (_, is_own))| *is_own) {
            let now = source.snapshot(&self.sources.workload, self.trial);
            match now.and_then(|now| source.read(self.starts.get(name.as_str()), &now)) {
                Ok(reading) => reading.store(name, &mut outcome.metrics),
                Err(problem) => outcome.fail(format!("metric `{name}`: {problem}")),
            }
        }
    }

    fn kernel_rates(&self) -> Metrics {
        let mut rates = growth(&self.counters, self.sources.counters());
        let seconds = self.begun.elapsed().as_secs_f64();
        rates.values_mut().for_each(|growth| *growth /= seconds);
        rates
    }
}

/// What each counter has gained. One that is new or has fallen is absent.
pub fn growth(earlier: &Metrics, mut later: Metrics) -> Metrics {
    later.retain(|name, value| {
        *value -= earlier.get(name).copied().unwrap_or(f64::INFINITY);
        *value >= 0.0
    });
    later
}
