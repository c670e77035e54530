//! `tiertune plan`: the front of cost against latency, and what to buy.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use tiertune_simulator::plan::evolve::{Algorithm, Seeding};
use tiertune_simulator::plan::{Choice, Plan, PlanError, Positive, Spec};
use tiertune_traces::TraceError;

use crate::exit::OrBadInput;
use crate::output::{self, Format, FormatArg, Table, number};
use crate::report::{self, Page};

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
        let plan = Plan::new(&self.spec()?).map_err(|error| match error {
            PlanError::Trace(TraceError::Unreadable { .. }) if self.trace.is_none() => {
                anyhow!(
                    "{error}; change `trace` in {}, or give --trace",
                    self.spec.display()
                )
            }
            error => error.into(),
        });
        let plan = plan.or_bad_input()?;
        plan.warnings.iter().for_each(output::warn);
        if let (Some(budget), None, Some(cheapest)) = (plan.budget, &plan.best, plan.front.first())
        {
            output::warn(format_args!(
                "nothing fits the budget of {budget}: the backing store alone costs {}",
                number(cheapest.cost)
            ));
        }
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

fn exact_front(plan: &Plan) -> Table {
    let tiers = (1..=plan.tiers.len())
        .flat_map(|at| [format!("tier{at}_device"), format!("tier{at}_bytes")]);
    let figures = ["cost", "latency_us", "throughput", "miss_ratio", "backing"].map(String::from);
    let mut table = Table::new(figures.into_iter().chain(tiers));
    for choice in &plan.front {
        let figures = figures_of(choice);
        let tiers = choice.tiers.iter().flat_map(|tier| match tier {
            Some(tier) => [tier.device.clone(), tier.size.0.to_string()],
            None => [String::new(), "0".to_owned()],
        });
        let figures = figures.iter().map(f64::to_string);
        table.row(figures.chain([choice.backing.clone()]).chain(tiers));
    }
    table
}

/// In the order of both tables' first columns.
fn figures_of(choice: &Choice) -> [f64; 4] {
    [
        choice.cost,
        choice.latency_us,
        choice.throughput,
        choice.miss_ratio,
    ]
}

fn text(plan: &Plan) -> String {
    let mut table = Table::new([
        "cost",
        "latency (us)",
        "blocks/s",
        "miss ratio",
        "hierarchy",
    ]);
    for choice in &plan.front {
        let figures = figures_of(choice);
        table.row(figures.map(number).into_iter().chain([hierarchy(choice)]));
    }
    let mut lines = vec![
        format!(
            "Simulated: {} requests to {} of data, {}, sampling rate {}",
            plan.requests, plan.footprint, plan.write_policy, plan.sample_rate
        ),
        format!("\n{}", table.aligned()),
        format!(
            "{} simulations, hypervolume {}, non-dominated ratio {}",
            plan.simulations,
            number(plan.hypervolume),
            number(plan.non_dominated_ratio)
        ),
    ];
    if let Some(refined) = plan.refinement {
        lines.push(format!(
            "{} of them by {} (seeding: {}, goal: {}), from a hypervolume of {}",
            refined.simulations,
            refined.algorithm,
            refined.seeding,
            refined.goal,
            number(refined.hypervolume_before)
        ));
    }
    let advice = |title: &str, choice: &Choice| {
        let (cost, latency) = (number(choice.cost), number(choice.latency_us));
        format!(
            "{title}: {}, for {cost}, at {latency} us",
            hierarchy(choice)
        )
    };
    lines.extend(
        plan.best_value
            .iter()
            .map(|choice| advice("Most throughput for its cost", choice)),
    );
    if let (Some(budget), Some(best)) = (plan.budget, &plan.best) {
        lines.push(advice(&format!("Best within {budget}"), best));
    }
    lines.join("\n") + "\n"
}

fn hierarchy(choice: &Choice) -> String {
    let tiers = choice.tiers.iter().flatten();
    let tiers: String = tiers
        .map(|tier| format!("{} {} > ", tier.size, tier.device))
        .collect();
    (tiers + &choice.backing).replace(char::is_control, " ")
}
