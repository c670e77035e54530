//! The `sim` backend: trials run on the memory-tier model and touch nothing on the host.

mod model;
mod policy;
pub(crate) mod settings;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_search::{Config, Knob, Space};
pub use tiertune_simulator::memory::{Machine, Snapshots};
use tiertune_traces::Profile;

use crate::host::{FastSize, Ratio};
use crate::{Backend, BackendError, Context, ModelHint, Outcome, Reference, Source, System, Trial};
pub use model::{Fast, Model, Scaling, Setup};
pub use policy::Policy;

/// `[backend]` with `kind = "sim"`.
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
        if self.young_filter.is_some() && self.policy != Policy::Hmsdk {
            return Err(BackendError::spec(
                "`young_filter` is only for policy = \"hmsdk\"",
            ));
        }
        let (own_threads, scaling) = match source {
            Source::Builtin(builtin) => (builtin.options.threads, Scaling::Real),
            Source::Trace(_) | Source::Command(_) => (None, Scaling::Auto),
        };
        let own_threads = own_threads.map(|threads| u32::try_from(threads).unwrap_or(u32::MAX));
        let setup = Setup {
            policy: self.policy,
            machine: Machine {
                threads: self.threads.or(own_threads).unwrap_or(self.machine.threads),
                ..self.machine
            },
            fast,
            scaling: self.scale.unwrap_or(scaling),
            noise: self.noise,
            young_filter: self.young_filter.unwrap_or(true),
            ..Setup::default()
        };
        setup.check()?;
        Ok(setup)
    }
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(self.policy.space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let source = &context.workload.source;
        let setup = self.setup(source)?;
        Ok(Box::new(Sim(Model::new(&profile(source)?, setup)?)))
    }
}

/// The profile that the `sim` backend replays for a workload.
pub fn profile(source: &Source) -> Result<Profile, BackendError> {
    match source {
        Source::Builtin(builtin) => builtin.profile().map_err(BackendError::spec),
        Source::Trace(path) => Profile::from_trace(path).map_err(BackendError::spec),
        Source::Command(_) => Err(BackendError::spec(
            "a command cannot be simulated; record it with `tiertune record -o app.trace -- \
             COMMAND` and give [workload] that `trace`, or choose another backend",
        )),
    }
}

struct Sim(Model);

impl Backend for Sim {
    fn space(&self) -> Result<Space, BackendError> {
        self.0.space()
    }

    fn optional_knobs(&self) -> Vec<Knob> {
        vec![FastSize(Some(self.0.fast_size().max(Bytes::mib(1)))).knob()]
    }

    fn notices(&self, _space: &Space) -> Vec<String> {
        self.0.notices()
    }

    fn changes(&self, _config: &Config) -> Result<Vec<String>, BackendError> {
        Ok(Vec::new())
    }

    fn run(&mut self, trial: &Trial) -> Result<Outcome, BackendError> {
        self.0.evaluate(&trial.config, trial.seed)
    }

    fn references(&self) -> Vec<Reference> {
        self.0.references()
    }

    fn model_hint(&self) -> Option<ModelHint> {
        Some(ModelHint {
            fast_share: Some(self.0.fast_share()),
            ..ModelHint::new(self.0.setup().policy, None)
        })
    }
}
