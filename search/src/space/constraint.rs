//! An ordering that two numeric knobs must keep.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{SpaceError, Value};

/// `low <= high`, or `low < high` when strict. It is stored as that text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Constraint {
    pub low: String,
    pub high: String,
    pub strict: bool,
}

impl Constraint {
    pub fn at_most(low: impl Into<String>, high: impl Into<String>) -> Self {
        Self {
            low: low.into(),
            high: high.into(),
            strict: false,
        }
    }

    pub fn below(low: impl Into<String>, high: impl Into<String>) -> Self {
        Self {
            strict: true,
            ..Self::at_most(low, high)
        }
    }

    pub(crate) fn holds(&self, low: &Value, high: &Value) -> bool {
        let order = match (low, high) {
            (Value::Int(low), Value::Int(high)) => Some(low.cmp(high)),
            _ => low.as_f64().partial_cmp(&high.as_f64()),
        };
        order == Some(Ordering::Less) || (order == Some(Ordering::Equal) && !self.strict)
    }
}

impl fmt::Display for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.strict { "<" } else { "<=" };
        write!(f, "{} {sign} {}", self.low, self.high)
    }
}

impl FromStr for Constraint {
    type Err = SpaceError;

    fn from_str(text: &str) -> Result<Self, SpaceError> {
        let is_name = |side: &str| !side.is_empty() && !side.contains(['<', '>', '=']);
        for sign in ["<=", ">=", "<", ">"] {
            let Some((left, right)) = text.split_once(sign) else {
                continue;
            };
            let (mut low, mut high) = (left.trim(), right.trim());
            if sign.starts_with('>') {
                (low, high) = (high, low);
            }
            if is_name(low) && is_name(high) {
                return Ok(Self {
                    strict: !sign.ends_with('='),
                    ..Self::at_most(low, high)
                });
            }
        }
        Err(SpaceError::BadConstraint {
            text: text.to_owned(),
            problem: "write two knob names with <=, <, >= or > between them".to_owned(),
        })
    }
}

impl TryFrom<String> for Constraint {
    type Error = SpaceError;

    fn try_from(text: String) -> Result<Self, SpaceError> {
        text.parse()
    }
}

impl From<Constraint> for String {
    fn from(constraint: Constraint) -> Self {
        constraint.to_string()
    }
}
