//! The share of the fast tier that the agent keeps free, whichever policy it runs.

use tiertune_search::{Config, Knob, SpaceError};

pub(crate) const HEADROOM: &str = "headroom";
const MOST_SEARCHED: i64 = 80;

pub(crate) fn knob() -> Knob {
    Knob::int(HEADROOM, 0, MOST_SEARCHED, 0)
        .step(5)
        .unit("%")
        .help("Share of the fast tier that demotion keeps free, so that new pages start there")
}

/// Zero where `config` lacks the knob.
pub(crate) fn share(config: &Config) -> Result<f64, SpaceError> {
    if config.get(HEADROOM).is_none() {
        return Ok(0.0);
    }
    match config.int(HEADROOM)? {
        percent @ 0..100 => Ok(percent as f64 / 100.0),
        percent => Err(SpaceError::BadValue {
            knob: HEADROOM.to_owned(),
            value: percent.into(),
            expected: "a percentage below 100".to_owned(),
        }),
    }
}
