//! Configurations that the user names, for a session's next trials.

use std::collections::BTreeSet;

use anyhow::Result;
use tiertune_input::did_you_mean;
use tiertune_search::{Config, Domain, Knob, Space, Value};

use crate::analysis::Session;
use crate::exit::{OrBadInput, bad_input};
use crate::store::{Phase, Store};

/// The most combinations of switches that are tried to make a queued knob act.
const MAX_COMBINATIONS: usize = 4096;

/// What came of queueing.
pub struct Queued {
    /// The trial that has had the configuration, if one has. Nothing is queued then.
    pub tried_in: Option<u32>,
    /// `KNOB=VALUE` for each knob that was set so that the given ones act.
    pub implied: Vec<String>,
}

/// Queues the default with these `KNOB=VALUE` settings.
pub fn enqueue(store: &Store, session: &Session, settings: &[String]) -> Result<Queued> {
    let space = session.space();
    let given = parse(space, settings)?;
    let config = in_effect(space, &given)?;
    let tried = session
        .phase(Phase::Search)
        .find(|trial| trial.config == config);
    if tried.is_none() && !store.queue()?.contains(&config) {
        store.enqueue(&config)?;
    }
    let implied = space
        .changes(&config)
        .into_iter()
        .filter(|(knob, _)| given.get(&knob.name).is_none());
    Ok(Queued {
        tried_in: tried.map(|trial| trial.number),
        implied: implied
            .map(|(knob, value)| format!("{}={value}", knob.name))
            .collect(),
    })
}

/// The default with the `given` values, and the fewest other changes under which they all act.
fn in_effect(space: &Space, given: &Config) -> Result<Config> {
    let mut config = space.default_config();
    given
        .iter()
        .for_each(|(name, value)| config.set(name, value.clone()));
    space.check(&config).or_bad_input()?;
    let idle_in = |config: &Config| {
        let mut changed = given
            .iter()
            .filter(|(name, value)| space.knob(name).is_some_and(|knob| knob.default != **value));
        changed
            .find(|(name, _)| !space.is_active(name, config))
            .map(|(name, _)| name)
    };
    let Some(idle) = idle_in(&config) else {
        return Ok(config);
    };
    let mut configs = vec![config];
    for knob in switches(space, given) {
        let values = match &knob.domain {
            Domain::Bool => vec![false.into(), true.into()],
            Domain::Choice(choices) => choices.clone(),
            _ => continue,
        };
        let with = |(config, value): (&Config, &Value)| {
            let mut config = config.clone();
            config.set(&knob.name, value.clone());
            config
        };
        let all = configs
            .iter()
            .flat_map(|config| values.iter().map(move |value| (config, value)));
        configs = all.take(MAX_COMBINATIONS).map(with).collect();
    }
    let fit = configs
        .iter()
        .filter(|it| idle_in(it).is_none())
        .map(|it| space.canonical(it));
    let fewest = fit
        .filter(|it| space.check(it).is_ok())
        .min_by_key(|it| space.changes(it).len());
    fewest.ok_or_else(|| {
        let condition = space
            .condition(idle)
            .map(ToString::to_string)
            .unwrap_or_default();
        bad_input(format_args!(
            "`{idle}` acts only when {condition}; set that too, or leave `{idle}` out"
        ))
    })
}

/// The knobs that decide whether the `given` ones act, and that are not given themselves.
fn switches<'a>(space: &'a Space, given: &'a Config) -> Vec<&'a Knob> {
    let mut waiting: Vec<&str> = given.iter().map(|(name, _)| name).collect();
    let mut found = BTreeSet::new();
    while let Some(name) = waiting.pop() {
        let tested = space
            .condition(name)
            .into_iter()
            .flat_map(|condition| condition.knobs());
        waiting.extend(tested.filter(|name| found.insert(*name)));
    }
    let free = found.into_iter().filter(|name| given.get(name).is_none());
    free.filter_map(|name| space.knob(name)).collect()
}

fn parse(space: &Space, settings: &[String]) -> Result<Config> {
    let mut config = Config::default();
    for setting in settings {
        // Names and values may both hold an equals sign, so the longest name that fits wins.
        let fitting = space
            .knobs()
            .iter()
            .filter_map(|knob| Some((knob, setting.strip_prefix(&knob.name)?.strip_prefix('=')?)));
        let Some((knob, text)) = fitting.max_by_key(|(knob, _)| knob.name.len()) else {
            let name = setting.split('=').next().unwrap_or(setting);
            let advice = did_you_mean(name, space.knobs().iter().map(|knob| knob.name.as_str()));
            return Err(bad_input(format_args!(
                "`{setting}` is not KNOB=VALUE with a knob of this session{advice}"
            )));
        };
        config.set(&knob.name, value_of(knob, text)?);
    }
    Ok(config)
}

/// Reads the text as a choice, or else as a number or a boolean.
fn value_of(knob: &Knob, text: &str) -> Result<Value> {
    let word = Value::Choice(text.to_owned());
    let typed = serde_json::from_str(text).unwrap_or_else(|_| word.clone());
    knob.check(&word)
        .or_else(|_| knob.check(&typed))
        .or_bad_input()
}
