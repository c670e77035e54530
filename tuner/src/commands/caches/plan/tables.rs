//! The result of `tiertune plan` as text and as CSV.

use tiertune_simulator::plan::{Choice, Plan};

use crate::output::{Table, number};

pub fn exact_front(plan: &Plan) -> Table {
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

pub fn text(plan: &Plan) -> String {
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
