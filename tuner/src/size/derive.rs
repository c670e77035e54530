//! From a user's spec to the one that seeks the least fast memory.

use anyhow::Result;
use tiertune_backends::SECONDS;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::metrics::PRINTED;
use tiertune_input::Bytes;

use crate::exit::bad_input;
use crate::spec::{Bound, Goal, Inequality, ObjectiveSpec, SessionSpec};

/// The largest size that is tried, as a multiple of the footprint. The kernel starts to reclaim
/// before a tier is full, so the footprint itself is too little to be all-fast.
const HEADROOM: f64 = 1.25;
/// The smallest, as a share of the largest.
const SMALLEST: i64 = 32;

/// Gives the spec the sizes to search for a workload of this footprint.
pub(super) fn add_range(spec: &mut SessionSpec, footprint: Bytes) {
    let max = ((HEADROOM * footprint.as_f64() / Bytes::mib(1).as_f64()).ceil() as i64).max(2);
    let range = spec.knobs.entry(FAST_SIZE.to_owned()).or_default();
    range.min = Some((max / SMALLEST).max(1).into());
    range.max = Some(max.into());
}

/// Makes `fast_size` the objective, with the largest size as the default, and gives the bound that
/// `within` puts on the former objective.
pub(super) fn minimise_size(
    spec: &mut SessionSpec,
    within: Option<f64>,
    has_all_fast: bool,
) -> Result<Option<Bound>> {
    let range = spec.knobs.entry(FAST_SIZE.to_owned()).or_default();
    let sizes = range.choices.iter().flatten();
    let by_size = |a: &&tiertune_search::Value, b: &&tiertune_search::Value| {
        a.as_f64().partial_cmp(&b.as_f64())
    };
    let listed = sizes.max_by(|a, b| by_size(a, b).unwrap_or(std::cmp::Ordering::Less));
    let Some(largest) = range.max.as_ref().or(listed).cloned() else {
        return Err(bad_input(format_args!(
            "[knobs.{FAST_SIZE}]: `size` searches this knob; give it `min` and `max`, or remove the table"
        )));
    };
    range.default = Some(largest);

    let own = std::mem::take(&mut spec.objective);
    if let Some(printed) = own.printed_metric() {
        spec.metrics.insert(PRINTED.to_owned(), printed);
    }
    let (metric, goal) = match own.metric_name() {
        FAST_SIZE => (SECONDS, Goal::Minimize),
        metric => (metric, own.goal),
    };
    // Where the limit cannot be lifted, the largest size stands for all-fast.
    let baseline = if has_all_fast { "all_fast" } else { "default" };
    let slowdown = within.map(|within| {
        let (relation, factor) = match goal {
            Goal::Minimize => ("<=", 1.0 + within),
            Goal::Maximize => (">=", 1.0 / (1.0 + within)),
        };
        let factor = (factor * 1e6).round() / 1e6;
        format!("{metric} {relation} {factor} * {baseline}").parse::<Inequality>()
    });
    let slowdown = slowdown.transpose().map_err(bad_input)?;
    spec.objective = ObjectiveSpec {
        metric: Some(FAST_SIZE.to_owned()),
        unit: spec.unit_of(FAST_SIZE),
        subject_to: own.subject_to.iter().chain(&slowdown).cloned().collect(),
        ..ObjectiveSpec::default()
    };
    Ok(slowdown.map(|it| spec.bound(&it)).transpose()?)
}

/// `spec` as `size` made it, if it made the `stored` one; otherwise unchanged.
pub(crate) fn as_in_session(mut spec: SessionSpec, stored: &SessionSpec) -> SessionSpec {
    let is_sizing = |spec: &SessionSpec| spec.objective.metric_name() == FAST_SIZE;
    let Some(range) = stored.knobs.get(FAST_SIZE).filter(|_| is_sizing(stored)) else {
        return spec;
    };
    spec.knobs.insert(FAST_SIZE.to_owned(), range.clone());
    if !is_sizing(&spec) || spec.objective.subject_to.is_empty() {
        if let Some(printed) = spec.objective.printed_metric() {
            spec.metrics.insert(PRINTED.to_owned(), printed);
        }
        // The spec's own bounds are today's; the slowdown came from the command line.
        let mut bounds =
            std::mem::replace(&mut spec.objective, stored.objective.clone()).subject_to;
        let slowdown = stored.objective.subject_to.last();
        let is_new = |it: &&Inequality| bounds.iter().all(|own| own.metric() != it.metric());
        bounds.extend(slowdown.filter(is_new).cloned());
        spec.objective.subject_to = bounds;
    }
    spec
}
