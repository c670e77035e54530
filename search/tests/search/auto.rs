//! What `auto` adds: precision, restarts, and a recommendation that discounts luck and idle knobs.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tiertune_search::{Config, Knob, Observation, Origin, Search, Space, Strategy};

use crate::{auto, bowl, lowest, run, unit_space, x};

#[test]
fn it_finds_the_bottom_of_a_bowl_and_leaves_idle_knobs_alone() {
    let search = auto(5, 1);
    let kept = search.recommend(&run(&search, 35, bowl)).unwrap();
    assert!(bowl(&kept) < Some(1e-3), "{kept:?}");
    assert!((2..5).all(|at| x(&kept, at) == 0.9), "{kept:?}");
}

#[test]
fn checks_run_the_best_guess_with_idle_knobs_at_their_defaults() {
    for seed in 1..=3 {
        let search = auto(8, seed);
        let history = run(&search, 40, |config| {
            let bits = (0..8).fold(seed, |sum, at| sum.rotate_left(7) ^ x(config, at).to_bits());
            Some(bowl(config)? + Pcg64Mcg::seed_from_u64(bits).random_range(-0.03..0.03))
        });
        let mut checks = (17..40)
            .step_by(4)
            .map(|done| search.propose(&history[..done], &[]).unwrap())
            .filter(|proposal| proposal.origin == Origin::Check);
        let is_plain = |config: &Config| (2..8).filter(|&at| x(config, at) == 0.9).count() >= 5;
        assert!(
            checks.any(|check| is_plain(&check.config) && bowl(&check.config) < Some(0.02)),
            "seed {seed}"
        );
    }
}

#[test]
fn it_leaves_a_broad_false_basin_for_a_deeper_one() {
    let well = |config: &Config, (a, b): (f64, f64), width: f64| {
        (-((x(config, 0) - a).powi(2) + (x(config, 1) - b).powi(2)) / width).exp()
    };
    let wells =
        |c: &Config| Some(-(0.7 * well(c, (0.8, 0.8), 0.2)).max(well(c, (0.2, 0.25), 0.02)));
    for seed in 1..=3 {
        let history = run(&auto(2, seed), 50, wells);
        assert!(lowest(&history) < -0.95, "seed {seed}");
    }
}

#[test]
fn it_restarts_only_once_gains_have_stopped() {
    let search = auto(2, 1);
    let history = run(&search, 36, |config| Some(1.0 + bowl(config)?));
    let restarts =
        |done: usize| search.propose(&history[..done], &[]).unwrap().origin == Origin::Restart;
    assert!(!(0..8).any(restarts));
    assert!((30..36).any(restarts));
}

#[test]
fn a_lucky_run_is_not_recommended() {
    let rng = &mut Pcg64Mcg::seed_from_u64(1);
    let trial = |position: f64, luck: f64| Observation {
        config: [("x0", position)].into_iter().collect(),
        cost: Some(1.0 + position + luck),
    };
    let mut history: Vec<_> = (0..40)
        .map(|at| trial(f64::from(at) / 40.0, rng.random_range(-0.2..0.2)))
        .collect();
    history.push(trial(0.41, -0.62));
    assert_eq!(history[40].cost, Some(lowest(&history)));
    assert!(x(&auto(1, 1).recommend(&history).unwrap(), 0) < 0.2);
}

#[test]
fn it_handles_choices_switches_and_costs_of_any_size() {
    let knobs = vec![
        Knob::choice("codec", ["a", "b", "c", "d"], "a"),
        Knob::bool("huge", false),
        Knob::int("threshold", 1, 30, 20),
    ];
    let search = Search::new(Space::new(knobs, vec![]).unwrap(), Strategy::Auto, 1);
    for scale in [1e-300, 1e306] {
        let history = run(&search, 30, |config| {
            let misses = f64::from(config.choice("codec") != Ok("c"))
                + f64::from(config.bool("huge") != Ok(true));
            Some(scale * (misses + (config.float("threshold").ok()? / 6.0).ln().powi(2) - 50.0))
        });
        let kept = search.recommend(&history).unwrap();
        assert_eq!(
            (kept.choice("codec"), kept.bool("huge")),
            (Ok("c"), Ok(true))
        );
        assert!((5..=7).contains(&kept.int("threshold").unwrap()));
    }
}

#[test]
fn batches_of_eight_still_converge() {
    let search = auto(3, 1);
    let mut history = Vec::new();
    for _ in 0..5 {
        let mut pending = Vec::new();
        for _ in 0..8 {
            pending.push(search.propose(&history, &pending).unwrap().config);
        }
        history.extend(pending.into_iter().map(|config| Observation {
            cost: bowl(&config),
            config,
        }));
    }
    assert!(lowest(&history) < 1e-3, "{}", lowest(&history));
}

#[test]
fn a_long_history_is_thinned_without_losing_its_best() {
    let history = run(&Search::new(unit_space(2), Strategy::Random, 1), 401, bowl);
    let (before, search) = (lowest(&history), auto(2, 1));
    assert!(bowl(&search.recommend(&history).unwrap()) <= Some(before));
    // Trial 402 is a local turn.
    let next = search.propose(&history, &[]).unwrap();
    assert!(bowl(&next.config) < Some(before), "{next:?}");
}
