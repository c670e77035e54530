//! The `[backend]` table of a simulation.

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_simulator::memory::Machine;

use super::policies::{Policy, SimPolicy};
use super::setup::{Fast, ModelSetup, Scaling, Setup};
use crate::host::Ratio;
use crate::{BackendError, Source};

/// `[backend]` with `kind = "sim"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimTable {
    pub policy: SimPolicy,
    pub machine: Machine,
    /// 1:8 unless this or `fast_size` is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<Ratio>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fast_size: Option<Bytes>,
    /// Otherwise those of a built-in workload's options, or else the machine's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<u32>,
    /// The standard deviation of the run time from one run to the next, as a share of it.
    pub noise: f64,
    /// Otherwise `auto` for a trace, and `real` for a built-in workload.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<Scaling>,
    /// For `hmsdk`: `false` models HMSDK 2.0, which does not check single pages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub young_filter: Option<bool>,
}

impl SimTable {
    /// The model's settings for a workload. It reads no file.
    pub fn setup(&self, source: &Source) -> Result<ModelSetup, BackendError> {
        let fast = match (self.ratio, self.fast_size) {
            (Some(_), Some(_)) => {
                return Err(BackendError::spec(
                    "[backend] takes `ratio` or `fast_size`, not both",
                ));
            }
            (Some(ratio), None) => Fast::Share(ratio.fast_share()),
            (None, Some(size)) => Fast::Size(size),
            (None, None) => Fast::default(),
        };
        if self.young_filter.is_some() && self.policy != Policy::Hmsdk.into() {
            return Err(BackendError::spec(
                "`young_filter` is only for policy = \"hmsdk\"",
            ));
        }
        let (own_threads, scaling) = match source {
            Source::Builtin(builtin) => (builtin.options.threads, Scaling::Real),
            Source::Trace(_) | Source::Command(_) => (None, Scaling::Auto),
        };
        let own_threads = own_threads.map(|threads| u32::try_from(threads).unwrap_or(u32::MAX));
        let setup = ModelSetup {
            policy: self.policy,
            machine: Machine {
                threads: self.threads.or(own_threads).unwrap_or(self.machine.threads),
                ..self.machine
            },
            fast,
            scaling: self.scale.unwrap_or(scaling),
            noise: self.noise,
            young_filter: self.young_filter.unwrap_or(true),
            ..ModelSetup::default()
        };
        setup.check()?;
        Ok(setup)
    }
}

/// A [`SimTable`] for one of the policies that [`Policy`] names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub policy: Policy,
    pub machine: Machine,
    /// 1:8 unless this or `fast_size` is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<Ratio>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fast_size: Option<Bytes>,
    /// Otherwise those of a built-in workload's options, or else the machine's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<u32>,
    /// The standard deviation of the run time from one run to the next, as a share of it.
    pub noise: f64,
    /// Otherwise `auto` for a trace, and `real` for a built-in workload.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<Scaling>,
    /// For `hmsdk`: `false` models HMSDK 2.0, which does not check single pages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub young_filter: Option<bool>,
}

impl Spec {
    /// The model's settings for a workload. It reads no file.
    pub fn setup(&self, source: &Source) -> Result<Setup, BackendError> {
        Ok(Setup::part_of(&SimTable::from(self).setup(source)?))
    }
}

impl From<&Spec> for SimTable {
    fn from(spec: &Spec) -> Self {
        Self {
            policy: spec.policy.into(),
            machine: spec.machine,
            ratio: spec.ratio,
            fast_size: spec.fast_size,
            threads: spec.threads,
            noise: spec.noise,
            scale: spec.scale,
            young_filter: spec.young_filter,
        }
    }
}
