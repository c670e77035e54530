//! What can be wrong with a knob, a constraint or a configuration.

use super::{Constraint, MAX_KNOBS, Value};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SpaceError {
    #[error("knob `{knob}`: {problem}")]
    BadKnob { knob: String, problem: String },
    #[error("knob `{knob}` cannot be {}: it takes {expected}", described(value))]
    BadValue {
        knob: String,
        value: Value,
        expected: String,
    },
    #[error("there is no knob `{0}`")]
    UnknownKnob(String),
    #[error("knob `{0}` has no value")]
    MissingValue(String),
    #[error("there are {0} knobs, and the limit is {MAX_KNOBS}")]
    TooManyKnobs(usize),
    #[error("constraint `{text}`: {problem}")]
    BadConstraint { text: String, problem: String },
    #[error("constraint `{constraint}` does not hold for the values {low} and {high}")]
    Violated {
        constraint: Constraint,
        low: f64,
        high: f64,
    },
}

/// A quoted number would otherwise look like the very thing that the knob takes.
fn described(value: &Value) -> String {
    match value {
        Value::Choice(text) => format!("the text `{text}`"),
        _ => format!("`{value}`"),
    }
}
