//! Measures how long a proposal takes with ten knobs, and prints a Markdown table.

use std::error::Error;
use std::time::Instant;

use tiertune_search::{Config, Knob, Observation, Origin, Prior, Search, Space, Strategy};

/// Successive proposals timed for each row.
const TIMED: usize = 24;

/// Slopes of falling weight, with a cliff between the first two knobs.
fn trial(config: Config) -> Observation {
    let numbers: Vec<f64> = config.iter().filter_map(|(_, v)| v.as_f64()).collect();
    let slopes = (numbers.iter().zip(1..)).map(|(x, at)| (x / 90.0).ln().powi(2) / f64::from(at));
    let cost = slopes.sum::<f64>() + 5.0 * f64::from(numbers[0] > 2.0 * numbers[1]);
    Observation {
        config,
        cost: Some(cost),
    }
}

/// Adds trials until there are `length`. Returns the milliseconds of each that a model chose.
fn extend(search: &Search, history: &mut Vec<Observation>, length: usize) -> Vec<f64> {
    let mut times = Vec::new();
    while history.len() < length {
        let started = Instant::now();
        let Some(proposal) = search.propose(history, &[]) else {
            break;
        };
        if !matches!(proposal.origin, Origin::Random | Origin::Design) {
            times.push(1e3 * started.elapsed().as_secs_f64());
        }
        history.push(trial(proposal.config));
    }
    times
}

fn main() -> Result<(), Box<dyn Error>> {
    let knobs = (0..10).map(|at| Knob::int(format!("x{at}"), 1, 10_000, 10).log());
    let space = Space::new(knobs.collect(), Vec::new())?;
    let search = |strategy| Search::new(space.clone(), strategy, 1);
    let mut past = Vec::new();
    extend(&search(Strategy::Smac), &mut past, 100);
    extend(&search(Strategy::Random), &mut past, 1000);
    let guided = search(Strategy::Auto).with_priors(vec![Prior {
        observations: past[600..].to_vec(),
        ..Prior::default()
    }]);
    println!("| Strategy | Trials | Median, ms | Slowest, ms | Target, ms |");
    println!("|---|--:|--:|--:|--:|");
    for (name, search, targets) in [
        ("smac", search(Strategy::Smac), [10, 100]),
        ("auto", search(Strategy::Auto), [50, 1000]),
        ("auto with a prior", guided, [50, 1000]),
    ] {
        for (trials, target) in [100, 1000].into_iter().zip(targets) {
            let mut history = past[..trials - TIMED / 2].to_vec();
            let mut times = extend(&search, &mut history, trials + TIMED / 2);
            times.sort_by(f64::total_cmp);
            let slowest = times.last().ok_or("no proposal came from a model")?;
            let median = times[times.len() / 2];
            println!("| {name} | {trials} | {median:.1} | {slowest:.1} | {target} |");
        }
    }
    Ok(())
}
