//! What live tuning asks of a spec beyond what `tune` does, and the controller that it describes.

use std::collections::BTreeMap;

use tiertune_backends::metrics::PRINTED;
use tiertune_backends::{BYTES_MOVED, subject};
use tiertune_input::did_you_mean;
use tiertune_search::Space;

use super::control::{Controller, Settings};
use super::guard::Bounds;
use super::sources::KERNEL_METRICS;
use crate::spec::{Goal, Limit, LiveTable, SessionSpec, SpecError};

const MOVED: [&str; 3] = [BYTES_MOVED, "promoted_bytes", "demoted_bytes"];

/// Checks a spec for live tuning and gives its table. The guard joins `subject_to`, and the other
/// way round, so that every reader of the session knows the same bounds.
pub(super) fn prepare(spec: &mut SessionSpec) -> Result<LiveTable, SpecError> {
    spec.check()?;
    let bad = |problem| Err(SpecError::table("live", problem));
    let Some(table) = spec.live.clone() else {
        return bad(
            "the spec has no such table; add one with a `guard`, such as [\"p99 <= 1.2 * default\"]",
        );
    };
    if spec.backend.is_simulated() {
        return bad("a simulation has nothing running; use `tiertune tune`");
    } else if spec.fleet.is_some() || spec.workload_names().next().is_some() {
        return bad(
            "it tunes one [workload] on this host, so it takes no [fleet] or [[workloads]]",
        );
    } else if spec.objective.versus.is_some() {
        return bad("it follows one objective; make `versus` a `guard`");
    } else if spec.needs_all_fast() {
        return bad(
            "a running service has no `all_fast` run; make the bound relative to `default`",
        );
    } else if spec.objective.is_run_time()
        && spec.workload().command.is_none()
        && spec.workload().is_service()
    {
        return bad("every window is equally long, so [objective] must name a `metric`");
    }
    let bounds = &mut spec.objective.subject_to;
    for guard in &table.guard {
        if !bounds.contains(guard) {
            bounds.push(guard.clone());
        }
    }
    Ok(table)
}

pub(super) fn warnings(spec: &SessionSpec, table: &LiveTable) -> impl Iterator<Item = String> {
    let has_idle_window = table.window.is_some() && spec.workload().command.is_some();
    let warnings = [
        has_idle_window.then_some(
            "[live]: `window` has no effect, since the workload's `command` measures each window",
        ),
        (spec.objective.subject_to.is_empty()).then_some(
            "[live] has no `guard`, so only a window without metrics is rolled back at once",
        ),
    ];
    warnings.into_iter().flatten().map(str::to_owned)
}

/// The metrics and knobs that the objective and the bounds need in every window.
pub(super) fn needed(spec: &SessionSpec) -> impl Iterator<Item = &str> {
    let objective = &spec.objective;
    (objective.subject_to.iter().map(|bound| bound.metric()))
        .chain(objective.plus.keys().map(String::as_str))
        .chain([objective.metric_name()])
}

/// Refuses a name that no window can have, and a knob that cannot change while the service runs.
pub(super) fn check_names(
    spec: &SessionSpec,
    table: &LiveTable,
    space: &Space,
) -> Result<(), SpecError> {
    let workload = spec.workload();
    let declared = spec.metrics.keys().chain(workload.metrics.keys());
    let known: Vec<&str> = (declared.chain(space.knobs().iter().map(|knob| &knob.name)))
        .map(String::as_str)
        .chain(
            subject::METRICS
                .into_iter()
                .chain(KERNEL_METRICS)
                .chain(MOVED),
        )
        .chain(spec.objective.pattern.as_ref().map(|_| PRINTED))
        .collect();
    let mut used = needed(spec).chain(table.phase.iter().flatten().map(String::as_str));
    // A built-in benchmark names its metrics only when it runs.
    if let Some(name) = used.find(|name| !known.contains(name) && workload.builtin.is_none()) {
        let advice = did_you_mean(name, known);
        let problem =
            format!("`{name}` is neither a metric nor a knob; declare it in [metrics]{advice}");
        return Err(SpecError::table("live", problem));
    }
    let mut varying = space
        .knobs()
        .iter()
        .filter(|knob| knob.domain.count() != Some(1));
    let is_in_start =
        |name| (workload.start.iter().flatten()).any(|word| word.contains(&format!("{{{name}}}")));
    match varying.find(|knob| is_in_start(&knob.name)) {
        Some(knob) => Err(SpecError::table(
            "live",
            format!(
                "the knob `{}` is in `start`, and the service is never restarted; pin it with \
                 `value`, or set it with the `apply` command of a `command` backend",
                knob.name
            ),
        )),
        None => Ok(()),
    }
}

pub(super) fn controller(
    spec: &SessionSpec,
    table: &LiveTable,
    space: &Space,
    bounds: &Bounds,
) -> Controller {
    let declared = spec.metrics.keys().chain(spec.workload().metrics.keys());
    let usual = declared.chain(bounds.0.iter().map(|bound| &bound.metric));
    let names = (table.phase.clone()).unwrap_or_else(|| usual.cloned().collect());
    // Far below its limit, a metric such as pressure can double and mean nothing.
    let negligible = |name: &String| {
        let limits = bounds
            .0
            .iter()
            .filter(|bound| bound.metric == *name && bound.at_most);
        let fixed = limits.filter_map(|bound| match bound.limit {
            Limit::Fixed(limit) => Some(limit.abs() / 4.0),
            Limit::Times(..) => None,
        });
        fixed.reduce(f64::min).unwrap_or(0.0)
    };
    let signals: BTreeMap<_, _> = names
        .iter()
        .map(|name| (name.clone(), negligible(name)))
        .collect();
    let mut terms = vec![spec.objective.metric_name().to_owned()];
    terms.extend(spec.objective.plus.keys().cloned());
    let settings = Settings {
        maximize: spec.objective.goal == Goal::Maximize,
        step: table.step,
        max_breaches: table.max_breaches,
        explore_again: table.explore_again,
        objective_knobs: if terms.iter().all(|name| space.knob(name).is_some()) {
            terms
        } else {
            Vec::new()
        },
        signals,
    };
    Controller::new(space, settings, bounds.clone())
}
