//! The priors that the benchmark compares, for one simulated workload.
//!
//! Each line in is `{"builtin", "backend", "seed"}` as JSON, and is answered with priors by name.

use std::collections::BTreeMap;
use std::io::stdin;

use anyhow::Result;
use serde::Deserialize;
use tiertune::prior::{Effort, Subject};
use tiertune_backends::{Source, sim};
use tiertune_search::{Prior, Space, diverse_starts};
use tiertune_workloads::builtin::Builtin;

#[derive(Deserialize)]
struct Request {
    builtin: Builtin,
    backend: sim::Spec,
    seed: u64,
}

/// A prior that takes the worst configurations for the best, and starts with them.
fn reversed(mut prior: Prior, space: &Space) -> Prior {
    for observation in &mut prior.observations {
        observation.cost = observation.cost.map(|cost| -cost);
    }
    prior.starts = diverse_starts(space, &prior.observations, prior.starts.len());
    prior
}

fn main() -> Result<()> {
    for line in stdin().lines() {
        let request: Request = serde_json::from_str(&line?)?;
        let source = Source::Builtin(request.builtin);
        let setup = request.backend.setup(&source)?;
        let space = setup.policy.space()?;
        let subject = Subject::new(sim::profile(&source)?, setup, String::new())?;
        let effort = Effort {
            seed: request.seed,
            ..Effort::default()
        };
        let both = subject.simulator_prior(&space, &effort);
        let priors = BTreeMap::from([
            ("z-method", subject.z_method_prior(&space)),
            (
                "simulator",
                subject.simulator_prior_from(Vec::new(), &space, &effort),
            ),
            ("reversed", reversed(both.clone(), &space)),
            ("both", both),
        ]);
        println!("{}", serde_json::to_string(&priors)?);
    }
    Ok(())
}
