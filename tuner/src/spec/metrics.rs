//! `[metrics]`, and the names and units of all that an objective or a bound can refer to.

use std::collections::BTreeMap;

use tiertune_backends::metrics::{PRINTED, Unit};
use tiertune_backends::{SECONDS, subject};
use tiertune_input::did_you_mean;
use tiertune_search::Space;

use super::score::OWN_VALUE;
use super::{Baseline, Bound, Goal, Inequality, MetricSpec, SessionSpec, SpecError, WorkloadSpec};

const MAX_METRICS: usize = 100;
const MAX_BOUNDS: usize = 16;

fn bad(name: &str, problem: impl ToString) -> SpecError {
    SpecError::table(format!("metrics.{name}"), problem)
}

/// Whether `name` can stand in a bound, and before the dot in `NAME.metric`.
pub(super) fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && (name.chars()).all(|c| c.is_alphanumeric() || c == '_' || c == '-')
}

impl SessionSpec {
    fn declared_metrics(&self) -> impl Iterator<Item = (&String, &MetricSpec)> {
        let own = self.workloads.iter().flat_map(|workload| &workload.metrics);
        self.metrics.iter().chain(own)
    }

    /// The metrics that are read from one workload, `objective.pattern` among them.
    pub fn metrics_of(&self, workload: &WorkloadSpec) -> BTreeMap<String, MetricSpec> {
        let printed = self.objective.printed_metric();
        (printed
            .map(|metric| (PRINTED.to_owned(), metric))
            .into_iter())
        .chain(self.metrics.clone())
        .chain(workload.metrics.clone())
        .map(|(name, mut metric)| {
            metric.unit = metric.unit.or_else(|| self.objective_unit_for(&name));
            (name, metric)
        })
        .collect()
    }

    pub(super) fn check_metrics(&self) -> Result<(), SpecError> {
        if self.declared_metrics().count() > MAX_METRICS {
            let problem = format!("a spec has at most {MAX_METRICS} metrics");
            return Err(SpecError::table("metrics", problem));
        }
        for (name, metric) in self.declared_metrics() {
            if !is_plain_name(&name.replace('.', "_")) {
                return Err(bad(
                    name,
                    "a name is made of letters, digits, `_`, `-` and `.`",
                ));
            } else if self.knobs.contains_key(name) {
                return Err(bad(name, "a knob has that name too; rename one of them"));
            } else if (name == PRINTED && self.objective.pattern.is_some())
                || (name == OWN_VALUE && self.workloads.len() > 1)
            {
                return Err(bad(name, "tiertune uses that name itself; choose another"));
            }
            metric.check().map_err(|problem| bad(name, problem))?;
        }
        let named = self.metrics.get(self.objective.metric_name());
        let units = [
            named.and_then(|it| it.unit.as_deref()),
            self.objective.unit.as_deref(),
        ];
        if let [Some(own), Some(shown)] = units
            && let (Some(from), Some(to)) = (Unit::parse(own), Unit::parse(shown))
            && from.convert(1.0, to) != Some(1.0)
        {
            let problem = format!("`unit` is {shown}, but its metric is in {own}; leave it out");
            return Err(SpecError::table("objective", problem));
        }
        if self.objective.subject_to.len() > MAX_BOUNDS {
            let problem = format!("`subject_to` takes at most {MAX_BOUNDS} bounds");
            return Err(SpecError::table("objective", problem));
        }
        self.bounds().map(drop)
    }

    /// Checks that a trial can read each metric.
    pub(super) fn check_metric_sources(&self) -> Result<(), SpecError> {
        for workload in &self.workloads {
            for (name, metric) in self.metrics_of(workload) {
                let problem = if !metric.has_source() {
                    "say where it is found, with `pattern`, `json`, `file` or `command`"
                } else if self.backend.is_simulated() {
                    "a simulation prints and writes nothing; use the metrics that it reports"
                } else if metric.is_live_only() && !self.is_live() {
                    "`prometheus`, `series`, `rate` and `max_age` need a [live] table"
                } else if metric.reads_output() && !workload.has_measured_command() {
                    "the workload has no `command` whose output it could be found in"
                } else {
                    continue;
                };
                return Err(bad(&name, problem));
            }
        }
        Ok(())
    }

