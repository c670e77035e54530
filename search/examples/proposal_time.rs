//! Measures the CPU time of a proposal with ten knobs, and prints a Markdown table.

use std::error::Error;
use std::fs::read_to_string;

use tiertune_search::{Config, Cost, Knob, Measurement, Prior, Search, Slack, Space, Strategy};

/// Successive proposals timed for each cell.
const TIMED: usize = 24;
const LENGTHS: [usize; 4] = [30, 100, 300, 1000];

/// Slopes of falling weight, with a cliff between the first two knobs.
fn trial(config: Config, is_bounded: bool) -> Measurement {
    let numbers: Vec<f64> = config.iter().filter_map(|(_, v)| v.as_f64()).collect();
    let slopes = (numbers.iter().zip(1..)).map(|(x, at)| (x / 90.0).ln().powi(2) / f64::from(at));
    let cost = slopes.sum::<f64>() + 5.0 * f64::from(numbers[0] > 2.0 * numbers[1]);
    let slack = is_bounded.then(|| Slack::at_most(numbers[2] + numbers[3], 150.0));
    Measurement::new(config, Cost::Exact(cost)).with_slacks(slack.into_iter().collect())
}

fn extend(search: &Search, history: &mut Vec<Measurement>, length: usize, is_bounded: bool) {
    while history.len() < length
        && let Some(proposal) = search.suggest(history, &[])
    {
        history.push(trial(proposal.config, is_bounded));
    }
}

fn cpu_milliseconds() -> Result<f64, Box<dyn Error>> {
    let fields = read_to_string("/proc/thread-self/schedstat")?;
    let nanoseconds = fields.split(' ').next().unwrap_or_default();
    Ok(nanoseconds.parse::<f64>()? / 1e6)
}

fn main() -> Result<(), Box<dyn Error>> {
    let knobs = (0..10).map(|at| Knob::int(format!("x{at}"), 1, 10_000, 10).log());
    let space = Space::new(knobs.collect(), Vec::new())?;
    let search = |strategy| Search::new(space.clone(), strategy, 1);
    let mut past = Vec::new();
    extend(&search(Strategy::Smac), &mut past, 100, false);
    extend(&search(Strategy::Random), &mut past, 1000, false);
    let guided = search(Strategy::Auto).with_priors(vec![Prior {
        observations: past[600..].iter().map(Into::into).collect(),
        ..Prior::default()
    }]);
    println!("| Mean CPU ms for a proposal, after | 30 trials | 100 | 300 | 1,000 |");
    println!("|---|--:|--:|--:|--:|");
    for (name, search, is_bounded) in [
        ("auto", search(Strategy::Auto), false),
        ("auto with a prior", guided, false),
        ("auto with a bound", search(Strategy::Auto), true),
        ("smac", search(Strategy::Smac), false),
        ("random", search(Strategy::Random), false),
    ] {
        print!("| {name} |");
        for length in LENGTHS {
            let earlier = past[..length - TIMED / 2].iter();
            let mut history = (earlier.map(|run| trial(run.config.clone(), is_bounded))).collect();
            let started = cpu_milliseconds()?;
            extend(&search, &mut history, length + TIMED / 2, is_bounded);
            print!(" {:.1} |", (cpu_milliseconds()? - started) / TIMED as f64);
        }
        println!();
    }
    Ok(())
}
