//! The value of one knob, and a configuration of all of them.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::SpaceError;

/// The value of one knob.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, a string, true or false")]
pub enum Value {
    Bool(bool),
    Int(i64),
    Float(f64),
    Choice(String),
}

impl Value {
    /// The value as a number, if it is an integer or a float.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Int(int) => Some(*int as f64),
            Self::Float(float) => Some(*float),
            Self::Bool(_) | Self::Choice(_) => None,
        }
    }

    /// The value as an integer, if it is a whole number.
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Self::Int(int) => Some(*int),
            // Past 2^53 a float no longer says which integer was meant.
            Self::Float(float) if float.fract() == 0.0 && float.abs() <= 2f64.powi(53) => {
                Some(*float as i64)
            }
            _ => None,
        }
    }

    /// Equality in which 3 and 3.0 are the same.
    pub(crate) fn same(&self, other: &Self) -> bool {
        self == other || (self.as_i64().is_some() && self.as_i64() == other.as_i64())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(flag) => flag.fmt(f),
            Self::Int(int) => int.fmt(f),
            Self::Float(float) => float.fmt(f),
            Self::Choice(text) => text.fmt(f),
        }
    }
}

macro_rules! value_from {
    ($($type:ty => $variant:ident),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Bool, i32 => Int, u32 => Int, i64 => Int, f64 => Float, &str => Choice, String => Choice);

/// A value for each knob, by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Config(BTreeMap<String, Value>);

impl Config {
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    pub fn set(&mut self, name: impl Into<String>, value: impl Into<Value>) {
        self.0.insert(name.into(), value.into());
    }

    /// Names and values, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    pub fn int(&self, name: &str) -> Result<i64, SpaceError> {
        self.typed(name, "an integer", Value::as_i64)
    }

    /// The value of a float or integer knob.
    pub fn float(&self, name: &str) -> Result<f64, SpaceError> {
        self.typed(name, "a number", Value::as_f64)
    }

    pub fn bool(&self, name: &str) -> Result<bool, SpaceError> {
        self.typed(name, "true or false", |value| match value {
            Value::Bool(flag) => Some(*flag),
            _ => None,
        })
    }

    /// The value of a choice among names. Read a choice among numbers with `int` or `float`.
    pub fn choice(&self, name: &str) -> Result<&str, SpaceError> {
        self.typed(name, "a name", |value| match value {
            Value::Choice(text) => Some(text.as_str()),
            _ => None,
        })
    }

    pub(crate) fn require(&self, name: &str) -> Result<&Value, SpaceError> {
        self.get(name)
            .ok_or_else(|| SpaceError::MissingValue(name.to_owned()))
    }

    fn typed<'a, T>(
        &'a self,
        name: &str,
        expected: &str,
        read: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<T, SpaceError> {
        let value = self.require(name)?;
        read(value).ok_or_else(|| SpaceError::BadValue {
            knob: name.to_owned(),
            value: value.clone(),
            expected: expected.to_owned(),
        })
    }
}

impl<N: Into<String>, V: Into<Value>> FromIterator<(N, V)> for Config {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        let pairs = pairs.into_iter();
        Self(
            pairs
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
        )
    }
}
