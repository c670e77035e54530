//! The search as a child process, for the benchmark scripts. Each line in and out is JSON.
//!
//! The first line is `{"space", "strategy", "seed", "priors"}`. After it, `"ask"` and `"recommend"`
//! are answered with a configuration or null, and `{"tell": {"config", "cost"}}` with null.

use std::error::Error;
use std::io::stdin;

use serde::Deserialize;
use tiertune_search::{Observation, Prior, Search, Space, Strategy};

#[derive(Deserialize)]
struct Setup {
    space: Space,
    strategy: Strategy,
    seed: u64,
    #[serde(default)]
    priors: Vec<Prior>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    Ask,
    Tell(Observation),
    Recommend,
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut lines = stdin().lines();
    let setup: Setup = serde_json::from_str(&lines.next().ok_or("no set-up line")??)?;
    let search = Search::new(setup.space, setup.strategy, setup.seed).with_priors(setup.priors);
    println!("null");
    let mut history = Vec::new();
    for line in lines {
        let answer = match serde_json::from_str(&line?)? {
            Request::Ask => search
                .propose(&history, &[])
                .map(|proposal| proposal.config),
            Request::Recommend => search.recommend(&history),
            Request::Tell(observation) => {
                history.push(observation);
                None
            }
        };
        println!("{}", serde_json::to_string(&answer)?);
    }
    Ok(())
}
