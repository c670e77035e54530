//! The next fast tier to confirm, after one has proved too small.
//!
//! Single runs near a noisy bound prove little, but a larger tier is never less safe. So the pairs
//! themselves bisect.

use tiertune_backends::host::FAST_SIZE;
use tiertune_search::{Config, Domain, Value};

use super::Session;
use super::confirmation::{Standing, State};
use crate::spec::Goal;

/// A gap below this share of the size that holds is not worth more pairs.
const PRECISION: f64 = 0.15;

fn size_of(config: &Config) -> Option<f64> {
    config.get(FAST_SIZE)?.as_f64()
}

impl Session {
    /// The fast tier's size that is closest to `wanted`, strictly between the two.
    pub(crate) fn size_near(&self, wanted: f64, low: Option<f64>, high: f64) -> Option<Value> {
        let knob = self.space().knob(FAST_SIZE)?;
        let sizes = match &knob.domain {
            Domain::Choice(sizes) => sizes.clone(),
            _ => (0..=1000)
                .map(|step| knob.value_at(f64::from(step) / 1000.0))
                .collect(),
        };
        let between = (sizes.into_iter())
            .filter_map(|value| Some((value.as_f64()?, value)))
            .filter(|(size, _)| *size < high && low.is_none_or(|low| *size > low));
        let closest = between.min_by(|a, b| (a.0 - wanted).abs().total_cmp(&(b.0 - wanted).abs()));
        closest.map(|(_, size)| size)
    }

    /// Half way from the largest size that broke a bound to the least that is known to keep them.
    /// `None` unless the size is what the session minimises.
    pub(super) fn next_size(&self, standings: &[Standing]) -> Option<Config> {
        let objective = &self.spec.objective;
        if objective.metric.as_deref() != Some(FAST_SIZE) || objective.goal != Goal::Minimize {
            return None;
        }
        let champion = self.champion(standings).map(|it| it.series.config);
        let enough = size_of(champion.unwrap_or(&self.default))?;
        let failed = (standings.iter().filter(|it| it.state == State::OverBound))
            .filter_map(|it| Some((size_of(it.series.config)?, it.series.config)))
            .filter(|(size, _)| *size < enough);
        let (too_small, knobs) = failed.clone().max_by(|a, b| a.0.total_cmp(&b.0))?;
        if enough - too_small <= PRECISION * enough {
            return None;
        }
        // After two failures, the knobs may be the cause.
        let mut config = match (champion, failed.count()) {
            (Some(champion), _) => champion.clone(),
            (None, 1) => knobs.clone(),
            (None, _) => self.default.clone(),
        };
        let size = self.size_near(too_small.midpoint(enough), Some(too_small), enough)?;
        config.set(FAST_SIZE, size);
        self.space().check(&config).is_ok().then_some(config)
    }
}
