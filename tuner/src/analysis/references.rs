//! Runs that stand beside the default for reference: all in fast memory, and without tiering.

use serde::Serialize;
use tiertune_backends::host::FAST_SIZE;
use tiertune_backends::{Metrics, ReferenceKind};

use super::Session;
use super::gain::typical;
use super::history::typical_metrics;
use super::paired::Estimate;
use crate::spec::{Bound, ObjectiveSpec};
use crate::store::ReferenceRun;

/// A yardstick, in the objective's own terms.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReferenceValue {
    /// `all_fast`, `no_tiering`, or one that only a model can give, such as `clairvoyant`.
    pub name: String,
    pub value: Option<f64>,
    pub metrics: Metrics,
}

impl Session {
    /// The reference runs since the latest change of kernel, program or host.
    pub(crate) fn reference_runs(
        &self,
        kind: ReferenceKind,
    ) -> impl Iterator<Item = &ReferenceRun> {
        let current = self.environment_of(u32::MAX);
        (self.reference_runs.0.iter())
            .filter(move |run| run.environment == current && run.kind == kind)
    }

    /// The measured yardsticks, and then those that the backend worked out.
    pub fn references(&self) -> Vec<ReferenceValue> {
        let measured = [ReferenceKind::AllFast, ReferenceKind::NoTiering]
            .into_iter()
            .filter_map(|kind| {
                let runs = || self.reference_runs(kind).filter(|run| run.value.is_some());
                let value = typical(&runs().filter_map(|run| run.value).collect::<Vec<_>>())?;
                let metrics = typical_metrics(runs().map(|run| &run.metrics));
                Some(self.reference(kind.name().to_owned(), metrics, Some(value)))
            });
        let mut references: Vec<_> = measured.collect();
        for given in &self.header.setup.references {
            let name = given.name.replace('-', "_");
            if references.iter().all(|known| known.name != name) {
                references.push(self.reference(name, given.metrics.clone(), None));
            }
        }
        references
    }

    fn reference(&self, name: String, metrics: Metrics, measured: Option<f64>) -> ReferenceValue {
        let mut metrics = ObjectiveSpec::with_knobs(&metrics, &self.default);
        let mut value = measured.or_else(|| self.spec.objective.of_metrics(&metrics).ok());
        // All in fast memory, the size that the objective pays for is the workload's own.
        if name == ReferenceKind::AllFast.name() && metrics.contains_key(FAST_SIZE) {
            let objective = &self.spec.objective;
            // A model may replay the workload as a miniature of a larger one.
            let resident_size = match self.spec.backend.is_simulated() {
                true => metrics.get("peak_resident_bytes").copied(),
                false => self.header.setup.resident_size.map(|size| size.as_f64()),
            };
            match resident_size {
                Some(size) => metrics.insert(FAST_SIZE.to_owned(), size / f64::from(1 << 20)),
                None => metrics.remove(FAST_SIZE),
            };
            if objective.plus.contains_key(FAST_SIZE)
                || objective.metric.as_deref() == Some(FAST_SIZE)
            {
                value = objective.of_metrics(&metrics).ok();
            }
        }
        ReferenceValue {
            name,
            value,
            metrics,
        }
    }

    pub(crate) fn all_fast_metrics(&self) -> Option<Metrics> {
        let references = self.spec.needs_all_fast().then(|| self.references())?;
        let all_fast = references
            .into_iter()
            .find(|it| it.name == ReferenceKind::AllFast.name());
        all_fast.map(|reference| reference.metrics)
    }

    /// The standard error of a limit that rests on the all-fast runs, as a share of it.
    pub(super) fn all_fast_error(&self, bound: &Bound) -> f64 {
        let values: Vec<f64> = (self.reference_runs(ReferenceKind::AllFast))
            .filter_map(|run| run.value.and(bound.value(&run.metrics, &self.default)))
            .collect();
        let mean = Estimate::of(&values).filter(|mean| mean.centre != 0.0);
        mean.map_or(0.0, |mean| mean.error / mean.centre.abs())
    }
}
