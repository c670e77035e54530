//! What a sizing session has shown.

use serde::Serialize;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::metrics::Unit;
use tiertune_backends::subject::PEAK_RESIDENT;
use tiertune_backends::{Metrics, ReferenceKind};
use tiertune_input::Bytes;
use tiertune_search::Config;

use super::guide::{Tried, tried};
use crate::analysis::{BoundCheck, Finding, Session};
use crate::spec::Bound;

/// One search trial.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredSize {
    pub fast_size: Bytes,
    /// Whether any other knob differs from its default.
    pub tuned: bool,
    /// Whether it worked and kept the bounds.
    pub feasible: bool,
    /// Against all-fast; 0.05 is 5%.
    pub slowdown: Option<f64>,
    pub config: Config,
}

/// The answer. Its JSON is what `size --format json` prints for a real system.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredSizing {
    pub simulated: bool,
    /// The slowdown that was allowed, if one was set.
    pub within: Option<f64>,
    /// What the workload holds with no limit, or else the largest size that was tried.
    pub footprint: Bytes,
    /// The least fast memory that is enough with tuned knobs; `None` if nothing less than the
    /// largest size is.
    pub smallest: Option<Bytes>,
    /// The same with the default knobs. It rests on single runs.
    pub smallest_untuned: Option<Bytes>,
    /// The footprint less `smallest`.
    pub saved: Bytes,
    pub saved_untuned: Bytes,
    /// Whether `smallest` kept the bounds in confirmation runs.
    pub confirmed: bool,
    /// Whether any size keeps the bounds.
    pub feasible: bool,
    pub conclusion: Finding,
    /// The size and knobs to deploy.
    pub recommended: Config,
    pub bounds: Vec<BoundCheck>,
    pub trials: usize,
    /// From the smallest.
    pub sizes: Vec<MeasuredSize>,
    /// The session's verdict in words.
    pub headline: String,
}

impl MeasuredSizing {
    pub(super) fn of(session: &Session, within: Option<f64>, slowdown: Option<&Bound>) -> Self {
        let (evaluation, default) = (session.evaluate(), session.default_config());
        let unit = session
            .spec()
            .unit_of(FAST_SIZE)
            .as_deref()
            .and_then(Unit::parse);
        let per_step = unit
            .zip(Unit::parse("B"))
            .and_then(|(unit, byte)| unit.convert(1.0, byte));
        let bytes = |size: f64| Bytes((size * per_step.unwrap_or(Bytes::mib(1).as_f64())) as u64);
        let size_of = |config: &Config| config.get(FAST_SIZE)?.as_f64().map(bytes);
        let largest = size_of(default).unwrap_or_default();

        let mut references = evaluation.references.iter();
        let all_fast = references
            .find(|it| it.name == ReferenceKind::AllFast.name())
            .map(|it| &it.metrics);
        let peak = all_fast
            .and_then(|it| it.get(PEAK_RESIDENT))
            .map(|peak| Bytes(*peak as u64));
        let footprint = session
            .header
            .setup
            .resident_size
            .or(peak)
            .unwrap_or(largest);
        let baseline = all_fast.unwrap_or(&evaluation.default_metrics);
        let slowdown = |metrics: &Metrics| {
            let bound = slowdown?;
            let ratio = metrics.get(&bound.metric)? / baseline.get(&bound.metric)?;
            Some(if bound.at_most { ratio } else { ratio.recip() } - 1.0)
                .filter(|it| it.is_finite())
        };
        let measured = |trial: &Tried| {
            let run = trial.record;
            MeasuredSize {
                fast_size: bytes(trial.size),
                tuned: !trial.has_knobs_of(default),
                feasible: trial.is_enough,
                slowdown: run.value.and(slowdown(&run.metrics)),
                config: run.config.clone(),
            }
        };
        let mut sizes: Vec<_> = tried(session).iter().map(measured).collect();
        sizes.sort_by_key(|size| size.fast_size);

        let is_less = |size: &Bytes| *size < largest;
        let smallest = size_of(&evaluation.recommended).filter(is_less);
        // With the same knobs, the confirmation runs overrule a single lucky one.
        let is_untuned = evaluation
            .changes
            .iter()
            .all(|change| change.knob == FAST_SIZE);
        // A size that worked below one that did not was lucky.
        let untuned = sizes.iter().rev().filter(|size| !size.tuned);
        let untuned = untuned.take_while(|size| size.feasible).last();
        let smallest_untuned = if is_untuned {
            smallest
        } else {
            untuned.map(|it| it.fast_size).filter(is_less)
        };
        let saved =
            |size: Option<Bytes>| Bytes(size.map_or(0, |size| footprint.0.saturating_sub(size.0)));
        Self {
            simulated: evaluation.simulated,
            within,
            footprint,
            smallest,
            smallest_untuned,
            saved: saved(smallest),
            saved_untuned: saved(smallest_untuned),
            confirmed: smallest.is_some() && evaluation.conclusion != Finding::Unconfirmed,
            feasible: evaluation.feasible,
            conclusion: evaluation.conclusion,
            headline: evaluation.headline(),
            trials: evaluation.trials,
            recommended: evaluation.recommended,
            bounds: evaluation.bounds,
            sizes,
        }
    }

    /// A few lines for people.
    pub fn describe(&self) -> String {
        let saving = |size: Bytes, saved: Bytes| {
            let percent = 100.0 * saved.as_f64() / self.footprint.as_f64().max(1.0);
            format!(
                "{size} of fast memory, which saves {saved} ({percent:.0}%) of {}",
                self.footprint
            )
        };
        let label = if self.simulated {
            "simulated"
        } else {
            "measured"
        };
        let Some(smallest) = self.smallest.filter(|size| *size < self.footprint) else {
            // A size above the footprint is a gain on paper only.
            let headline = self.smallest.map_or(self.headline.as_str(), |_| "");
            let text =
                format!("No smaller fast tier is shown to keep the bounds ({label}). {headline}");
            return format!("{}\n", text.trim_end());
        };
        let bounds = Vec::from_iter(self.bounds.iter().map(|it| it.bound.as_str())).join(" and ");
        let untuned = self
            .smallest_untuned
            .map(|size| saving(size, self.saved_untuned));
        format!(
            "The least that keeps {bounds} ({label}, {}):\n  tuned:   {}\n  untuned: {}\n",
            if self.confirmed {
                "confirmed"
            } else {
                "not confirmed"
            },
            saving(smallest, self.saved),
            untuned.unwrap_or_else(|| "no smaller size is enough".to_owned()),
        )
    }
}
