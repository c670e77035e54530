//! What noise does to a recommendation: idle knobs, unstable leaders, and when to stop.

use tiertune_search::{Config, Measurement, Search, Strategy, instability};

use crate::{auto, bowl, exact, noise, session, unit_space, x};

fn seconds(config: &Config) -> f64 {
    10.0 + 20.0 * bowl(config).unwrap()
}

#[test]
fn under_noise_few_idle_knobs_stay_changed() {
    let mut changed = 0;
    for seed in 1..=5 {
        let (search, mut noisy) = (auto(8, seed), noise(0.05, seed));
        let history = session(&search, 35, |config, _| {
            exact(config, noisy(seconds(config)))
        });
        let kept = search.assess(&history).recommendation.unwrap();
        assert!(seconds(&kept) < 10.5, "seed {seed}: {kept:?}");
        changed += (2..8).filter(|&at| x(&kept, at) != 0.9).count();
    }
    assert!(changed <= 5, "{changed} of 30");
}

#[test]
fn under_noise_ten_smooth_knobs_end_near_their_optimum() {
    let seconds = |config: &Config| {
        let excess = |at: usize| (x(config, at) - 0.2 - 0.05 * at as f64).powi(2) / (1 + at) as f64;
        10.0 + 20.0 * (0..10).map(excess).sum::<f64>()
    };
    let kept = (1..=4).map(|seed| {
        let (search, mut noisy) = (auto(10, seed), noise(0.05, seed));
        let history = session(&search, 50, |config, _| {
            exact(config, noisy(seconds(config)))
        });
        seconds(&search.assess(&history).recommendation.unwrap())
    });
    let mean = kept.sum::<f64>() / 4.0;
    assert!(mean < 10.45, "{mean}");
}

#[test]
fn without_noise_the_best_trial_is_kept_however_rough_the_costs() {
    let rough = |config: &Config| seconds(config) + (1e4 * (x(config, 0) + x(config, 1))).sin();
    let search = auto(2, 1);
    let mut history = session(&search, 25, |config, _| exact(config, rough(config)));
    for leader in search.leaders_to_repeat(&history) {
        history.push(exact(&leader, rough(&leader)));
    }
    let kept = rough(&search.assess(&history).recommendation.unwrap());
    assert!(history.iter().all(|run| rough(&run.config) >= kept));
    assert_eq!(search.leaders_to_repeat(&history), []);
}

#[test]
fn a_session_converges_once_the_gain_left_is_below_the_noise() {
    for seed in 1..=3 {
        let (search, mut noisy) = (auto(3, seed), noise(0.02, seed));
        let history = session(&search, 35, |config, _| {
            exact(config, noisy(seconds(config)))
        });
        assert!(!search.assess(&history[..12]).converged);
        let mut found = (15..=35)
            .step_by(4)
            .map(|done| search.assess(&history[..done]));
        let found = found.find(|found| found.converged).unwrap();
        assert!(found.gain_left <= found.noise && found.noise < Some(0.5));
        assert!(
            seconds(&found.recommendation.unwrap()) < 10.25,
            "seed {seed}"
        );
    }
}

#[test]
fn an_unstable_leader_gives_way_to_a_stable_one() {
    for strategy in [Strategy::Auto, Strategy::Random] {
        let search = Search::new(unit_space(1), strategy, 1);
        let at = |position: f64| [("x0", position)].into_iter().collect::<Config>();
        // Below 0.2 it is fastest on one host, and twice as slow on the others.
        let measure = |config: &Config, host: usize| {
            let factor = if host > 0 && x(config, 0) < 0.2 {
                2.0
            } else {
                1.0
            };
            exact(config, factor * (10.0 + 5.0 * x(config, 0))).on_host(host.to_string())
        };
        let mut history: Vec<Measurement> = [0.9, 0.7, 0.5, 0.3, 0.15, 0.1]
            .map(|first| measure(&at(first), 0))
            .into();
        history.push(measure(&at(0.9), 1));
        while let [leader, ..] = &search.leaders_to_repeat(&history)[..] {
            let runs = history.iter().filter(|run| run.config == *leader).count();
            history.push(measure(leader, runs));
        }
        assert!(history.len() <= 7 + 6);
        let found = search.assess(&history);
        assert_eq!(found.recommendation, Some(at(0.3)));
        assert_eq!(instability(&history, &at(0.3)), None);
        let unstable = found.passed_over.unwrap();
        assert_eq!((unstable.config, unstable.hosts), (at(0.1), 2));
    }
}
