//! The one declaration of a knob.

use serde::{Deserialize, Serialize};

use super::{Domain, SpaceError, Value};

/// One setting of the system being tuned. [`Space::new`](super::Space::new) checks it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Knob {
    pub name: String,
    #[serde(default)]
    pub unit: String,
    #[serde(default)]
    pub help: String,
    pub domain: Domain,
    /// Within the range, but it may lie between two steps.
    pub default: Value,
}

impl Knob {
    pub fn new(name: impl Into<String>, domain: Domain, default: impl Into<Value>) -> Self {
        Self {
            name: name.into(),
            unit: String::new(),
            help: String::new(),
            domain,
            default: default.into(),
        }
    }

    pub fn int(name: impl Into<String>, min: i64, max: i64, default: i64) -> Self {
        Self::new(
            name,
            Domain::Int {
                min,
                max,
                step: 1,
                log: false,
            },
            default,
        )
    }

    pub fn float(name: impl Into<String>, min: f64, max: f64, default: f64) -> Self {
        Self::new(
            name,
            Domain::Float {
                min,
                max,
                step: None,
                log: false,
            },
            default,
        )
    }

    pub fn bool(name: impl Into<String>, default: bool) -> Self {
        Self::new(name, Domain::Bool, default)
    }

    pub fn choice(
        name: impl Into<String>,
        choices: impl IntoIterator<Item = impl Into<Value>>,
        default: impl Into<Value>,
    ) -> Self {
        let choices = choices.into_iter().map(Into::into).collect();
        Self::new(name, Domain::Choice(choices), default)
    }

    /// Searches a range on a log scale.
    pub fn log(mut self) -> Self {
        if let Domain::Int { log, .. } | Domain::Float { log, .. } = &mut self.domain {
            *log = true;
        }
        self
    }

    /// Keeps a range to `min` plus whole steps.
    pub fn step(mut self, size: impl Into<Value>) -> Self {
        let size = size.into();
        // A size of the wrong type becomes 0, which `Space::new` refuses by name.
        match &mut self.domain {
            Domain::Int { step, .. } => *step = size.as_i64().unwrap_or(0),
            Domain::Float { step, .. } => *step = Some(size.as_f64().unwrap_or(0.0)),
            _ => {}
        }
        self
    }

    pub fn unit(mut self, unit: impl Into<String>) -> Self {
        self.unit = unit.into();
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = help.into();
        self
    }

    /// `value` in the knob's own type (3 becomes 3.0 for a float), if the knob can take it.
    pub fn check(&self, value: &Value) -> Result<Value, SpaceError> {
        (self.domain.coerce(value))
            .filter(|value| self.domain.on_step(value) || value.same(&self.default))
            .ok_or_else(|| SpaceError::BadValue {
                knob: self.name.clone(),
                value: value.clone(),
                expected: self.expected(),
            })
    }

    /// The value at `position`, from 0 to 1 along the knob's scale.
    pub fn value_at(&self, position: f64) -> Value {
        (self.domain.value_at(position)).unwrap_or_else(|| self.default.clone())
    }

    /// The knob with its default in its own type, if the declaration makes sense.
    pub(crate) fn validated(mut self) -> Result<Self, SpaceError> {
        let bad = |problem: String| SpaceError::BadKnob {
            knob: self.name.clone(),
            problem,
        };
        if self.name.is_empty() || self.name.contains(char::is_control) {
            return Err(bad("its name must be printable and not empty".to_owned()));
        }
        if let Some(problem) = self.domain.problem() {
            return Err(bad(problem));
        }
        self.default = match &self.domain {
            Domain::Pinned(value) => value.clone(),
            domain => domain.coerce(&self.default).ok_or_else(|| {
                let (default, expected) = (&self.default, self.expected());
                bad(format!(
                    "its default is `{default}`, but it takes {expected}"
                ))
            })?,
        };
        Ok(self)
    }

    fn expected(&self) -> String {
        match self.domain {
            Domain::Int { .. } => format!("an integer from {}", self.domain),
            Domain::Float { .. } => format!("a number from {}", self.domain),
            Domain::Pinned(_) => format!("only {}", self.domain),
            Domain::Bool | Domain::Choice(_) => self.domain.to_string(),
        }
    }
}
