//! A configuration as text for its target.

use std::collections::BTreeMap;

use anyhow::Result;
use tiertune_backends::BackendError;
use tiertune_backends::deploy::{Deployment, Stored};
use tiertune_backends::export::{self, Format};
use tiertune_backends::host::Host;
use tiertune_search::Config;

use super::Session;
use crate::exit::bad_input;
use crate::output::shell_line;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ExportFormat {
    /// A key for each knob
    Toml,
    /// An object with a field for each knob
    Json,
    /// An exported variable for each knob
    Shell,
    /// A profile for tuned
    Tuned,
    /// A service unit that applies the settings at boot
    Systemd,
    /// JSON for `damo start`
    Damo,
    /// HeMem's macros, as a C header
    Hemem,
}

impl Session {
    pub fn export(&self, config: &Config, format: ExportFormat) -> Result<String> {
        let native = |format| self.with_stored(|stored| export::render(format, stored, config));
        match format {
            ExportFormat::Toml => Ok(toml::to_string(config)?),
            ExportFormat::Json => Ok(serde_json::to_string_pretty(config)? + "\n"),
            ExportFormat::Shell => shell(config),
            ExportFormat::Tuned => native(Format::Tuned),
            ExportFormat::Systemd => native(Format::Systemd),
            ExportFormat::Damo => native(Format::Damo),
            ExportFormat::Hemem => native(Format::Hemem),
        }
    }

    /// What `config` would change on `host`. Nothing of the session is run.
    pub fn deployment(&self, host: &Host, config: &Config) -> Result<Deployment> {
        self.with_stored(|stored| stored.deployment(host, config))
    }

    /// Whether recommending `config` means that nothing was found to beat the default.
    pub fn keeps_the_default(&self, config: &Config) -> bool {
        let default = self.space().default_config();
        *config == default && self.trials.iter().any(|trial| trial.config != default)
    }

    fn with_stored<T>(&self, work: impl FnOnce(Stored) -> Result<T, BackendError>) -> Result<T> {
        let spec = self.spec();
        let (setup, tables) = (&self.header.setup, spec.user_knobs()?);
        let mut stored = Stored::new(&spec.backend);
        stored.tables = &tables;
        stored.layout = setup.layout.as_ref();
        stored.survey = self.survey();
        stored.resident_size = setup.resident_size;
        Ok(work(stored)?)
    }
}

fn shell(config: &Config) -> Result<String> {
    let mut knobs_by_variable = BTreeMap::new();
    let mut text = String::new();
    for (knob, value) in config.iter() {
        let mut variable = knob.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        if variable.starts_with(|c: char| c.is_ascii_digit()) {
            variable.insert(0, '_');
        }
        text += &format!("export {variable}={}\n", shell_line(&[value.to_string()]));
        if let Some(other) = knobs_by_variable.insert(variable, knob) {
            return Err(bad_input(format_args!(
                "the knobs `{other}` and `{knob}` would be one shell variable; use --as toml or json"
            )));
        }
    }
    Ok(text)
}
