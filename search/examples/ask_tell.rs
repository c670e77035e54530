//! Drives the search from Rust: ask for a configuration, run it, tell the result.
//!
//! Run it with `cargo run -p tiertune-search --example ask_tell`.

use tiertune_search::{
    Config, Constraint, Knob, Measurement, Search, Space, SpaceError, Strategy, rank_knobs,
};

/// A made-up run time, standing in for your benchmark. `None` is a failed run.
fn run(config: &Config) -> Result<Option<f64>, SpaceError> {
    let (batch, workers) = (config.float("batch")?, config.float("max_workers")?);
    if batch * workers > 50_000.0 {
        return Ok(None);
    }
    let codec = if config.choice("codec")? == "lz4" {
        0.0
    } else {
        2.0
    };
    Ok(Some(
        10.0 + (batch / 300.0).ln().powi(2) + 40.0 / workers + workers / 4.0 + codec,
    ))
}

fn main() -> Result<(), SpaceError> {
    let knobs = vec![
        Knob::int("batch", 1, 4096, 16).log().unit("pages"),
        Knob::int("min_workers", 1, 32, 1),
        Knob::int("max_workers", 1, 32, 4),
        Knob::choice("codec", ["none", "lz4", "zstd"], "none"),
    ];
    let space = Space::new(
        knobs,
        vec![Constraint::at_most("min_workers", "max_workers")],
    )?;
    let search = Search::new(space, Strategy::Auto, 1);

    let mut history = Vec::new();
    while history.len() < 40 {
        // The second argument lists trials that are still running, for parallel workers.
        let Some(proposal) = search.suggest(&history, &[]) else {
            break;
        };
        let cost = run(&proposal.config)?;
        history.push(Measurement::new(proposal.config, cost.into()));
    }

    if let Some(best) = search.assess(&history).recommendation {
        for (name, value) in best.iter() {
            println!("{name} = {value}");
        }
    }
    if let Some(importance) = rank_knobs(search.space(), &history, 1).importance {
        for knob in importance.knobs {
            println!(
                "{} explains {:.0}% of the variance",
                knob.knob,
                100.0 * knob.fanova.value
            );
        }
    }
    Ok(())
}
