//! Knobs, the constraints between them, and the configurations they allow.

mod axis;
mod constraint;
mod cube;
mod domain;
mod error;
mod knob;
mod value;

use rand::Rng;
use serde::{Deserialize, Serialize};

pub(crate) use axis::Axis;
pub use constraint::Constraint;
pub(crate) use cube::{Cube, Point};
pub use domain::Domain;
pub use error::SpaceError;
pub use knob::Knob;
pub use value::{Config, Value};

/// The most knobs a space may have.
pub const MAX_KNOBS: usize = 100;

/// Checked knobs and constraints. The default configuration always satisfies them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Space {
    knobs: Vec<Knob>,
    constraints: Vec<Constraint>,
}

#[derive(Deserialize)]
struct Unchecked {
    knobs: Vec<Knob>,
    #[serde(default)]
    constraints: Vec<Constraint>,
}

impl TryFrom<Unchecked> for Space {
    type Error = SpaceError;

    fn try_from(space: Unchecked) -> Result<Self, SpaceError> {
        Self::new(space.knobs, space.constraints)
    }
}

impl Space {
    /// Checks the declarations. A pinned knob's default becomes its pinned value.
    pub fn new(knobs: Vec<Knob>, constraints: Vec<Constraint>) -> Result<Self, SpaceError> {
        if knobs.len() > MAX_KNOBS {
            return Err(SpaceError::TooManyKnobs(knobs.len()));
        }
        let mut space = Self {
            knobs: Vec::new(),
            constraints,
        };
        for knob in knobs {
            if space.knob(&knob.name).is_some() {
                let problem = "it is declared twice".to_owned();
                return Err(SpaceError::BadKnob {
                    knob: knob.name,
                    problem,
                });
            }
            space.knobs.push(knob.validated()?);
        }
        for constraint in &space.constraints {
            space
                .validate(constraint)
                .map_err(|problem| SpaceError::BadConstraint {
                    text: constraint.to_string(),
                    problem,
                })?;
        }
        Ok(space)
    }

    fn validate(&self, constraint: &Constraint) -> Result<(), String> {
        let default = |name: &str| match self.knob(name) {
            None => Err(format!("there is no knob `{name}`")),
            Some(knob) if !knob.domain.is_numeric() => Err(format!("`{name}` is not a number")),
            Some(knob) => Ok(&knob.default),
        };
        let (low, high) = (default(&constraint.low)?, default(&constraint.high)?);
        if constraint.low == constraint.high {
            return Err("it must name two different knobs".to_owned());
        }
        if !constraint.holds(low, high) {
            return Err(format!(
                "the defaults, {low} and {high}, break it; change one of them"
            ));
        }
        Ok(())
    }

    pub fn knobs(&self) -> &[Knob] {
        &self.knobs
    }

    pub fn knob(&self, name: &str) -> Option<&Knob> {
        self.knobs.iter().find(|knob| knob.name == name)
    }

    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    pub fn default_config(&self) -> Config {
        (self.knobs.iter())
            .map(|knob| (&knob.name, knob.default.clone()))
            .collect()
    }

    /// Whether `config` has an allowed value for each knob and no other, and keeps the constraints.
    pub fn check(&self, config: &Config) -> Result<(), SpaceError> {
        if let Some((name, _)) = config.iter().find(|(name, _)| self.knob(name).is_none()) {
            return Err(SpaceError::UnknownKnob(name.to_owned()));
        }
        for knob in &self.knobs {
            knob.check(config.require(&knob.name)?)?;
        }
        for constraint in &self.constraints {
            let (low, high) = (&constraint.low, &constraint.high);
            if !constraint.holds(config.require(low)?, config.require(high)?) {
                return Err(SpaceError::Violated {
                    constraint: constraint.clone(),
                    low: config.float(low)?,
                    high: config.float(high)?,
                });
            }
        }
        Ok(())
    }

    /// A random configuration that keeps the constraints.
    pub fn sample(&self, rng: &mut impl Rng) -> Config {
        let cube = Cube::new(self);
        cube.config(&cube.sample(rng))
    }
}
