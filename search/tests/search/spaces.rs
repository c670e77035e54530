//! Declaring spaces, and checking configurations against them.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use tiertune_search::{Config, Constraint, Domain, Knob, Search, Space, Value};

use crate::{STRATEGIES, run};

fn refusal(knobs: Vec<Knob>, constraints: &[&str]) -> String {
    let constraints = constraints
        .iter()
        .map(|text| text.parse().unwrap())
        .collect();
    Space::new(knobs, constraints).unwrap_err().to_string()
}

#[test]
fn bad_knobs_are_refused_by_name() {
    for (knob, problem) in [
        (Knob::int("k", 5, 1, 3), "min is above max"),
        (Knob::int("k", 0, 9, 3).log(), "log scale"),
        (Knob::int("k", 0, 9, 3).step(0), "step must be above 0"),
        (Knob::int("k", 0, 9, 10), "an integer from 0 to 9"),
        (Knob::float("k", 0.0, f64::NAN, 0.0), "finite"),
        (Knob::float("k", f64::MIN, f64::MAX, 0.0), "finite"),
        (Knob::float("k", 0.0, 1.0, 0.0).step(1e-300), "too small"),
        (Knob::choice("k", ["a", "a"], "a"), "listed twice"),
        (Knob::choice("k", ["a", "b"], "c"), "one of a, b"),
    ] {
        let message = refusal(vec![knob], &[]);
        assert!(
            message.contains("`k`") && message.contains(problem),
            "{message}"
        );
    }
    assert!(refusal(vec![Knob::bool("k", true); 2], &[]).contains("twice"));
    assert!(refusal(vec![Knob::bool("k", true); 101], &[]).contains("limit is 100"));
}

#[test]
fn constraints_are_read_and_checked() {
    assert_eq!("b>=a".parse(), Ok(Constraint::at_most("a", "b")));
    assert_eq!(
        " b > a ".parse::<Constraint>().unwrap().to_string(),
        "a < b"
    );
    for text in ["", "a", "a <=", "a == b", "a < b < c", "a => b"] {
        assert!(text.parse::<Constraint>().is_err(), "{text}");
    }
    let knobs = || {
        vec![
            Knob::int("a", 0, 9, 5),
            Knob::int("b", 0, 9, 5),
            Knob::bool("c", true),
        ]
    };
    assert!(refusal(knobs(), &["a < b"]).contains("the defaults"));
    assert!(refusal(knobs(), &["a <= c"]).contains("not a number"));
    assert!(refusal(knobs(), &["a <= z"]).contains("no knob `z`"));

    let space = Space::new(knobs(), vec![Constraint::at_most("a", "b")]).unwrap();
    let mut config = space.default_config();
    config.set("a", 6);
    assert!(
        space
            .check(&config)
            .unwrap_err()
            .to_string()
            .contains("a <= b")
    );
    assert!(space.check(&Config::default()).is_err());
}

#[test]
fn values_are_coerced_and_kept_on_steps() {
    let float = Knob::float("f", 0.0, 4.0, 0.25).step(0.1);
    assert_eq!(float.check(&3.into()), Ok(Value::Float(3.0)));
    assert_eq!(float.check(&0.25.into()), Ok(Value::Float(0.25)));
    assert!(float.check(&0.35.into()).is_err());
    assert_eq!(float.value_at(0.08), Value::Float(0.3));
    assert!(Knob::int("i", 0, 9, 0).check(&1.5.into()).is_err());
}

#[test]
fn a_stored_space_is_checked_again() {
    let knobs = vec![Knob::int("a", 1, 9, 5).log(), Knob::choice("b", [4, 8], 8)];
    let space = Space::new(knobs, vec![Constraint::below("a", "b")]).unwrap();
    let json = serde_json::to_string(&space).unwrap();
    assert_eq!(serde_json::from_str::<Space>(&json).unwrap(), space);
    assert!(serde_json::from_str::<Space>(&json.replace("\"min\":1", "\"min\":0")).is_err());
}

#[test]
fn a_long_chain_of_constraints_can_be_sampled() {
    let knobs = (0..12).map(|at| Knob::int(format!("k{at}"), 0, 1000, at));
    let chain = (1..12).map(|at| Constraint::below(format!("k{}", at - 1), format!("k{at}")));
    let space = Space::new(knobs.collect(), chain.collect()).unwrap();
    let config = space.sample(&mut Pcg64Mcg::seed_from_u64(1));
    assert_eq!(space.check(&config), Ok(()));
    assert_ne!(config, space.default_config());
}

fn any_domain() -> impl Strategy<Value = (Domain, Value)> {
    let int = || prop_oneof![-3i64..40, any::<i64>(), Just(i64::MIN), Just(i64::MAX)];
    let float = || prop_oneof![-3.0f64..40.0, any::<f64>()];
    prop_oneof![
        (int(), int(), prop_oneof![1i64..4, int()], any::<bool>()).prop_map(|(a, b, step, log)| {
            (
                Domain::Int {
                    min: a.min(b),
                    max: a.max(b),
                    step,
                    log,
                },
                a.into(),
            )
        }),
        (
            float(),
            float(),
            proptest::option::of(float()),
            any::<bool>()
        )
            .prop_map(|(a, b, step, log)| {
                (
                    Domain::Float {
                        min: a.min(b),
                        max: a.max(b),
                        step,
                        log,
                    },
                    a.into(),
                )
            }),
        Just((Domain::Bool, true.into())),
        Just((
            Domain::Choice(vec![8.into(), 2.into(), 4.5.into()]),
            2.into()
        )),
        Just((Domain::Pinned(3.into()), 3.into())),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_space_yields_valid_new_configurations(
        domains in proptest::collection::vec(any_domain(), 0..5),
        costs in proptest::collection::vec(proptest::option::of(proptest::num::f64::ANY), 22),
        strategy in 0..STRATEGIES.len(),
    ) {
        let knobs: Vec<Knob> = (domains.into_iter().enumerate())
            .map(|(at, (domain, default))| Knob::new(format!("k{at}"), domain, default))
            .filter(|knob| Space::new(vec![knob.clone()], vec![]).is_ok())
            .collect();
        let space = Space::new(knobs.clone(), vec![Constraint::at_most("k0", "k1")])
            .or_else(|_| Space::new(knobs, vec![]))
            .unwrap();
        let search = Search::new(space.clone(), STRATEGIES[strategy], 1);
        let mut next = costs.iter();
        let history = run(&search, costs.len(), |_| *next.next().unwrap());
        prop_assert_eq!(&history[0].config, &space.default_config());
        if let Some(config) = search.recommend(&history) {
            prop_assert_eq!(space.check(&config), Ok(()));
        }
        // JSON has no NaN or infinity, so this also shows that every figure is finite.
        let importance = tiertune_search::importance(&space, &history, 1);
        let json = serde_json::to_string(&importance).unwrap();
        prop_assert_eq!(importance, serde_json::from_str(&json).unwrap());
    }
}
