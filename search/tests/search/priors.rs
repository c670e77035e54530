//! Priors that are right, wrong, partial and malformed.

use tiertune_search::{
    Config, Observation, Origin, Prior, Search, Strategy, Value, diverse_starts,
};

use crate::{bowl, lowest, run, unit_space, x};

const KNOBS: usize = 4;

/// Lowest, 0, where every knob is 0.3.
fn real(config: &Config) -> Option<f64> {
    Some((0..KNOBS).map(|at| (x(config, at) - 0.3).powi(2)).sum())
}

fn simulated(knobs: usize, cost: impl Fn(&Config) -> Option<f64>) -> Prior {
    let space = unit_space(knobs);
    let observations = run(&Search::new(space.clone(), Strategy::Random, 9), 60, cost);
    Prior {
        name: "model".to_owned(),
        starts: diverse_starts(&space, &observations, 3),
        observations,
    }
}

fn guided(priors: Vec<Prior>, seed: u64) -> Search {
    Search::new(unit_space(KNOBS), Strategy::Auto, seed).with_priors(priors)
}

/// Trials until one is within 2% of the default's distance from the best, summed over seeds.
fn trials_needed(priors: &[Prior]) -> usize {
    let needed = |seed| {
        let history = run(&guided(priors.to_vec(), seed), 30, real);
        1 + history
            .iter()
            .position(|trial| trial.cost < Some(0.029))
            .unwrap()
    };
    (1..=4).map(needed).sum()
}

#[test]
fn a_right_prior_saves_most_trials_and_a_wrong_one_costs_few() {
    let right = simulated(KNOBS, |config| Some(500.0 + 80.0 * real(config)?.powf(0.8)));
    let wrong = simulated(KNOBS, |config| Some(-real(config)?));
    let alone = trials_needed(&[]);
    let (helped, misled) = (trials_needed(&[right]), trials_needed(&[wrong]));
    assert!(2 * helped <= alone, "{helped} against {alone}");
    assert!(4 * misled <= 5 * alone, "{misled} against {alone}");
}

#[test]
fn agreement_tells_right_from_wrong() {
    let priors = vec![
        simulated(KNOBS, real),
        simulated(KNOBS, |config| Some(-real(config)?)),
    ];
    let search = guided(priors, 1);
    let judged = search.agreement(&run(&search, 20, real));
    assert!(
        judged[0].rank_correlation > Some(0.8) && judged[0].weight > 0.5,
        "{judged:?}"
    );
    assert!(
        judged[1].rank_correlation < Some(-0.5) && judged[1].weight < 0.1,
        "{judged:?}"
    );
    assert_eq!(search.agreement(&[])[0].rank_correlation, None);
}

#[test]
fn starts_follow_the_default_until_two_have_lost_to_it() {
    let start = |position: f64| [("x0", position)].into_iter().collect::<Config>();
    let prior = Prior {
        starts: [0.3, 0.95, 1.0, 0.4].map(start).to_vec(),
        ..Prior::default()
    };
    let search = guided(vec![prior], 1);
    let history = run(&search, 5, real);
    let origins = [0, 1, 2, 3, 4].map(|done| search.propose(&history[..done], &[]).unwrap().origin);
    use Origin::{Default, Design, Prior as Start};
    assert_eq!(origins, [Default, Start, Start, Start, Design]);
    assert_eq!(
        (x(&history[1].config, 0), x(&history[1].config, 1)),
        (0.3, 0.9)
    );
    let judged = &search.agreement(&history)[0];
    assert_eq!((judged.trials, judged.weight), (3, 1.0 / 3.0));
}

#[test]
fn a_forecasts_starts_go_on_only_while_they_lead() {
    let starts_run = |prior| {
        let search = guided(vec![prior], 1);
        let history = run(&search, 12, real);
        let is_start =
            |&done: &usize| search.propose(&history[..done], &[]).unwrap().origin == Origin::Prior;
        (0..12).filter(is_start).collect::<Vec<_>>()
    };
    assert_eq!(starts_run(simulated(KNOBS, real)), [1, 4, 7]);
    // Its best is a little better than the default, and far from the real best.
    let mediocre = simulated(KNOBS, |config| Some((real(config)? - 1.0).abs()));
    assert!(real(&mediocre.starts[0]) < real(&unit_space(KNOBS).default_config()));
    assert_eq!(starts_run(mediocre), [1]);
}

#[test]
fn a_prior_that_lacks_knobs_still_guides_the_others() {
    let search = guided(vec![simulated(2, bowl)], 1);
    let history = run(&search, 25, |config| {
        Some(bowl(config)? + 0.3 * (x(config, 2) - 0.2).powi(2))
    });
    assert!(lowest(&history) < 0.01, "{}", lowest(&history));
    assert!(search.agreement(&history)[0].weight > 0.3);
}

#[test]
fn malformed_priors_do_no_harm() {
    let odd: Config = [
        ("x0", Value::Float(f64::NAN)),
        ("x1", Value::from("text")),
        ("x2", Value::Int(77)),
        ("other", Value::Bool(true)),
    ]
    .into_iter()
    .collect();
    let observed = |cost| Observation {
        config: odd.clone(),
        cost,
    };
    let priors = vec![
        Prior::default(),
        Prior {
            name: String::new(),
            starts: vec![odd.clone(), odd.clone(), Config::default()],
            observations: [None, Some(f64::NAN), Some(f64::MAX)]
                .map(observed)
                .to_vec(),
        },
        simulated(KNOBS, |_| Some(1.0)),
        simulated(KNOBS, |_| None),
    ];
    let search = guided(priors, 1);
    let history = run(&search, 25, real);
    assert!(lowest(&history) < 0.05);
    assert_eq!(search.agreement(&history).len(), 4);
}

#[test]
fn diverse_starts_cover_both_of_two_basins() {
    let two = |config: &Config| {
        Some(
            (x(config, 0) - 0.2)
                .abs()
                .min((x(config, 0) - 0.8).abs() + 0.02),
        )
    };
    let prior = simulated(2, two);
    let best = prior
        .observations
        .iter()
        .find(|trial| trial.config == prior.starts[0]);
    assert_eq!(best.unwrap().cost, Some(lowest(&prior.observations)));
    assert!(
        x(&prior.starts[0], 0) < 0.3 && x(&prior.starts[1], 0) > 0.7,
        "{:?}",
        prior.starts
    );
}

#[test]
fn a_prior_that_hardly_ranks_the_trials_has_no_weight() {
    let mut weightless = 0;
    for idle in 0..KNOBS {
        let unrelated = simulated(KNOBS, |config| Some((20.0 * x(config, idle)).sin()));
        let search = guided(vec![unrelated], 1);
        let judged = &search.agreement(&run(&search, 15, real))[0];
        if judged.rank_correlation < Some(0.25) {
            assert_eq!(judged.weight, 0.0);
            weightless += 1;
        }
    }
    assert!(weightless >= 2);
}
