//! What a search concludes from its trials.

use crate::space::Config;
use crate::stability::Instability;

/// What the trials so far say. Costs are in the caller's unit.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// The configuration to confirm and keep; `None` until a trial has kept every bound.
    pub recommendation: Option<Config>,
    /// Without a recommendation, the trial that came nearest to keeping the bounds.
    pub closest: Option<Config>,
    /// The standard deviation of one run near the best.
    pub noise: Option<f64>,
    /// What more trials may still gain.
    pub gain_left: Option<f64>,
    /// Whether that is too little to measure, so that the session may stop.
    pub converged: bool,
    /// A configuration that looked better than the recommendation, but is unstable.
    pub passed_over: Option<Instability>,
}