    /// Refuses a name in `[objective]` that is sure to fail every trial, and gives notices about
    /// the rest of the table.
    pub fn check_objective_names(&self, space: &Space) -> Result<Vec<String>, SpecError> {
        let objective = &self.objective;
        let declared = || self.declared_metrics().map(|(name, _)| name.as_str());
        let knobs = space.knobs().iter().map(|knob| knob.name.as_str());
        let printed = objective.pattern.as_ref().map(|_| PRINTED);
        let known: Vec<&str> = (declared().chain(knobs).chain(printed))
            .chain(subject::METRICS)
            .collect();
        // Mechanisms and built-in benchmarks name their own metrics only when they run.
        let is_complete = self.backend.kind() == "command"
            && !self.is_live()
            && self.workloads.iter().all(|it| it.builtin.is_none());
        let bounded = objective.subject_to.iter().map(Inequality::metric);
        let versus = objective.versus.iter().map(|it| it.metric.as_str());
        let main = (!self.metrics.is_empty()).then(|| objective.metric_name());
        for name in bounded.chain(versus).chain(main) {
            let name = self.without_workload(name);
            let is_numeric = |knob: &tiertune_search::Knob| knob.default.as_f64().is_some();
            let problem = if space.knob(name).is_some_and(|knob| !is_numeric(knob)) {
                format!("the knob `{name}` is not a number")
            } else if name == "fast_size" && !known.contains(&name) {
                "`fast_size` is not searched; add [knobs.fast_size] with `min` and `max`".to_owned()
            } else if !known.contains(&name)
                && (is_complete || declared().any(|it| it.eq_ignore_ascii_case(name)))
            {
                let advice = did_you_mean(name, known.iter().copied());
                format!("`{name}` is neither a metric nor a knob; declare it in [metrics]{advice}")
            } else {
                continue;
            };
            return Err(SpecError::table("objective", problem));
        }
        let is_added = objective.plus.values().any(|weight| *weight > 0.0);
        let notice = "with goal = \"maximize\", the prices in `plus` are subtracted from the value";
        Ok(Vec::from_iter(
            (objective.goal == Goal::Maximize && is_added).then(|| notice.to_owned()),
        ))
    }

    /// `metric` for `NAME.metric`.
    pub(crate) fn without_workload<'a>(&self, name: &'a str) -> &'a str {
        let is_workload = |prefix| self.workload_names().any(|name| name == prefix);
        let split = name
            .split_once('.')
            .filter(|(prefix, _)| is_workload(*prefix));
        split.map_or(name, |(_, metric)| metric)
    }

    /// The unit of a metric or a knob, where it is known.
    pub fn unit_of(&self, name: &str) -> Option<String> {
        let name = self.without_workload(name);
        let mut declared = self.declared_metrics().filter(|(known, _)| *known == name);
        if let Some((_, metric)) = declared.next() {
            return metric
                .unit
                .clone()
                .or_else(|| self.objective_unit_for(name));
        }
        let built_in = match name {
            "fast_size" => Some("MiB"),
            _ if name.split('_').any(|word| word == "bytes") => Some("B"),
            _ if name.ends_with(SECONDS) => Some("s"),
            _ => None,
        };
        let of_knob = || self.knobs.get(name)?.unit.clone();
        let of_backend = || Some(self.backend.space().ok()?.knob(name)?.unit.clone());
        (of_knob().or_else(of_backend))
            .filter(|unit| !unit.is_empty())
            .or(built_in.map(str::to_owned))
            .or_else(|| self.objective_unit_for(name))
    }

    /// `objective.unit` is also that of the metric that the objective names.
    pub(crate) fn objective_unit_for(&self, name: &str) -> Option<String> {
        (self.objective.unit.clone()).filter(|_| self.objective.metric_name() == name)
    }

    /// Shows the objective in the unit of the metric that it names.
    pub(super) fn inherit_unit(&mut self) {
        if let (None, Some(metric)) = (
            &self.objective.unit,
            self.metrics.get(self.objective.metric_name()),
        ) {
            self.objective.unit = metric.unit.clone();
        }
    }

    /// A bound with its limit in its metric's unit.
    pub fn bound(&self, inequality: &Inequality) -> Result<Bound, SpecError> {
        let unit = self.unit_of(inequality.metric());
        (inequality.in_unit(unit.as_deref()))
            .map_err(|problem| SpecError::table("objective", problem))
    }

    /// The bounds of `subject_to`. One on a metric holds for each of several workloads.
    pub fn bounds(&self) -> Result<Vec<Bound>, SpecError> {
        let mut bounds = Vec::new();
        for inequality in &self.objective.subject_to {
            let (bound, name) = (self.bound(inequality)?, inequality.metric());
            let is_knob = self.knobs.contains_key(name)
                || self
                    .backend
                    .space()
                    .is_ok_and(|space| space.knob(name).is_some());
            if self.workload_names().next().is_none()
                || is_knob
                || self.without_workload(name) != name
            {
                bounds.push(bound);
            } else {
                bounds.extend(self.workload_names().map(|name| bound.of_workload(name)));
            }
        }
        Ok(bounds)
    }

    /// Whether a bound is relative to the run with no limit on the fast tier.
    pub fn needs_all_fast(&self) -> bool {
        let is_relative = |bound: &Bound| bound.baseline() == Some(Baseline::AllFast);
        self.bounds()
            .is_ok_and(|bounds| bounds.iter().any(is_relative))
    }
}
