//! Knobs, the constraints between them, and the configurations they allow.

mod activity;
mod axis;
mod condition;
mod constraint;
mod cube;
mod domain;
mod error;
mod knob;
mod predicate;
mod value;

use std::collections::BTreeMap;

use rand::Rng;
use serde::{Deserialize, Serialize};

use activity::{Activity, bad_condition};
pub(crate) use axis::Axis;
pub use condition::Condition;
pub use constraint::Constraint;
pub(crate) use cube::{Cube, Point};
pub use domain::Domain;
pub use error::SpaceError;
pub use knob::Knob;
pub use value::{Config, Value};

/// The most knobs a space may have.
pub const MAX_KNOBS: usize = 100;

/// Checked knobs, constraints and conditions. The default configuration keeps the constraints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Space {
    knobs: Vec<Knob>,
    constraints: Vec<Constraint>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    conditions: BTreeMap<String, Condition>,
    #[serde(skip)]
    activity: Activity,
}

#[derive(Deserialize)]
struct Unchecked {
    knobs: Vec<Knob>,
    #[serde(default)]
    constraints: Vec<Constraint>,
    #[serde(default)]
    conditions: BTreeMap<String, Condition>,
}

impl TryFrom<Unchecked> for Space {
    type Error = SpaceError;

    fn try_from(space: Unchecked) -> Result<Self, SpaceError> {
        Self::new(space.knobs, space.constraints)?.with_conditions(space.conditions)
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
            conditions: BTreeMap::new(),
            activity: Activity::default(),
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
        space.with_conditions([])
    }

    /// Makes `knob` active only where `condition` holds; see [`Condition`]. Elsewhere it keeps its
    /// default and is not searched. A comparison with a value that its knob never has is refused.
    pub fn when(self, knob: &str, condition: &str) -> Result<Self, SpaceError> {
        let bad = |problem: String| bad_condition(knob, condition, &problem);
        let parsed = Condition::parse(condition).map_err(bad)?;
        let mut comparisons = parsed.test.comparisons().into_iter();
        if let Some(problem) = comparisons.find_map(|test| test.mistake(self.knob(&test.knob)?)) {
            return Err(bad(problem));
        }
        self.with_conditions([(knob.to_owned(), parsed)])
    }

    /// Adds conditions, by the name of the knob that each governs. A knob that has one already
    /// must meet both. Unlike [`Space::when`] it takes any value, as a menu may have been narrowed.
    pub fn with_conditions(
        mut self,
        conditions: impl IntoIterator<Item = (String, Condition)>,
    ) -> Result<Self, SpaceError> {
        for (knob, mut condition) in conditions {
            if let Some(earlier) = self.conditions.get(&knob) {
                condition = earlier.and(&condition)?;
            }
            self.conditions.insert(knob, condition);
        }
        self.activity = Activity::new(&self.knobs, &self.conditions)?;
        Ok(self)
    }

    /// The same constraints and conditions over other knobs. A knob left out takes its own
    /// condition with it.
    pub fn with_knobs(&self, knobs: Vec<Knob>) -> Result<Self, SpaceError> {
        let space = Self::new(knobs, self.constraints.clone())?;
        let mut conditions = self.conditions.clone();
        conditions.retain(|name, _| space.knob(name).is_some());
        space.with_conditions(conditions)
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

    /// Each conditional knob's name and condition.
    pub fn conditions(&self) -> impl Iterator<Item = (&str, &Condition)> {
        (self.conditions.iter()).map(|(name, condition)| (name.as_str(), condition))
    }

    pub fn condition(&self, knob: &str) -> Option<&Condition> {
        self.conditions.get(knob)
    }

    /// The knobs that have an effect in `config`, with their values. Missing ones have defaults.
    fn active<'a>(&'a self, config: &'a Config) -> impl Iterator<Item = (&'a Knob, &'a Value)> {
        let value = |knob: &'a Knob| config.get(&knob.name).unwrap_or(&knob.default);
        let active = (self.activity).of(|test| test.holds_for(value(&self.knobs[test.knob])));
        (self.knobs.iter().zip(active))
            .filter(|(_, is_active)| *is_active)
            .map(move |(knob, _)| (knob, value(knob)))
    }

    /// Whether the space has this knob, and its condition holds in `config`.
    pub fn is_active(&self, knob: &str, config: &Config) -> bool {
        self.active(config).any(|(active, _)| active.name == knob)
    }

    /// `config` with its inactive knobs at their defaults.
    pub fn canonical(&self, config: &Config) -> Config {
        let mut canonical = config.clone();
        for knob in &self.knobs {
            if self.conditions.contains_key(&knob.name) && !self.is_active(&knob.name, config) {
                canonical.set(&knob.name, knob.default.clone());
            }
        }
        canonical
    }

    /// The active knobs that `config` moves from their defaults, in the order of the space.
    pub fn changes<'a>(&'a self, config: &'a Config) -> Vec<(&'a Knob, &'a Value)> {
        let active = self.active(config);
        (active.filter(|(knob, value)| !value.same(&knob.default))).collect()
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
