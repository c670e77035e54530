//! After a change of the load or a breach: finding out which phase this is.
//!
//! How a phase looks depends on the settings. So a phase is known at once only if it has been seen
//! under the settings in force. Otherwise the default is measured, which every phase has seen. A
//! match is then put to the test with that phase's own best settings.

use super::Metrics;
use super::grid::Point;
use super::phase::Phase;
use super::reading::{Noise, Reading};

/// Known phases that are put to the test before the load counts as a new one.
const MOST_TRIED: usize = 3;
const MOST_BREACHES: u32 = 2;

/// What has been found out so far.
#[derive(Clone, Debug, Default)]
pub(super) struct Inquiry {
    /// The settings in force when it began, and their window unless that had no metrics.
    pub trigger: Option<(Point, Reading, Metrics)>,
    /// Whether the load jumped, as against drifting across the guard.
    pub jumped: bool,
    /// The phase that was left, if two windows agreed that it is over.
    pub ended: Option<u32>,
    pub default: Option<(Reading, Metrics)>,
    pub tried: Vec<u32>,
    /// How many of those breached the guard.
    pub breaches: u32,
}

impl Inquiry {
    /// The place in `phases` of the one to try next. `current` is the one that was in force.
    pub fn suspect(&self, phases: &[Phase], current: u32, noise: &Noise) -> Option<usize> {
        if self.breaches >= MOST_BREACHES || self.tried.len() >= MOST_TRIED {
            return None;
        }
        let unlikeness = |phase: &Phase| {
            // One odd window does not end a phase, but any other explanation goes first.
            let is_current = phase.id == current;
            let trigger = self.trigger.as_ref().filter(|_| !is_current);
            let at_trigger =
                trigger.and_then(|(point, reading, _)| phase.unlikeness_at(point, reading, noise));
            let at_default = (self.default.as_ref())
                .map(|(reading, _)| noise.unlikeness(&phase.default, reading));
            let worst = at_trigger.into_iter().chain(at_default).reduce(f64::max)?;
            let rank = match (is_current, at_trigger) {
                (false, Some(_)) => 0.0,
                (true, _) if self.trigger.is_none() => 0.0,
                (false, None) => 1.0,
                (true, _) => 2.0,
            };
            (worst <= 1.0).then_some(rank + worst)
        };
        let open = (phases.iter().enumerate())
            .filter(|(_, phase)| self.ended != Some(phase.id) && !self.tried.contains(&phase.id));
        let matching = open.filter_map(|(at, phase)| Some((at, unlikeness(phase)?)));
        matching
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(at, _)| at)
    }
}
