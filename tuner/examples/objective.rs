//! A simulated workload as a child process, for the benchmark scripts. Each line in and out is JSON.
//!
//! The first line is `{"builtin", "backend"}`, as in a spec but without `kind`, and is answered
//! with the space. Each later line is a configuration, answered with its run time in seconds.

use std::io::stdin;

use anyhow::{Context, Result};
use serde::Deserialize;
use tiertune_backends::{Source, sim};
use tiertune_workloads::builtin::Builtin;

/// Every run draws the same samples, so one configuration always has the same time.
const SEED: u64 = 1;

#[derive(Deserialize)]
struct Problem {
    builtin: Builtin,
    backend: sim::Spec,
}

fn main() -> Result<()> {
    let mut lines = stdin().lines();
    let problem: Problem = serde_json::from_str(&lines.next().context("no problem given")??)?;
    let source = Source::Builtin(problem.builtin);
    let model = sim::Model::new(&sim::profile(&source)?, problem.backend.setup(&source)?)?;
    println!("{}", serde_json::to_string(&model.space()?)?);
    for line in lines {
        println!("{}", model.seconds(&serde_json::from_str(&line?)?, SEED)?);
    }
    Ok(())
}
