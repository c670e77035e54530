//! Bounded metrics, and two objectives.

use tiertune_search::{Config, Search, Slack, front};

use crate::{STRATEGIES, auto, exact, noise, session, unit_space, x};

/// It spans four orders of magnitude, and is 10 where x0 + x1 is 0.5.
fn latency(config: &Config) -> f64 {
    100f64.powf(x(config, 0) + x(config, 1))
}

/// At most 1, under that latency.
fn throughput(config: &Config) -> f64 {
    x(config, 0).sqrt() + x(config, 1).sqrt()
}

#[test]
fn the_best_within_a_bound_is_found_from_a_default_that_breaks_it() {
    let search = auto(3, 1);
    let history = session(&search, 25, |config, _| {
        exact(config, -throughput(config)).with_slacks(vec![Slack::at_most(latency(config), 10.0)])
    });
    assert!(!history[0].is_feasible());
    let kept = search.assess(&history).recommendation.unwrap();
    assert!(
        latency(&kept) <= 10.0 && throughput(&kept) > 0.97,
        "{kept:?}"
    );
}

#[test]
fn a_noisy_bound_is_kept_with_a_margin() {
    for seed in 1..=3 {
        let (search, mut noisy) = (auto(2, seed), noise(0.1, seed));
        let history = session(&search, 30, |config, _| {
            let slack = Slack::at_most(noisy(latency(config)), 10.0);
            exact(config, -throughput(config)).with_slacks(vec![slack])
        });
        let kept = search.assess(&history).recommendation.unwrap();
        assert!(
            latency(&kept) <= 9.5 && throughput(&kept) > 0.9,
            "{seed}: {kept:?}"
        );
    }
}

#[test]
fn a_count_that_must_stay_at_zero_is_a_bound_too() {
    let search = auto(2, 1);
    let mut history = session(&search, 30, |config, _| {
        let errors = (100.0 * (x(config, 0) - 0.6)).max(0.0).ceil();
        exact(config, 2.0 - x(config, 0)).with_slacks(vec![Slack::at_most(errors, 0.0)])
    });
    history.push(history[0].clone());
    let kept = search.assess(&history).recommendation.unwrap();
    assert!((0.5..=0.6).contains(&x(&kept, 0)), "{kept:?}");
    assert_eq!(Slack::at_least(1.0, 1.0).strict().holds(), Some(false));
}

#[test]
fn when_nothing_keeps_a_bound_the_closest_is_named() {
    for strategy in STRATEGIES {
        let search = Search::new(unit_space(2), strategy, 1);
        let history = session(&search, 12, |config, _| {
            exact(config, 1.0).with_slacks(vec![Slack::at_most(latency(config), 0.5)])
        });
        let found = search.assess(&history);
        assert_eq!(found.recommendation, None);
        let closest = latency(&found.closest.unwrap());
        assert!(history.iter().all(|run| latency(&run.config) >= closest));
    }
}

#[test]
fn a_bound_is_sought_even_when_the_cost_never_changes() {
    let search = auto(4, 1);
    let history = session(&search, 16, |config, _| {
        let sum: f64 = (0..4).map(|at| x(config, at)).sum();
        exact(config, 1.0).with_slacks(vec![Slack::at_most(1.0 + sum, 1.3)])
    });
    assert!(search.assess(&history).recommendation.is_some());
}

#[test]
fn two_objectives_give_a_wide_and_true_front() {
    let search = auto(3, 1);
    let history = session(&search, 30, |config, _| {
        let waste = 2.0 * (x(config, 1) - 0.3).powi(2);
        exact(config, 1.0 + x(config, 0) + waste).with_second(2.0 - x(config, 0).sqrt() + waste)
    });
    assert_eq!(search.cutoff(&history), None);
    let front = front(&history);
    assert!(front.is_sorted_by(|a, b| a.cost < b.cost && a.second > b.second));
    for tenth in [0.1, 0.3, 0.5, 0.7, 0.9] {
        let mut near = front.iter().map(|point| &point.config);
        assert!(
            near.any(|at| (x(at, 0) - tenth).abs() < 0.12 && (x(at, 1) - 0.3).abs() < 0.1),
            "{tenth}"
        );
    }
}
