//! What every strategy promises, and what sets `smac` and `grid` apart.

use tiertune_search::{Constraint, Domain, Knob, Observation, Origin, Search, Space, Strategy};

use crate::{STRATEGIES, bowl, lowest, run, unit_space, x};

#[test]
fn a_small_space_is_tried_once_through_and_ends() {
    let knobs = vec![
        Knob::int("low", 1, 4, 1).log(),
        Knob::int("high", 1, 4, 2),
        Knob::choice("mode", ["a", "b", "c"], "b"),
        Knob::new("fixed", Domain::Pinned(7.into()), 1),
    ];
    let space = Space::new(knobs, vec![Constraint::at_most("low", "high")]).unwrap();
    for strategy in STRATEGIES {
        let search = Search::new(space.clone(), strategy, 3);
        let history = run(&search, 100, |config| config.float("high").ok());
        assert_eq!(history.len(), 10 * 3, "{strategy}");
        assert_eq!(search.recommend(&history).unwrap().int("high"), Ok(1));
    }
}

#[test]
fn the_seed_and_the_history_decide_the_proposal() {
    for strategy in [Strategy::Auto, Strategy::Smac, Strategy::Random] {
        let search = |seed| Search::new(unit_space(2), strategy, seed);
        let history = run(&search(1).with_budget(25), 25, bowl);
        let stored: Vec<Observation> =
            serde_json::from_str(&serde_json::to_string(&history).unwrap()).unwrap();
        for done in [1, 12, 22, 24] {
            let again = search(1)
                .with_budget(500)
                .propose(&stored[..done], &[])
                .unwrap();
            assert_eq!(again.config, history[done].config, "{strategy}");
        }
        assert_ne!(run(&search(2), 3, bowl), history[..3]);
    }
}

#[test]
fn smac_starts_with_a_design_and_then_mixes_in_random_trials() {
    let search = Search::new(unit_space(3), Strategy::Smac, 1);
    let history = run(&search, 60, bowl);
    let origin = |done: usize| search.propose(&history[..done], &[]).unwrap().origin;
    assert_eq!(origin(0), Origin::Default);
    assert!((1..20).all(|done| origin(done) == Origin::Design));
    let random = (20..60)
        .filter(|&done| origin(done) == Origin::Random)
        .count();
    assert!((3..=14).contains(&random), "{random}");
    assert!(lowest(&history) < 0.002, "{}", lowest(&history));
}

#[test]
fn models_leave_a_region_that_fails() {
    for strategy in [Strategy::Auto, Strategy::Smac] {
        let search = Search::new(unit_space(2), strategy, 1);
        let history = run(&search, 45, |config| match x(config, 0) {
            0.75.. => None,
            0.5.. => Some(f64::NAN),
            _ => bowl(config).map(|cost| cost - 100.0),
        });
        let failed = history[20..]
            .iter()
            .filter(|trial| x(&trial.config, 0) >= 0.5)
            .count();
        assert!(failed <= 7, "{strategy}: {failed} of 25");
        assert!(bowl(&search.recommend(&history).unwrap()) < Some(0.01));
    }
}

#[test]
fn nothing_is_recommended_when_everything_failed() {
    for strategy in STRATEGIES {
        let search = Search::new(unit_space(2), strategy, 1);
        let history = run(&search, 25, |_| None);
        assert_eq!((history.len(), search.recommend(&history)), (25, None));
    }
}

#[test]
fn parallel_workers_get_different_trials() {
    for strategy in STRATEGIES {
        let search = Search::new(unit_space(3), strategy, 1);
        for history in [vec![], run(&search, 22, bowl)] {
            let mut pending = Vec::new();
            for _ in 0..6 {
                let config = search.propose(&history, &pending).unwrap().config;
                let gap = |other| {
                    (0..3)
                        .map(|at| (x(&config, at) - x(other, at)).abs())
                        .sum::<f64>()
                };
                assert!(pending.iter().all(|other| gap(other) > 0.005), "{strategy}");
                pending.push(config);
            }
        }
    }
}

#[test]
fn a_grid_fits_its_budget_and_then_refines() {
    let search = Search::new(unit_space(2), Strategy::Grid, 1).with_budget(26);
    let history = run(&search, 40, bowl);
    let on_grid = |trial: &Observation, gaps: f64| {
        (0..2).all(|at| (x(&trial.config, at) * gaps).fract() == 0.0)
    };
    assert!(history[1..26].iter().all(|trial| on_grid(trial, 4.0)));
    assert!(history[26..].iter().all(|trial| on_grid(trial, 8.0)));
    assert_eq!(history.len(), 40);
}
