//! The search as a child process, for the benchmark scripts. Each line in and out is JSON.
//!
//! `{"start": {"space", "strategy", "seed", "priors"}}` begins a session. `"ask"` is answered with
//! a configuration or null, `{"tell": MEASUREMENT}` with null, `"cutoff"` with a cost or null,
//! `"repeat"` with configurations, and `"assess"` with `[recommendation, converged]`.

use std::error::Error;
use std::io::stdin;

use serde::Deserialize;
use serde_json::json;
use tiertune_search::{Measurement, Prior, Search, Space, Strategy};

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    Start {
        space: Space,
        strategy: Strategy,
        seed: u64,
        priors: Vec<Prior>,
    },
    Ask,
    Tell(Measurement),
    Cutoff,
    Repeat,
    Assess,
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut search = Search::new(Space::new(Vec::new(), Vec::new())?, Strategy::Auto, 0);
    let mut history = Vec::new();
    for line in stdin().lines() {
        let answer = match serde_json::from_str(&line?)? {
            Request::Start {
                space,
                strategy,
                seed,
                priors,
            } => {
                search = Search::new(space, strategy, seed).with_priors(priors);
                history.clear();
                json!(null)
            }
            Request::Ask => json!(search.suggest(&history, &[]).map(|next| next.config)),
            Request::Tell(run) => {
                history.push(run);
                json!(null)
            }
            Request::Cutoff => json!(search.cutoff(&history)),
            Request::Repeat => json!(search.leaders_to_repeat(&history)),
            Request::Assess => {
                let assessment = search.assess(&history);
                json!([assessment.recommendation, assessment.converged])
            }
        };
        println!("{answer}");
    }
    Ok(())
}
