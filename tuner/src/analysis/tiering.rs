//! Sessions in which nothing was tiered, so that any effect of a tiering knob is noise.

use std::fmt;

use serde::Serialize;
use tiertune_backends::BYTES_MOVED;
use tiertune_backends::host::FAST_SIZE;
use tiertune_search::Config;

use super::Session;
use crate::store::TrialRecord;

/// The metric that is 1 if the workload outgrew the fast tier.
const LIMIT_REACHED: &str = "limit_reached";

/// Why nothing was tiered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum NothingTiered {
    /// The workload never outgrew the fast tier.
    FitsInFastTier,
    NoPageMoved,
}

impl NothingTiered {
    /// Why none of the runs tiered anything. A missing counter proves nothing, nor do failures.
    pub(crate) fn of<'a>(runs: impl Iterator<Item = &'a TrialRecord> + Clone) -> Option<Self> {
        let is_always_zero = |metric: &str| {
            let mut counted = runs.clone().filter(|run| run.metrics.contains_key(metric));
            counted.clone().all(|run| run.metrics[metric] == 0.0)
                && counted.any(|run| run.value.is_some())
        };
        if is_always_zero(LIMIT_REACHED) {
            Some(Self::FitsInFastTier)
        } else {
            is_always_zero(BYTES_MOVED).then_some(Self::NoPageMoved)
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::FitsInFastTier => "Set `ratio`, or a `fast_size` below the workload's footprint.",
            Self::NoPageMoved => {
                "The workload may fit in the fast tier or end before the first migration: make \
                 the fast tier smaller, or the run longer."
            }
        }
    }
}

impl fmt::Display for NothingTiered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::FitsInFastTier => "the workload never came under the fast tier's limit",
            Self::NoPageMoved => "no page moved in any trial",
        })
    }
}

impl Session {
    fn is_tiering_knob(&self, name: &str) -> bool {
        match &self.backend {
            Some(backend) => backend.tiering_knobs.iter().any(|knob| knob == name),
            // In format version 1, only `command` had knobs that were not the backend's.
            None => self.header.spec.backend.kind() != "command" && name != FAST_SIZE,
        }
    }

    /// Why no trial tiered anything, if none did.
    pub fn nothing_tiered(&self) -> Option<NothingTiered> {
        NothingTiered::of(self.trials.iter())
    }

    /// `config` with the knobs that cannot have acted at their defaults.
    pub(crate) fn without_idle_knobs(&self, config: &Config) -> Config {
        let mut config = config.clone();
        if self.nothing_tiered().is_some() {
            let knobs = self.space().knobs().iter();
            for knob in knobs.filter(|knob| self.is_tiering_knob(&knob.name)) {
                config.set(&knob.name, knob.default.clone());
            }
        }
        let config = self.space().canonical(&config);
        // A constraint may tie a tiering knob to another.
        if self.space().check(&config).is_ok() {
            config
        } else {
            self.default.clone()
        }
    }
}
