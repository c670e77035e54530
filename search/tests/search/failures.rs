//! Cliffs, dead ends, and trials that were ended early.

use tiertune_search::{Config, Cost, Knob, Measurement, Search, Space, Strategy};

use crate::{auto, bowl, exact, session, x};

fn failed(config: &Config) -> Measurement {
    Measurement::new(config.clone(), Cost::Failed)
}

#[test]
fn the_edge_of_a_cliff_is_found_with_few_failures() {
    for (seed, idle) in [(1, 0), (2, 0), (3, 1), (4, 2)] {
        let mut knobs = vec![Knob::int("a", 1, 100, 10)];
        knobs.extend((0..idle).map(|at| Knob::int(format!("idle{at}"), 1, 100, 50)));
        let search = Search::new(Space::new(knobs, vec![]).unwrap(), Strategy::Auto, seed);
        let history = session(&search, 40, |config, _| match config.float("a").unwrap() {
            a if a > 30.0 => failed(config),
            a => exact(config, 100.0 - a),
        });
        let failures = history.iter().filter(|run| !run.is_feasible()).count();
        assert!(failures <= 6, "seed {seed}: {failures}");
        let kept = search.assess(&history).recommendation.unwrap();
        assert_eq!(kept.int("a"), Ok(30), "seed {seed}");
    }
}

#[test]
fn a_small_region_that_works_is_sought_at_the_far_end() {
    for seed in 1..=5 {
        let space = Space::new(vec![Knob::int("x", 1, 30, 4)], vec![]).unwrap();
        let search = Search::new(space, Strategy::Auto, seed);
        let history = session(&search, 8, |config, _| match config.float("x").unwrap() {
            x if x > 28.0 => exact(config, x),
            _ => failed(config),
        });
        assert!(history[1].is_feasible(), "seed {seed}");
        let kept = search.assess(&history).recommendation.unwrap();
        assert_eq!(kept.int("x"), Ok(29), "seed {seed}");
    }
}

#[test]
fn one_unlucky_failure_does_not_close_a_region() {
    let search = auto(2, 1);
    let history = session(&search, 30, |config, past| {
        let is_first = past.iter().all(Measurement::is_feasible);
        match is_first && x(config, 0) < 0.45 {
            true => failed(config),
            false => exact(config, 1.0 + bowl(config).unwrap()),
        }
    });
    assert!(bowl(&search.assess(&history).recommendation.unwrap()) < Some(0.005));
}

#[test]
fn trials_ended_at_the_cutoff_save_time_and_still_guide_the_search() {
    let seconds = |config: &Config| 1.0 + 8.0 * bowl(config).unwrap();
    let (search, mut whole, mut spent) = (auto(3, 1), 0.0, 0.0);
    let history = session(&search, 30, |config, past| {
        let cutoff = search.cutoff(past).unwrap_or(f64::INFINITY);
        whole += seconds(config);
        spent += seconds(config).min(cutoff);
        match seconds(config) > cutoff {
            true => Measurement::new(config.clone(), Cost::AtLeast(cutoff)),
            false => exact(config, seconds(config)),
        }
    });
    assert!(spent < 0.8 * whole, "{spent} of {whole}");
    assert!(seconds(&search.assess(&history).recommendation.unwrap()) < 1.02);
}
