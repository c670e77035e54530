//! The names of the strategies, and of their reasons for a proposal.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How trials are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Gaussian processes for the cost and the bounds, with trust regions, restarts and priors.
    #[default]
    Auto,
    /// A random forest with expected improvement, as in the tuning paper.
    Smac,
    Random,
    Grid,
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Smac => "smac",
            Self::Random => "random",
            Self::Grid => "grid",
        })
    }
}

/// Why a configuration was proposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Default,
    /// One of a prior's starts.
    Prior,
    /// The space-filling start.
    Design,
    /// The model's choice in the whole space.
    Model,
    /// The model's choice near the best trial.
    Local,
    /// The model's choice in another basin than the best trial's, or a look for a new one.
    Restart,
    /// The model's best guess, with the knobs that it finds idle at their defaults.
    Check,
    Random,
    Grid,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Default => "default",
            Self::Prior => "prior",
            Self::Design => "design",
            Self::Model => "model",
            Self::Local => "local",
            Self::Restart => "restart",
            Self::Check => "check",
            Self::Random => "random",
            Self::Grid => "grid",
        })
    }
}
