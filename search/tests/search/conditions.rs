//! Knobs that act only under other knobs' settings.

use proptest::prelude::*;
use tiertune_search::{Condition, Config, Domain, Knob, Search, Space, Value};

use crate::{STRATEGIES, run};

fn plain() -> Space {
    let knobs = vec![
        Knob::int("level", 1, 4, 3),
        Knob::choice("codec", ["none", "lz4", "zstd"], "none"),
        Knob::bool("long", false),
        Knob::int("vm.threads", 0, 2, 1),
    ];
    Space::new(knobs, vec![]).unwrap()
}

fn config(codec: &str, long: bool, threads: i64) -> Config {
    let mut config = plain().default_config();
    config.set("codec", codec);
    config.set("long", long);
    config.set("vm.threads", threads);
    config
}

#[test]
fn each_form_of_condition_is_judged() {
    let config = config("zstd", false, 2);
    for (text, holds) in [
        ("codec == 'zstd'", true),
        ("codec==\"lz4\"", false),
        ("codec = zstd", true),
        ("'zstd' != codec", false),
        ("codec in ['lz4', 'zstd']", true),
        ("codec not in ('lz4', 'zstd',)", false),
        ("long", false),
        ("not long", true),
        ("long == False", true),
        ("long == 0", true),
        ("vm.threads", true),
        ("vm.threads > 2", false),
        ("vm.threads >= 2.0", true),
        ("0 < vm.threads <= 2", true),
        ("0 < vm.threads < 2", false),
        ("long and vm.threads or codec == 'zstd'", true),
        ("long AND (vm.threads or codec == 'zstd')", false),
        ("!(long || vm.threads < 2) && codec != 'none'", true),
    ] {
        let space = plain().when("level", text).unwrap();
        assert_eq!(space.is_active("level", &config), holds, "{text}");
    }
}

#[test]
fn a_bad_condition_names_its_knob_and_its_fault() {
    for (text, fault) in [
        ("", "expected a knob's name"),
        ("codex == 'zstd'", "no knob `codex`"),
        ("codec == 'zsdt'", "never `zsdt`"),
        ("codec == 'zstd", "never closed"),
        ("codec", "not a flag"),
        ("codec > 1", "`codec` is not a number"),
        ("vm.threads == 7", "never `7`"),
        ("vm.threads < long", "`long` is not a number"),
        ("codec in 'zstd'", "a list"),
        ("long long", "expected `and`"),
        ("long & long", "no operator"),
        ("level > 1", "depends on itself"),
        (&"(".repeat(99), "nested"),
    ] {
        let message = plain().when("level", text).unwrap_err().to_string();
        assert!(message.starts_with("knob `level`"), "{message}");
        assert!(message.contains(fault), "{message}");
    }
    let circle = plain().when("level", "long").unwrap().when("long", "level");
    assert!(circle.unwrap_err().to_string().contains("itself"));
}

fn chained() -> Space {
    let space = plain().when("level", "not long").unwrap();
    space.when("long", "codec == 'zstd'").unwrap()
}

#[test]
fn an_inactive_knob_is_no_change_and_switches_off_those_below_it() {
    let (space, mut config) = (chained(), config("lz4", true, 1));
    config.set("level", 1);
    assert_eq!(space.canonical(&config), self::config("lz4", false, 1));
    let codec = (space.knob("codec").unwrap(), &Value::from("lz4"));
    assert_eq!(space.changes(&config), [codec]);
    config.set("long", false);
    assert!(!space.is_active("level", &config));
    config.set("codec", "zstd");
    assert!(space.is_active("level", &config));
}

#[test]
fn every_strategy_tries_each_distinct_configuration_once() {
    for strategy in STRATEGIES {
        let search = Search::new(chained(), strategy, 1);
        let history = run(&search, 100, |config| config.float("level").ok());
        assert_eq!(history.len(), 3 * (2 + 1 + 4), "{strategy}");
        let is_canonical = |config: &Config| search.space().canonical(config) == *config;
        assert!(history.iter().all(|trial| is_canonical(&trial.config)));
    }
}

#[test]
fn conditions_are_stored_and_outlive_a_pinned_knob() {
    let space = chained().when("level", "vm.threads or long").unwrap();
    let stored = serde_json::to_string(&space).unwrap();
    assert!(stored.contains("not long and (vm.threads or long)"));
    assert_eq!(serde_json::from_str::<Space>(&stored).unwrap(), space);
    assert!(
        !serde_json::to_string(&plain())
            .unwrap()
            .contains("conditions")
    );

    let mut knobs = space.knobs().to_vec();
    knobs[1].domain = Domain::Pinned("lz4".into());
    let search = Search::new(space.with_knobs(knobs).unwrap(), STRATEGIES[0], 1);
    assert_eq!(run(&search, 100, |_| Some(1.0)).len(), 3);
}

proptest! {
    #[test]
    fn no_text_makes_the_parser_panic(text in r#"(long|in|not|or|é|1|[ =!<>&|()\[\],'"]){0,12}"#) {
        if let Ok(condition) = text.parse::<Condition>() {
            prop_assert_eq!(condition.to_string().parse(), Ok(condition));
        }
        let _ = plain().when("level", &text);
    }
}
