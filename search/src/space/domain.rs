//! The values a knob may take, and their positions on the unit interval that models work in.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Value;

const MAX_CHOICES: usize = 1000;
/// A float step finer than this share of the values is lost in their rounding.
const FINEST_STEP: f64 = 1e-10;

/// The values a knob may take. Ranges include both ends, and steps count from `min`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Domain {
    Int {
        min: i64,
        max: i64,
        step: i64,
        log: bool,
    },
    Float {
        min: f64,
        max: f64,
        step: Option<f64>,
        log: bool,
    },
    Bool,
    Choice(Vec<Value>),
    Pinned(Value),
}

impl Domain {
    /// How many values there are; `None` for a continuous range.
    pub fn count(&self) -> Option<u128> {
        match *self {
            Self::Int { min, max, step, .. } => {
                Some(u128::from(max.abs_diff(min) / step.unsigned_abs().max(1)) + 1)
            }
            Self::Float { min, max, .. } if min == max => Some(1),
            // The margin keeps the last value of 0 to 0.3 in steps of 0.1.
            Self::Float { min, max, step, .. } => {
                step.map(|step| (((max - min) / step + 1e-6) as u128).saturating_add(1))
            }
            Self::Bool => Some(2),
            Self::Choice(ref choices) => Some(choices.len() as u128),
            Self::Pinned(_) => Some(1),
        }
    }

    /// Whether every value is a number.
    pub fn is_numeric(&self) -> bool {
        match self {
            Self::Int { .. } | Self::Float { .. } => true,
            Self::Bool => false,
            Self::Choice(choices) => choices.iter().all(|choice| choice.as_f64().is_some()),
            Self::Pinned(value) => value.as_f64().is_some(),
        }
    }

    /// What is wrong with the declaration, if anything.
    pub(crate) fn problem(&self) -> Option<String> {
        let not_finite = |value: &Value| value.as_f64().is_some_and(|number| !number.is_finite());
        let problem = match *self {
            Self::Float { min, max, .. } if !(max - min).is_finite() => "its range must be finite",
            Self::Int { min, max, .. } if min > max => "min is above max",
            Self::Float { min, max, .. } if min > max => "min is above max",
            Self::Int { min, log: true, .. } if min <= 0 => "a log scale needs a min above 0",
            Self::Float { min, log: true, .. } if min <= 0.0 => "a log scale needs a min above 0",
            Self::Int { step, .. } if step <= 0 => "step must be above 0",
            Self::Float {
                step: Some(step), ..
            } if !(step.is_finite() && step > 0.0) => "step must be above 0",
            Self::Float {
                min,
                max,
                step: Some(step),
                ..
            } if step < FINEST_STEP * min.abs().max(max.abs()) => {
                "step is too small for its range; leave it out"
            }
            Self::Choice(ref choices) if choices.is_empty() => "it needs at least one choice",
            Self::Choice(ref choices) if choices.len() > MAX_CHOICES => {
                return Some(format!("the limit is {MAX_CHOICES} choices"));
            }
            Self::Choice(ref choices) if choices.iter().any(not_finite) => "choices must be finite",
            Self::Choice(ref choices) => {
                let (_, twice) = (choices.iter().enumerate())
                    .find(|(at, choice)| choices[..*at].iter().any(|other| other.same(choice)))?;
                return Some(format!("the choice `{twice}` is listed twice"));
            }
            Self::Pinned(ref value) if not_finite(value) => "its value must be finite",
            _ => return None,
        };
        Some(problem.to_owned())
    }

    /// `value` in this domain's own type, if it is within the range. Steps are not looked at.
    pub(crate) fn coerce(&self, value: &Value) -> Option<Value> {
        match self {
            Self::Int { min, max, .. } => {
                (value.as_i64().filter(|int| (min..=max).contains(&int))).map(Value::Int)
            }
            Self::Float { min, max, .. } => {
                (value.as_f64().filter(|float| (min..=max).contains(&float))).map(Value::Float)
            }
            Self::Bool => matches!(value, Value::Bool(_)).then(|| value.clone()),
            Self::Choice(choices) => choices.iter().find(|choice| choice.same(value)).cloned(),
            Self::Pinned(pinned) => pinned.same(value).then(|| pinned.clone()),
        }
    }

