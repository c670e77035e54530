//! Importance, against functions whose answer is known.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tiertune_search::{
    Config, Cost, Importance, Knob, Measurement, Search, Space, Strategy, Value, importance,
    rank_knobs,
};

use crate::{auto, bowl, exact, noise, run, session, unit_space, x};

fn analyse(space: Space, trials: usize, mut cost: impl FnMut(&Config) -> f64) -> Importance {
    let search = Search::new(space, Strategy::Random, 1);
    let history = run(&search, trials, |config| Some(cost(config)));
    importance(search.space(), &history, 1).unwrap()
}

#[test]
fn shares_match_the_exact_decomposition() {
    // The variances are 4/12 and 1/12.
    let found = analyse(unit_space(4), 60, |config| {
        50.0 + 2.0 * x(config, 2) + x(config, 0)
    });
    for (knob, (name, share)) in found.knobs.iter().zip([("x2", 0.8), ("x0", 0.2)]) {
        assert_eq!(knob.knob, name);
        assert!(
            (knob.fanova.value - share).abs() < 0.05,
            "{:?}",
            knob.fanova
        );
        assert!((knob.paper.value - share).abs() < 0.08, "{:?}", knob.paper);
    }
    assert!(found.knobs[2].fanova.value < 0.01);
    assert!(found.fit.trustworthy && found.fit.r2 > 0.95);
    for effect in &found.knobs[0].curve {
        let exact = 50.5 + 2.0 * effect.value.as_f64().unwrap();
        assert!((effect.cost - exact).abs() < 0.15, "{effect:?}");
        assert!(
            (effect.cost_at_defaults - exact - 0.4).abs() < 0.2,
            "{effect:?}"
        );
    }
}

#[test]
fn an_interaction_is_told_from_main_effects() {
    let mut knobs = unit_space(2).knobs().to_vec();
    knobs.push(Knob::choice("mode", ["a", "b", "c", "d"], "a"));
    // A product of two indicators, true on 1/2 and 1/4 of the space: the shares are 3/7, 1/7 and 3/7.
    let cost = |mode: &Value, x1: f64| f64::from(*mode == "b".into() && x1 > 0.5);
    let found = analyse(Space::new(knobs, vec![]).unwrap(), 400, |config| {
        cost(config.get("mode").unwrap(), x(config, 1))
    });
    assert!((found.interactions[0].score.value - 3.0 / 7.0).abs() < 0.03);
    assert!((found.knobs[1].fanova.value - 1.0 / 7.0).abs() < 0.03);
    // With `mode` at its default, x1 does nothing.
    assert_eq!(
        (found.knobs[1].knob.as_str(), found.knobs[1].paper.value),
        ("x1", 0.0)
    );

    let grid = found.strongest_pair.unwrap();
    assert_eq!(grid.knobs, ["mode", "x1"]);
    for (mode, row) in grid.rows.iter().zip(&grid.costs) {
        assert!((row[row.len() - 1] - cost(mode, 1.0)).abs() < 0.05 && row[0].abs() < 0.05);
    }
}

#[test]
fn noise_is_not_trusted() {
    let mut ranked = 0;
    for seed in 1..=5 {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let search = Search::new(unit_space(5), Strategy::Random, seed);
        let history = session(&search, 30, |config, _| exact(config, rng.random()));
        let ranking = rank_knobs(search.space(), &history, seed);
        ranked += usize::from(ranking.importance.is_some());
    }
    assert!(ranked <= 1, "{ranked} of 5");
    let flat = analyse(unit_space(2), 30, |_| 7.0);
    assert!(!flat.fit.trustworthy && flat.knobs.iter().all(|knob| knob.fanova.value == 0.0));
}

#[test]
fn too_few_trials_give_no_ranking() {
    let search = Search::new(unit_space(2), Strategy::Random, 1);
    assert_eq!(importance(search.space(), &run(&search, 4, bowl), 1), None);
}

#[test]
fn the_trials_of_a_search_give_true_shares_with_intervals() {
    for (seed, share_of_noise) in [(1, 0.0), (2, 0.01)] {
        let (search, mut noisy) = (auto(4, seed), noise(share_of_noise, seed));
        let history = session(&search, 60, |c, _| {
            exact(c, noisy(10.0 + 4.0 * x(c, 0) + 2.0 * x(c, 1) + x(c, 2)))
        });
        let ranking = rank_knobs(search.space(), &history, seed);
        let found = ranking.importance.unwrap().knobs.into_iter();
        for ((knob, interval), square) in found.zip(ranking.intervals).zip([16.0, 4.0, 1.0, 0.0]) {
            let share = square / 21.0;
            assert!(
                (knob.fanova.value - share).abs() < 0.03,
                "{:?}",
                knob.fanova
            );
            assert!(
                (interval.low..=interval.high).contains(&share),
                "{interval:?}"
            );
            assert!(interval.high - interval.low < 0.2, "{interval:?}");
        }
    }
}

#[test]
fn failures_get_their_own_cause_and_leave_the_shares_alone() {
    let search = Search::new(unit_space(4), Strategy::Random, 1);
    let rank = |fails: &dyn Fn(&Config, usize) -> bool| {
        let history = session(&search, 60, |config, past| {
            match fails(config, past.len()) {
                true => Measurement::new(config.clone(), Cost::Failed),
                false => exact(config, 10.0 + 2.0 * x(config, 0) + x(config, 1)),
            }
        });
        rank_knobs(search.space(), &history, 1)
    };
    let ranking = rank(&|config, _| x(config, 2) > 0.7);
    let second = &ranking.importance.unwrap().knobs[1];
    assert!(second.knob == "x1" && (second.fanova.value - 0.2).abs() < 0.03);
    let [cause] = &ranking.failures[..] else {
        panic!("{:?}", ranking.failures);
    };
    assert!(cause.condition.starts_with("x2 >= 0.7"), "{cause:?}");
    assert_eq!((cause.failed, cause.failed_elsewhere), (cause.trials, 0));
    assert_eq!(rank(&|_, trial| trial % 5 == 0).failures, []);
}
