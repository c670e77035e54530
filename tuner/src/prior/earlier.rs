//! An earlier session as a prior.

use std::path::Path;

use anyhow::{Result, ensure};
use tiertune_search::{Observation, Prior, diverse_starts};

use super::{STARTS, nearest};
use crate::analysis::Session;
use crate::store::Store;

/// More of an earlier session's trials would only slow proposals down.
const MAX_OBSERVATIONS: usize = 1000;

/// The trials of the session at `path`, within the knobs of `session`. `name` is its folder as the
/// spec gives it.
pub(super) fn prior(path: &Path, name: &Path, session: &Session) -> Result<Prior> {
    let earlier = Session::load(&Store::open(path)?)?;
    let (space, name) = (session.space(), name.display().to_string());
    ensure!(
        (earlier.space().knobs().iter()).any(|knob| space.knob(&knob.name).is_some()),
        "{name} has no knob in common with this session"
    );
    let placed = |trial: Observation| {
        Some(Observation {
            config: nearest::config(space, &trial.config)?,
            cost: trial.cost,
        })
    };
    let mut observations: Vec<_> = (earlier.observations().into_iter())
        .filter_map(placed)
        .collect();
    ensure!(
        observations.iter().any(|trial| trial.cost.is_some()),
        "{name} has no successful trial that fits this session's knobs"
    );
    observations.drain(..observations.len().saturating_sub(MAX_OBSERVATIONS));
    Ok(Prior {
        name,
        starts: diverse_starts(space, &observations, STARTS),
        observations,
    })
}
