//! What the prior's model makes of a session's trials, for `benchmarks/prior`.
//!
//! Takes a session folder, a recording of its workload, and the two traits of its host's kernel,
//! which it prints when it is run there without arguments. Prints a JSON list with the model's run
//! time of each trial. The model is the one that `auto` would search: it has seen the default and
//! reference runs, and no other result.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tiertune::analysis::Session;
use tiertune::prior::{KernelTraits, WorkloadModel};
use tiertune::store::Store;
use tiertune_backends::sim::Accesses;
use tiertune_backends::{SECONDS, Source};
use tiertune_probes::Root;

const SEEDS: u64 = 4;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if arguments.is_empty() {
        let kernel = KernelTraits::of(&Root::from_env());
        let microseconds = kernel.page_fault.unwrap_or_default().as_secs_f64() * 1e6;
        let huge_pages = if kernel.has_huge_pages {
            "always"
        } else {
            "never"
        };
        println!("{microseconds:.1} {huge_pages}");
        return Ok(());
    }
    let [folder, trace, page_fault, huge_pages] = &arguments[..] else {
        bail!("usage: predict SESSION TRACE MICROSECONDS THP");
    };
    let mut kernel = KernelTraits::default();
    kernel.page_fault = Some(Duration::try_from_secs_f64(
        page_fault.parse::<f64>()? * 1e-6,
    )?);
    kernel.has_huge_pages = huge_pages == "always";
    let session = Session::load(&Store::open(&PathBuf::from(folder))?)?;
    let source = Source::Trace(trace.into());
    let model = WorkloadModel::calibrated(&session, &source, Accesses::of(&source)?, kernel)?;
    let model = model.context("its backend has no model")?;
    let mean = |config| {
        let runs = (0..SEEDS).map(|seed| model.metrics(config, seed)?.get(SECONDS).copied());
        Some(runs.sum::<Option<f64>>()? / SEEDS as f64)
    };
    let seconds: Vec<_> = session
        .trials
        .iter()
        .map(|trial| mean(&trial.config))
        .collect();
    println!("{}", serde_json::to_string(&seconds)?);
    Ok(())
}
