//! What Z-Method's knees save, on each built-in in the model. Prints a Markdown table.

use anyhow::{Context, Result};
use tiertune::prior::{Effort, WorkloadModel};
use tiertune_backends::{Source, sim};
use tiertune_search::Prior;
use tiertune_workloads::builtin::{Builtin, Name, Options};

const SEEDS: u64 = 3;
/// Simulated trials: as many as the starts of a real session, and a short search.
const BUDGETS: [usize; 2] = [4, 15];

fn best(prior: &Prior) -> Result<f64> {
    let costs = prior.observations.iter().filter_map(|trial| trial.cost);
    costs.reduce(f64::min).context("no simulated run ended")
}

fn main() -> Result<()> {
    println!(
        "| Workload | Policy | Time without the knees' starts, over that with them: after 4 trials | After 15 | Sizes tried with knees | Without |"
    );
    println!("|---|---|---|---|---|---|");
    for name in Name::ALL {
        let options = Options::default();
        let source = Source::Builtin(Builtin { name, options });
        let profile = sim::profile(&source)?;
        for policy in [sim::Policy::Hemem, sim::Policy::Hmsdk, sim::Policy::Linux] {
            let table = sim::Spec {
                policy,
                scale: Some(sim::Scaling::Paper),
                ..sim::Spec::default()
            };
            let mut model =
                WorkloadModel::new(profile.clone(), table.setup(&source)?, String::new())?;
            let space = policy.space()?;
            print!("| {name} | {policy} |");
            for trials in BUDGETS {
                let mut sum = 0.0;
                for seed in 1..=SEEDS {
                    let effort = Effort {
                        trials,
                        seed,
                        ..Effort::default()
                    };
                    let without = model.simulator_prior_from(Vec::new(), &space, &effort);
                    sum += (best(&without)? / best(&model.simulator_prior(&space, &effort))?).ln();
                }
                print!(" {:.2} |", (sum / SEEDS as f64).exp());
            }
            // Each size is a search of its own, so one policy must do.
            if policy != sim::Policy::Linux {
                println!(" | |");
                continue;
            }
            let with = model.sizing(&space, 0.1, 1)?.sizes.len();
            model.portrait.knees.clear();
            println!(" {with} | {} |", model.sizing(&space, 0.1, 1)?.sizes.len());
        }
    }
    Ok(())
}
