//! Reading a configuration that may lack some knobs, or hold another system's too.

use std::time::Duration;

use tiertune_search::{Config, Space, SpaceError};

/// A value for every knob of a space: the configuration's, or else the default.
pub(crate) struct Settings(Config);

impl Settings {
    pub fn new(space: &Space, config: &Config) -> Self {
        let values = space.knobs().iter().map(|knob| {
            let value = config.get(&knob.name).unwrap_or(&knob.default);
            (knob.name.clone(), value.clone())
        });
        Self(values.collect())
    }

    pub fn config(&self) -> &Config {
        &self.0
    }

    /// A whole number of at least `least`. It may lie outside the knob's range, as the setting of
    /// a real host can.
    pub fn at_least(&self, name: &str, least: u32) -> Result<u32, SpaceError> {
        let value = self.0.int(name)?;
        u32::try_from(value)
            .ok()
            .filter(|&value| value >= least)
            .ok_or_else(|| SpaceError::BadValue {
                knob: name.to_owned(),
                value: value.into(),
                expected: format!("an integer from {least} to {}", u32::MAX),
            })
    }

    /// A period, which cannot be zero.
    pub fn milliseconds(&self, name: &str) -> Result<Duration, SpaceError> {
        Ok(Duration::from_millis(self.at_least(name, 1)?.into()))
    }

    /// A size in MiB that cannot be zero, in bytes.
    pub fn mebibytes(&self, name: &str) -> Result<u64, SpaceError> {
        Ok(u64::from(self.at_least(name, 1)?) << 20)
    }

    pub fn flag(&self, name: &str) -> Result<bool, SpaceError> {
        self.0.bool(name)
    }
}
