//! What the prior's model makes of a session's trials, for the benchmark scripts.
//!
//! Takes a session folder, and prints a JSON list with the model's cost of each trial. The model is
//! the one that `auto` would search: it has seen the default's run time and no other result.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tiertune::analysis::Session;
use tiertune::prior::Subject;
use tiertune::store::Store;
use tiertune_backends::sim;

const SEEDS: u64 = 8;

fn main() -> Result<()> {
    let folder = PathBuf::from(
        std::env::args_os()
            .nth(1)
            .context("name a session folder")?,
    );
    let session = Session::load(&Store::open(&folder)?)?;
    let spec = &session.header.spec;
    let source = spec.workload.source(Path::new(""))?;
    let subject = Subject::of_session(&session, &source, sim::profile(&source)?)?;
    let subject = subject.context("its backend has no model")?;
    let mean_cost = |config| {
        let costs = (0..SEEDS).map(|seed| subject.cost(&spec.objective, config, seed));
        Some(costs.sum::<Option<f64>>()? / SEEDS as f64)
    };
    let costs: Vec<_> = (session.trials.iter())
        .map(|trial| mean_cost(&trial.config))
        .collect();
    println!("{}", serde_json::to_string(&costs)?);
    Ok(())
}
