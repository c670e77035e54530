//! The `sim` backend: trials run on the memory-tier model and touch nothing on the host.

use tiertune_input::Bytes;
use tiertune_search::{Config, Knob, Space};

use crate::host::FastSize;
use crate::sim::{Model, SimTable, Spec, profile};
use crate::{Backend, BackendError, Context, ModelHint, Outcome, Reference, System, Trial};

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        SimTable::from(self).space()
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        SimTable::from(self).open(context)
    }
}

impl System for SimTable {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(self.policy.space()?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        let source = &context.workload.source;
        let setup = self.setup(source)?;
        Ok(Box::new(Sim(Model::build(&profile(source)?, setup)?)))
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
            ..ModelHint::new(self.0.model_setup().policy.as_policy()?, None)
        })
    }
}
