//! From the metrics of a trial to its value.

use tiertune_backends::metrics::{PRINTED, align_unit};
use tiertune_backends::{Metrics, Outcome, Status};
use tiertune_search::Config;

use super::objective::metric;
use super::{Across, Goal, ObjectiveSpec, SessionSpec};

/// `NAME.objective` is the value of one of several workloads.
pub(super) const OWN_VALUE: &str = "objective";

/// The value that `score` gives a successful outcome. Without one, the outcome fails.
pub(super) fn or_fail(
    outcome: &mut Outcome,
    score: impl FnOnce(&mut Outcome) -> Result<f64, String>,
) -> Option<f64> {
    if outcome.status != Status::Ok {
        return None;
    }
    score(outcome).map_err(|reason| outcome.fail(reason)).ok()
}

impl ObjectiveSpec {
    /// Reads `pattern` for a backend that hands over only the text that it picked.
    pub(super) fn read_matched(&self, outcome: &mut Outcome) -> Result<(), String> {
        if let Some(printed) = self.printed_metric()
            && !outcome.metrics.contains_key(PRINTED)
        {
            let reading = printed.read_picked(outcome.matched.as_deref())?;
            reading.store(PRINTED, &mut outcome.metrics);
        }
        Ok(())
    }
}

impl SessionSpec {
    /// The value of a trial. A successful outcome without one, or without a metric that the
    /// objective needs, becomes a failed one.
    ///
    /// `earlier` holds the metrics of the successful trials so far, the default's first. They give
    /// a metric without a `unit` its unit, tell error codes from values, and are what
    /// `across = "worst"` is relative to.
    pub fn score(
        &self,
        outcome: &mut Outcome,
        config: &Config,
        earlier: &[&Metrics],
    ) -> Option<f64> {
        or_fail(outcome, |outcome| {
            if self.workload_names().next().is_none() {
                self.objective.read_matched(outcome)?;
            }
            let metrics = &mut outcome.metrics;
            for workload in &self.workloads {
                for (name, spec) in self.metrics_of(workload) {
                    let name = workload.metric_key(&name);
                    align_unit(metrics, &name, earlier)?;
                    if spec.min.is_none() {
                        refuse_error_code(&name, metrics, earlier)?;
                    }
                }
            }
            self.add_workload_values(metrics, config)?;
            let all = ObjectiveSpec::with_knobs(metrics, config);
            for bound in self.bounds().map_err(|error| error.to_string())? {
                metric(&all, &bound.metric)?;
            }
            if let Some(versus) = &self.objective.versus {
                metric(&all, &versus.metric)?;
            }
            self.value(metrics, config, earlier.first().copied())
        })
    }

    /// The value of a trial that has been scored, from its stored metrics. `default` matters only
    /// to `across = "worst"`; without it, the trial is taken for the default.
    pub fn value(
        &self,
        metrics: &Metrics,
        config: &Config,
        default: Option<&Metrics>,
    ) -> Result<f64, String> {
        if self.workload_names().next().is_none() {
            return self
                .objective
                .of_metrics(&ObjectiveSpec::with_knobs(metrics, config));
        }
        let (mut logs, mut weights, mut worst) = (0.0, 0.0, f64::NEG_INFINITY);
        let goal: Goal = self.objective.goal;
        for workload in &self.workloads {
            let key = workload.metric_key(OWN_VALUE);
            let value = metric(metrics, &key)?;
            if value <= 0.0 {
                return Err(format!(
                    "`{key}` is {value}; workloads are combined by ratios, which need values above zero"
                ));
            }
            logs += workload.weight() * value.ln();
            weights += workload.weight();
            worst = worst.max(goal.cost(value / metric(default.unwrap_or(metrics), &key)?));
        }
        Ok(match self.objective.across {
            Across::Mean => (logs / weights).exp(),
            Across::Worst => goal.cost(worst),
        })
    }

    /// The name and the own value of each of several workloads, from a trial's metrics.
    pub fn workload_values(&self, metrics: &Metrics) -> Vec<(&str, f64)> {
        let value = |name| Some((name, *metrics.get(&format!("{name}.{OWN_VALUE}"))?));
        self.workload_names().filter_map(value).collect()
    }

    /// Adds each workload's own value, and under its plain name the weighted mean of each metric
    /// that all of them have.
    fn add_workload_values(&self, metrics: &mut Metrics, config: &Config) -> Result<(), String> {
        let total: f64 = self.workloads.iter().map(|it| it.weight()).sum();
        let mut means: Option<Metrics> = None;
        for (workload, name) in self.workloads.iter().zip(self.workload_names()) {
            let prefix = workload.metric_key("");
            let own: Metrics = (metrics.iter())
                .filter_map(|(key, value)| Some((key.strip_prefix(&prefix)?.to_owned(), *value)))
                .collect();
            let value = (self
                .objective
                .of_metrics(&ObjectiveSpec::with_knobs(&own, config)))
            .map_err(|problem| format!("workload `{name}`: {problem}"))?;
            metrics.insert(workload.metric_key(OWN_VALUE), value);
            let sums =
                means.get_or_insert_with(|| own.keys().map(|key| (key.clone(), 0.0)).collect());
            sums.retain(|key, sum| {
                let share = own.get(key).map(|value| value * workload.weight() / total);
                share.map(|share| *sum += share).is_some()
            });
        }
        metrics.extend(means.unwrap_or_default());
        Ok(())
    }
}

/// Refuses -1, -99, -999 and so on where all earlier values are positive: benchmarks print them
/// for a run that did not work, and they would win.
fn refuse_error_code(name: &str, metrics: &Metrics, earlier: &[&Metrics]) -> Result<(), String> {
    let is_code = |value: f64| value == -1.0 || (2..10).any(|n| value == 1.0 - 10f64.powi(n));
    let Some(value) = metrics.get(name).copied().filter(|value| is_code(*value)) else {
        return Ok(());
    };
    // A first trial has nothing to be judged by, and must not vouch for later codes.
    let values = earlier.iter().filter_map(|it| it.get(name));
    let mut values = values.filter(|value| !is_code(**value)).peekable();
    if values.peek().is_some() && values.all(|value| *value >= 0.0) {
        return Err(format!(
            "`{name}` is {value}, which looks like an error code, as no other value is negative; \
             if it is a result, declare the metric in [metrics] with a `min`"
        ));
    }
    Ok(())
}