    /// Whether a coerced value lies on a step.
    pub(crate) fn on_step(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Int { min, step, .. }, Value::Int(int)) => {
                int.abs_diff(*min) % step.unsigned_abs().max(1) == 0
            }
            (
                Self::Float {
                    min,
                    step: Some(step),
                    ..
                },
                Value::Float(float),
            ) => {
                let steps = (float - min) / step;
                (steps - steps.round()).abs() < 1e-4
            }
            _ => true,
        }
    }

    /// The value at `position`, from 0 to 1 along the knob's scale.
    pub(crate) fn value_at(&self, position: f64) -> Option<Value> {
        let position = position.clamp(0.0, 1.0);
        let last = self.count().map_or(0, |count| count.saturating_sub(1));
        Some(match *self {
            Self::Int { min, step, .. } => {
                let number = self.scale()?.number_at(position);
                let steps = (((number - min as f64) / step as f64).round() as u128).min(last);
                Value::Int((i128::from(min) + steps as i128 * i128::from(step)) as i64)
            }
            Self::Float { min, max, step, .. } => {
                let number = self.scale()?.number_at(position);
                let tidy = match step {
                    Some(step) => {
                        let steps = ((number - min) / step).round().clamp(0.0, last as f64);
                        round_to(min + steps * step, step * 1e-5)
                    }
                    None if position == 0.0 => min,
                    None if position == 1.0 => max,
                    None => round_to(number, number.abs().min(max - min) * 1e-5),
                };
                Value::Float(tidy.max(min).min(max))
            }
            Self::Bool => Value::Bool(position >= 0.5),
            Self::Choice(ref choices) => {
                let index = (position * choices.len() as f64) as usize;
                choices.get(index).or(choices.last())?.clone()
            }
            Self::Pinned(ref value) => value.clone(),
        })
    }

    /// The scale of a range. Each step owns the half step on both sides, so the ends get their share.
    pub(crate) fn scale(&self) -> Option<Scale> {
        let (min, max, step, log) = match *self {
            Self::Int {
                min,
                max,
                step,
                log,
            } => (min as f64, max as f64, step as f64, log),
            Self::Float {
                min,
                max,
                step,
                log,
            } => (min, max, step.unwrap_or(0.0), log),
            _ => return None,
        };
        let top = self
            .count()
            .map_or(max, |count| min + (count - 1) as f64 * step);
        let (low, high) = (min - step / 2.0, top + step / 2.0);
        Some(if log {
            Scale {
                low: low.max(min / 2.0).ln(),
                high: high.ln(),
                log,
            }
        } else {
            Scale { low, high, log }
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Scale {
    low: f64,
    high: f64,
    log: bool,
}

impl Scale {
    pub(crate) fn position_of(&self, number: f64) -> f64 {
        let scaled = if self.log { number.ln() } else { number };
        let position = (scaled - self.low) / (self.high - self.low);
        if position.is_nan() {
            0.0
        } else {
            position.clamp(0.0, 1.0)
        }
    }

    /// The width of a linear scale as a multiple of its lower end, if that is positive.
    pub(crate) fn growth(&self) -> Option<f64> {
        let growth = (self.high - self.low) / self.low;
        (!self.log && self.low > 0.0 && growth > 1.0).then_some(growth)
    }

    pub(crate) fn number_at(&self, position: f64) -> f64 {
        let scaled = self.low + position * (self.high - self.low);
        if self.log { scaled.exp() } else { scaled }
    }
}

/// Drops the decimal digits below `precision`, so that users see 0.3 and not 0.30000000000000004.
fn round_to(number: f64, precision: f64) -> f64 {
    let digits = -precision.log10().floor();
    // Powers of ten are exact up to 10^22.
    if digits.abs() > 22.0 {
        return number;
    }
    let power = 10f64.powi(digits.abs() as i32);
    let rounded = if digits >= 0.0 {
        (number * power).round() / power
    } else {
        (number / power).round() * power
    };
    // Adding zero turns -0 into 0.
    rounded + 0.0
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (range, step, log) = match self {
            Self::Int {
                min,
                max,
                step,
                log,
            } => (
                format!("{min} to {max}"),
                (*step != 1).then(|| step.to_string()),
                *log,
            ),
            Self::Float {
                min,
                max,
                step,
                log,
            } => (
                format!("{min:?} to {max:?}"),
                step.map(|step| step.to_string()),
                *log,
            ),
            Self::Bool => return f.pad("true or false"),
            Self::Choice(choices) => {
                let choices: Vec<String> = choices.iter().map(Value::to_string).collect();
                return f.pad(&format!("one of {}", choices.join(", ")));
            }
            Self::Pinned(value) => return f.pad(&format!("{value} (pinned)")),
        };
        let step = step.map_or_else(String::new, |step| format!(" in steps of {step}"));
        f.pad(&format!("{range}{step}{}", if log { " (log)" } else { "" }))
    }
}
