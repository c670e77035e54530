//! `tiertune queue`

use anyhow::Result;
use tiertune_input::did_you_mean;
use tiertune_search::{Knob, Value};

use super::SessionArg;
use crate::exit::{OrBadInput, bad_input};
use crate::output;
use crate::store::Phase;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: SessionArg,
    /// The knobs to set; the others take their defaults
    #[arg(value_name = "KNOB=VALUE", required = true)]
    settings: Vec<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (store, session) = self.session.open()?;
        let space = session.space();
        let mut config = space.default_config();
        for setting in &self.settings {
            // Names and values may both hold an equals sign, so the longest name that fits wins.
            let fitting = space.knobs().iter().filter_map(|knob| {
                Some((knob, setting.strip_prefix(&knob.name)?.strip_prefix('=')?))
            });
            let Some((knob, text)) = fitting.max_by_key(|(knob, _)| knob.name.len()) else {
                let name = setting.split('=').next().unwrap_or(setting);
                let advice =
                    did_you_mean(name, space.knobs().iter().map(|knob| knob.name.as_str()));
                return Err(bad_input(format_args!(
                    "`{setting}` is not KNOB=VALUE with a knob of this session{advice}"
                )));
            };
            config.set(&knob.name, value_of(knob, text)?);
        }
        space.check(&config).or_bad_input()?;
        if let Some(trial) = session
            .phase(Phase::Search)
            .find(|trial| trial.config == config)
        {
            output::note(format_args!(
                "Not queued: trial {} has this configuration.",
                trial.number
            ));
            return Ok(());
        }
        if !store.queue()?.contains(&config) {
            store.enqueue(&config)?;
        }
        output::note(
            "Queued. It runs next in a running session, or when `tiertune tune` is run again.",
        );
        Ok(())
    }
}

/// Reads the text as a choice, or else as a number or a boolean.
fn value_of(knob: &Knob, text: &str) -> Result<Value> {
    let word = Value::Choice(text.to_owned());
    let typed = serde_json::from_str(text).unwrap_or_else(|_| word.clone());
    knob.check(&word)
        .or_else(|_| knob.check(&typed))
        .or_bad_input()
}
