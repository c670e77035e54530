//! Keeps a metric that declares no unit in one unit throughout a session.
//!
//! Such a metric is stored as it was printed, with the printed unit beside it: `p99.unit_seconds`
//! is 0.001 for milliseconds. Later trials are converted to the unit of the first.

use super::unit::{Dimension, Unit, rescale};
use crate::Metrics;

const SUFFIXES: [(Dimension, &str); 3] = [
    (Dimension::Time, ".unit_seconds"),
    (Dimension::Size, ".unit_bytes"),
    (Dimension::Count, ".unit_count"),
];

/// Stores the unit that the metric `name` was printed in.
pub(super) fn note_unit(metrics: &mut Metrics, name: &str, unit: Unit) {
    for (dimension, suffix) in SUFFIXES {
        if dimension == unit.dimension && (dimension, unit.base()) != (Dimension::Count, 1.0) {
            metrics.insert(format!("{name}{suffix}"), unit.base());
        }
    }
}

/// The key and value of the stored unit. A bare number counts ones.
fn unit_of(metrics: &Metrics, name: &str) -> (String, f64) {
    let keys = SUFFIXES.map(|(_, suffix)| format!("{name}{suffix}"));
    let stored = keys
        .iter()
        .find_map(|key| Some((key.clone(), *metrics.get(key)?)));
    let [.., count] = keys;
    stored.unwrap_or((count, 1.0))
}

/// Converts the metric `name` to the unit that it has in the metrics of `earlier` trials.
pub fn align_unit(metrics: &mut Metrics, name: &str, earlier: &[&Metrics]) -> Result<(), String> {
    // Zero is the same in every unit, and is often printed without one.
    let nonzero = |metrics: &Metrics| metrics.get(name).copied().filter(|value| *value != 0.0);
    let first = earlier.iter().find(|metrics| nonzero(metrics).is_some());
    let (Some(value), Some(first)) = (nonzero(metrics), first) else {
        return Ok(());
    };
    let ((key, scale), (first_key, first_scale)) = (unit_of(metrics, name), unit_of(first, name));
    if key != first_key {
        return Err(format!(
            "`{name}` was printed in another kind of unit than in earlier trials; \
             say with `unit` what it measures"
        ));
    }
    if scale != first_scale {
        metrics.insert(name.to_owned(), rescale(value, scale, first_scale));
        metrics.insert(key, first_scale);
    }
    Ok(())
}
