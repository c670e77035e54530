//! What opening a spec's backend finds out, here or on a worker.

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Runner;
use crate::facts::Environment;
use crate::spec::SessionSpec;
use crate::store::{BackendFacts, Setup};

/// The host and the workload, before any trial.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Description {
    pub setup: Setup,
    pub backend: BackendFacts,
    pub environment: Environment,
    /// What a trial of the default configuration would change, a line each.
    pub changes: Vec<String>,
}

impl Description {
    /// Changes nothing. `dir` is the spec's folder.
    pub fn read(runner: &Runner, spec: &SessionSpec, dir: &Path) -> Result<Self> {
        let setup = runner.setup_for(spec)?;
        let mut environment = Environment::of_host(&setup.host);
        for it in &spec.workloads {
            let commands = [&it.prepare, &it.start, &it.load, &it.warm, &it.command];
            (commands.into_iter().flatten())
                .for_each(|command| environment.add_programs(command, dir));
        }
        Ok(Self {
            backend: BackendFacts {
                survey: runner.survey(),
                tiering_knobs: runner.backend.tiering_knobs(),
                reference_kinds: runner.reference_kinds(),
            },
            changes: runner.changes(&setup.space.default_config())?,
            environment,
            setup,
        })
    }
}
