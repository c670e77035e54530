//! A spec's bounds as the controller's guard.

use tiertune_backends::Metrics;
use tiertune_search::Config;

use super::control::Guard;
use crate::output::number;
use crate::spec::{Baselines, Bound};

/// The metrics that it is given include the numeric knobs.
#[derive(Clone, Debug)]
pub(super) struct Bounds(pub Vec<Bound>);

impl Bounds {
    /// The first bound that `metrics` break, in words.
    pub fn breach(&self, metrics: &Metrics, default: &Metrics) -> Option<String> {
        self.0.iter().find_map(|bound| {
            let (value, limit) = value_and_limit(bound, metrics, default)?;
            (bound.slack_of(value, limit) < 0.0).then(|| {
                format!(
                    "{} breaks the guard `{bound}`, whose limit is {}",
                    number(value),
                    number(limit)
                )
            })
        })
    }
}

impl Guard for Bounds {
    fn slack(&self, metrics: &Metrics, default: &Metrics) -> Option<f64> {
        self.0.iter().try_fold(1.0f64, |least, bound| {
            let (value, limit) = value_and_limit(bound, metrics, default)?;
            Some(least.min(bound.slack_of(value, limit)))
        })
    }
}

fn value_and_limit(bound: &Bound, metrics: &Metrics, default: &Metrics) -> Option<(f64, f64)> {
    let baselines = Baselines {
        default: Some(default),
        all_fast: None,
    };
    bound
        .value(metrics, &Config::default())
        .zip(bound.limit(&baselines))
}
