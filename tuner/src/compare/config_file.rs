//! A configuration in a file, as `export` writes it.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use tiertune_input::{did_you_mean, text, toml};
use tiertune_search::{Config, Space, Value};

use crate::exit::{OrBadInput, bad_input};

/// Reads TOML or JSON with a key for each knob; those left out take their defaults. The word
/// `default` stands for the default configuration.
pub fn read_config(path: &Path, space: &Space) -> Result<Config> {
    let mut config = space.default_config();
    if path.as_os_str() == "default" {
        return Ok(config);
    }
    let bad = |problem: String| bad_input(format_args!("{}: {problem}", path.display()));
    if path.is_dir() {
        let fix = format!(
            "write a session's configuration with `tiertune export {} --as toml`",
            path.display()
        );
        return Err(bad(format!("this is a folder; {fix}")));
    }
    let text = text::read(path, toml::MAX_SIZE).or_bad_input()?;
    let values: BTreeMap<String, serde_json::Value> = match text.trim_start().starts_with('{') {
        true => serde_json::from_str(&text).map_err(|error| bad(error.to_string()))?,
        false => toml::parse(&text, path).or_bad_input()?,
    };
    if values.is_empty() {
        return Err(bad(
            "it sets no knob; the word `default` names the default".to_owned()
        ));
    }
    for (name, value) in values {
        let Some(knob) = space.knob(&name) else {
            let advice = did_you_mean(&name, space.knobs().iter().map(|knob| knob.name.as_str()));
            return Err(bad(format!("the spec has no knob `{name}`{advice}")));
        };
        let value: Value = serde_json::from_value(value).map_err(|_| {
            bad(format!(
                "`{name}` must be a number, a string, true or false"
            ))
        })?;
        config.set(
            name,
            knob.check(&value).map_err(|error| bad(error.to_string()))?,
        );
    }
    space
        .check(&config)
        .map_err(|error| bad(error.to_string()))?;
    Ok(config)
}
