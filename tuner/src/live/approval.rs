//! Recommending without applying. The next settings are written to a file; whoever puts them in
//! force says so by copying it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tiertune_input::{text, toml::MAX_SIZE};
use tiertune_search::{Config, Space};

use super::control::{Controller, Role};
use super::textfile;
use crate::exit::OrBadInput;
use crate::output;

pub(super) struct Approval {
    recommended: PathBuf,
    applied: PathBuf,
    latest: Option<Config>,
}

impl Approval {
    pub fn new(out: &Path) -> Self {
        Self {
            recommended: out.join("recommended.toml"),
            applied: out.join("applied.toml"),
            latest: None,
        }
    }

    /// Publishes what the controller wants next, if that is news.
    pub fn recommend(&mut self, controller: &Controller, in_force: &Config) -> Result<()> {
        let (wanted, role) = controller.settings();
        if self.latest.as_ref() == Some(&wanted) {
            return Ok(());
        }
        let path = &self.recommended;
        textfile::replace(path, &toml::to_string(&wanted)?)
            .with_context(|| format!("cannot write {}", path.display()))?;
        if wanted != *in_force {
            output::note(format_args!(
                "Recommended ({}): {}. Put that in force, then copy {} to {}.",
                role.name(),
                super::progress::differences(in_force, &wanted),
                path.display(),
                self.applied.display()
            ));
        }
        self.latest = Some(wanted);
        Ok(())
    }

    /// The settings that the user has put in force: the default, until they say otherwise.
    pub fn in_force(&self, space: &Space) -> Result<Config> {
        let read = || {
            let mut config = space.default_config();
            if self.applied.exists() {
                let given: Config = toml::from_str(&text::read(&self.applied, MAX_SIZE)?)?;
                for (name, value) in given.iter() {
                    let known = space.knob(name).map(|knob| knob.check(value)).transpose()?;
                    config.set(name, known.unwrap_or_else(|| value.clone()));
                }
            }
            space.check(&config)?;
            anyhow::Ok(space.canonical(&config))
        };
        read()
            .with_context(|| self.applied.display().to_string())
            .or_bad_input()
    }
}

/// The role of a window with the settings `in_force`, unless it can teach the controller nothing.
pub(super) fn role_of(controller: &mut Controller, in_force: &Config) -> Option<Role> {
    if controller.settings().0 != *in_force && controller.best() == *in_force {
        controller.postpone();
    }
    let (wanted, role) = controller.settings();
    (wanted == *in_force).then_some(role)
}
