//! Importance, against functions whose answer is known.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tiertune_search::{Config, Importance, Knob, Search, Space, Strategy, Value, importance};

use crate::{bowl, run, unit_space, x};

fn analyse(space: Space, trials: usize, mut cost: impl FnMut(&Config) -> f64) -> Importance {
    let search = Search::new(space, Strategy::Random, 1);
    let history = run(&search, trials, |config| Some(cost(config)));
    importance(search.space(), &history, 1).unwrap()
}

#[test]
fn shares_match_the_exact_decomposition() {
    // The variances are 4/12 and 1/12.
    let found = analyse(unit_space(4), 400, |config| {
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
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    assert!(
        !analyse(unit_space(5), 100, |_| rng.random())
            .fit
            .trustworthy
    );
    let flat = analyse(unit_space(2), 30, |_| 7.0);
    assert!(!flat.fit.trustworthy && flat.knobs.iter().all(|knob| knob.fanova.value == 0.0));
}

#[test]
fn too_few_trials_give_no_ranking() {
    let search = Search::new(unit_space(2), Strategy::Random, 1);
    assert_eq!(importance(search.space(), &run(&search, 4, bowl), 1), None);
}
