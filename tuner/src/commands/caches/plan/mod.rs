//! `tiertune plan`: the front of cost against latency, and what to buy.

mod tables;

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use tiertune_simulator::plan::evolve::{Algorithm, Seeding};
use tiertune_simulator::plan::{Plan, Positive, Spec};
use tiertune_traces::TraceError;

use crate::exit::OrBadInput;
use crate::memory_cap;
use crate::output::{self, Format, FormatArg};
use crate::report::{self, Page};
use tables::{exact_front, text};

#[derive(clap::Args)]
pub struct Args {
    /// A plan spec, such as those in configs/plans
    spec: PathBuf,
    /// Use this trace in place of the spec's
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// The most that the tiers and the backing store may cost together
    #[arg(long, value_name = "COST")]
    budget: Option<Positive>,
    /// Search between the knees with gde3, ga or pso
    #[arg(long, value_name = "ALGORITHM")]
    refine: Option<Algorithm>,
    /// Start that search from knees, random, latin-hypercube or halton points
    #[arg(long, value_name = "POINTS")]
    seeding: Option<Seeding>,
    /// Seeds the sample and the refinement
    #[arg(long)]
    seed: Option<u64>,
    /// Also write the front as an HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    format: FormatArg,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let spec = self.spec()?;
        memory_cap::guard("lower `sample_rate` in the spec");
        memory_cap::start_threads()?;
        let requests = spec.open_trace().map_err(|error| match error {
            TraceError::Unreadable { .. } if self.trace.is_none() => {
                let spec = self.spec.display();
                anyhow!("{error}; change `trace` in {spec}, or give --trace")
            }
            error => error.into(),
        });
        let mut requests = requests.or_bad_input()?;
        output::note(requests.description());
        let plan = Plan::for_trace(&spec, &mut requests).or_bad_input()?;
        plan.warnings.iter().for_each(output::warn);
        if let Some(path) = &self.report {
            report::save(path, &Page::of_plan(&plan, text(&plan)).html()?)?;
        }
        match self.format.format {
            Format::Table => output::print(text(&plan)),
            _ => self.format.print(&plan, || exact_front(&plan)),
        }
    }

    /// The spec with the command line's changes.
    fn spec(&self) -> Result<Spec> {
        let mut spec = Spec::load(&self.spec).or_bad_input()?;
        spec.trace = self.trace.clone().unwrap_or(spec.trace);
        spec.budget = self.budget.or(spec.budget);
        spec.seed = self.seed.unwrap_or(spec.seed);
        if self.refine.is_some() || self.seeding.is_some() {
            let refine = spec.refine.get_or_insert_default();
            refine.algorithm = self.refine.unwrap_or(refine.algorithm);
            refine.seeding = self.seeding.unwrap_or(refine.seeding);
        }
        Ok(spec)
    }
}
