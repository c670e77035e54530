//! A quantity's name, unit and direction, as the report shows them.

use serde::Serialize;
use tiertune_backends::SECONDS;

use crate::output::number;
use crate::spec::{Goal, SessionSpec};

#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Measure {
    pub label: String,
    pub unit: String,
    pub goal: Goal,
}

impl Measure {
    pub fn of_objective(spec: &SessionSpec) -> Self {
        let objective = &spec.objective;
        let name = match objective.pattern {
            Some(_) => "objective",
            None => label(objective.metric_name()),
        };
        let charges = if objective.plus.is_empty() {
            ""
        } else {
            " plus charges"
        };
        Self {
            label: format!("{name}{charges}"),
            unit: objective.shown_unit().unwrap_or_default().to_owned(),
            goal: objective.goal,
        }
    }

    /// Of a metric or a numeric knob.
    pub fn of_metric(spec: &SessionSpec, metric: &str, goal: Goal) -> Self {
        Self {
            label: label(metric).to_owned(),
            unit: spec.unit_of(metric).unwrap_or_default(),
            goal,
        }
    }

    pub fn show(&self, value: Option<f64>) -> String {
        match value {
            Some(value) => format!("{} {}", number(value), self.unit)
                .trim_end()
                .to_owned(),
            None => "no result".to_owned(),
        }
    }
}

fn label(metric: &str) -> &str {
    if metric == SECONDS {
        "run time"
    } else {
        metric
    }
}
