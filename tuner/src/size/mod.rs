//! The least fast memory that keeps a workload within its bounds, measured on a real system.
//!
//! It is an ordinary session whose objective is the knob `fast_size`, so it resumes, and its
//! answer is confirmed, exported and rechecked like any other.

mod derive;
mod guide;
mod result;

use std::path::Path;

use anyhow::{Result, bail};
pub(crate) use derive::as_in_session;
pub use result::{MeasuredSize, MeasuredSizing};
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::subject::PEAK_RESIDENT;
use tiertune_backends::{ReferenceKind, Status};
use tiertune_input::Bytes;
use tiertune_workloads::process::Cancel;

use crate::analysis::Session;
use crate::exit::bad_input;
use crate::session::{Order, Runner};
use crate::spec::SessionSpec;
use crate::store::Store;
use crate::{Tuning, output};

/// The slowdown that is allowed if neither the user nor the spec sets a bound.
pub const USUAL_SLOWDOWN: f64 = 0.05;
/// Search trials, unless the spec gives a number.
const TRIALS: u32 = 22;

/// Whether the model can answer for this spec, which needs nothing of the host.
pub fn can_be_simulated(spec: &SessionSpec) -> bool {
    let has_stand_in = spec.prior.trace.is_some() || spec.prior.builtin.is_some();
    let is_modelled = spec.workload().builtin.is_some() || spec.workload().trace.is_some();
    spec.backend.policy().is_some()
        && (has_stand_in || is_modelled)
        && spec.workloads.len() == 1
        && spec.objective.subject_to.is_empty()
}

/// Runs or resumes the session in `out`. `within` is the slowdown to allow against all-fast, on
/// top of the spec's own bounds. `dir` is the spec's folder.
pub fn measure(
    spec: &SessionSpec,
    dir: &Path,
    out: &Path,
    within: Option<f64>,
    cancel: &Cancel,
) -> Result<MeasuredSizing> {
    let within = within.or(spec
        .objective
        .subject_to
        .is_empty()
        .then_some(USUAL_SLOWDOWN));
    let mut derived = spec.clone();
    if !spec.knobs.contains_key(FAST_SIZE) {
        let stored = Store::open(out)
            .and_then(|store| Session::load(&store))
            .ok();
        // A footprint that is measured again would differ a little, and make another spec.
        match stored.and_then(|it| it.spec().knobs.get(FAST_SIZE).cloned()) {
            Some(range) => derived.knobs.extend([(FAST_SIZE.to_owned(), range)]),
            None => derive::add_range(&mut derived, footprint(spec, dir, cancel)?),
        }
    }
    let has_all_fast = has_all_fast(&derived, dir)?;
    let slowdown = derive::minimise_size(&mut derived, within, has_all_fast)?;
    if !spec.trials_given {
        let is_pinned = |name: &str| derived.knobs.get(name).is_some_and(|it| it.value.is_some());
        let offered = derived.backend.space()?;
        let mut knobs = (offered.knobs().iter().map(|knob| &knob.name)).chain(derived.knobs.keys());
        let has_others = knobs.any(|name| name != FAST_SIZE && !is_pinned(name));
        derived.session.trials = if has_others {
            TRIALS
        } else {
            guide::UNTUNED_TRIALS as u32 + 2
        };
    }
    derived.trials_given = true;
    // Knees only order the trials, so the session does without them if there is no model.
    let knees = crate::prior::knee_sizes(spec, dir).unwrap_or_default();
    let knees: Vec<f64> = knees
        .iter()
        .map(|size| size.as_f64() / Bytes::mib(1).as_f64())
        .collect();
    let tuning = Tuning::new(derived, dir).guided_by(move |session| guide::next(session, &knees));
    Ok(MeasuredSizing::of(
        &tuning.run(out, cancel)?,
        within,
        slowdown.as_ref(),
    ))
}

/// Whether the backend can run the workload with no limit.
fn has_all_fast(spec: &SessionSpec, dir: &Path) -> Result<bool> {
    spec.check()?;
    if spec.backend.is_simulated() || spec.fleet.is_some() {
        return Ok(!spec.backend.takes_any_knob());
    }
    let kinds = Runner::for_spec(spec, dir)?.reference_kinds();
    Ok(kinds.contains(&ReferenceKind::AllFast))
}

/// The most memory that any workload needs: as the spec states it, or else from one run.
fn footprint(spec: &SessionSpec, dir: &Path, cancel: &Cancel) -> Result<Bytes> {
    let no_range = |why: &str| {
        bad_input(format_args!(
            "{why}; add [knobs.{FAST_SIZE}] with `min` and `max`, in MiB"
        ))
    };
    if spec.backend.kind() == "command" {
        return Err(no_range(
            "the command backend limits no memory itself, so the workload has to take `{fast_size}`",
        ));
    }
    let mut plain = spec.clone();
    plain.objective = Default::default();
    plain.check()?;
    let subjects = plain.subjects(dir)?;
    let stated: Option<Vec<Bytes>> = subjects
        .iter()
        .map(|it| it.workload().resident_size())
        .collect();
    if let Some(largest) = stated.and_then(|sizes| sizes.into_iter().max()) {
        return Ok(largest);
    }
    if spec.fleet.is_some() {
        return Err(no_range("the workload's size is not known"));
    }
    output::note("Running the workload once with no limit, to learn its size.");
    let mut runner = Runner::for_spec(&plain, dir)?;
    let config = runner.setup_for(&plain)?.space.default_config();
    let order = Order {
        number: 0,
        config,
        seed: spec.session.seed,
        cutoff: None,
    };
    let outcome = runner
        .close_after(
            |runner| match runner.reference_kinds().contains(&ReferenceKind::AllFast) {
                true => runner.run_reference(ReferenceKind::AllFast, order, cancel),
                false => runner.run(order, cancel, None),
            },
        )?
        .outcome;
    if outcome.status != Status::Ok {
        let reason = outcome.reason.unwrap_or_else(|| outcome.status.to_string());
        bail!(
            "the run with no limit failed: {reason}\n{}",
            output::last_lines(&outcome.stderr, 10)
        );
    }
    let peaks = spec
        .workloads
        .iter()
        .filter_map(|it| outcome.metrics.get(&it.metric_key(PEAK_RESIDENT)));
    (peaks.map(|bytes| Bytes(*bytes as u64)).max())
        .ok_or_else(|| no_range("the workload's size cannot be measured"))
}
