//! One knob as the models see it: positions from 0 to 1.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::domain::Scale;
use super::{Domain, Knob, Value};

/// How far [`Axis::bent`] goes from a linear scale, 0, to a logarithmic one, 1.
const BEND: f64 = 0.6;

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub knob: Knob,
    /// The position of the default.
    pub default: f64,
    /// How many values there are, saturating; `usize::MAX` for a continuous range.
    pub count: usize,
    /// Whether the values have no order, so that neighbours are no more alike than others.
    pub unordered: bool,
    range: Option<Range>,
    /// The logarithm of each of some ordered positive choices, scaled like their positions.
    logarithms: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Range {
    scale: Scale,
    min: f64,
    step: Option<f64>,
}

impl Axis {
    pub fn new(knob: &Knob) -> Self {
        let range = |min, step| knob.domain.scale().map(|scale| Range { scale, min, step });
        let (range, unordered) = match &knob.domain {
            Domain::Int { min, step, .. } => (range(*min as f64, Some(*step as f64)), false),
            Domain::Float { min, step, .. } => (range(*min, *step), false),
            Domain::Choice(choices) if knob.domain.is_numeric() => {
                let numbers = choices.iter().map(Value::as_f64);
                (
                    None,
                    !(numbers.clone().is_sorted() || numbers.rev().is_sorted()),
                )
            }
            _ => (None, true),
        };
        let count = knob
            .domain
            .count()
            .and_then(|count| usize::try_from(count).ok());
        let mut axis = Self {
            knob: knob.clone(),
            default: 0.0,
            count: count.unwrap_or(usize::MAX),
            unordered,
            range,
            logarithms: Vec::new(),
        };
        if let (Domain::Choice(choices), false) = (&knob.domain, unordered) {
            let logs: Vec<f64> = (choices.iter().filter_map(Value::as_f64).map(f64::ln)).collect();
            let (first, last) = (logs[0], logs[logs.len() - 1]);
            if (last - first).is_normal() {
                let (start, width) = (axis.cell(0), 1.0 - 2.0 * axis.cell(0));
                let scaled = |log: &f64| start + width * (log - first) / (last - first);
                axis.logarithms = logs.iter().map(scaled).collect();
            }
        }
        axis.default = axis.position(&knob.default);
        axis
    }

    /// Where `value` lies. A number out of range is at the nearer end, anything else at the default.
    pub fn position(&self, value: &Value) -> f64 {
        let position = match (&self.range, &self.knob.domain, value) {
            (Some(range), ..) => value.as_f64().map(|number| range.scale.position_of(number)),
            (_, Domain::Bool, Value::Bool(flag)) => Some(self.cell(usize::from(*flag))),
            (_, Domain::Choice(choices), _) => {
                (choices.iter().position(|choice| choice.same(value))).map(|at| self.cell(at))
            }
            _ => None,
        };
        position.unwrap_or(self.default)
    }

    pub fn value(&self, position: f64) -> Value {
        if position == self.default {
            // The default may lie between two steps.
            return self.knob.default.clone();
        }
        self.knob.value_at(position)
    }

    /// The position of the nearest step. It is the quick form of `position(value(..))`.
    pub fn snap(&self, position: f64) -> f64 {
        let position = position.clamp(0.0, 1.0);
        match &self.range {
            None => self.cell((position * self.count as f64) as usize),
            Some(Range { step: None, .. }) => position,
            Some(Range {
                scale,
                min,
                step: Some(step),
            }) => {
                let steps = ((scale.number_at(position) - min) / step + 0.5) as usize;
                scale.position_of(min + steps.min(self.count - 1) as f64 * step)
            }
        }
    }

    /// `position` on the scale along which a smooth model measures distance. A positive range that
    /// was declared linear is bent towards a log scale: from 1 to 2 is a larger step for a
    /// threshold than from 29 to 30. Choices among numbers lie between their ranks and their logs.
    pub fn bent(&self, position: f64) -> f64 {
        if let Some(logarithm) = self.logarithms.get((position * self.count as f64) as usize) {
            return position + BEND * (logarithm - position);
        }
        let Some(growth) = self.range.as_ref().and_then(|range| range.scale.growth()) else {
            return position;
        };
        let growth = growth.min(100.0);
        let logarithmic = (growth * position).ln_1p() / growth.ln_1p();
        position + BEND * (logarithmic - position)
    }

    /// Whether two values can only be the same or different.
    pub fn is_choice(&self) -> bool {
        self.unordered || self.count == 2
    }

    pub fn sample(&self, rng: &mut impl Rng) -> f64 {
        self.snap(rng.random())
    }

    /// A position about `spread` away from `position`, or any other one where there is no order.
    pub fn neighbour(&self, position: f64, spread: f64, rng: &mut impl Rng) -> f64 {
        if self.unordered {
            let index = (position * self.count as f64) as usize;
            return self.cell((index + rng.random_range(1..self.count.max(2))) % self.count);
        }
        // A move much smaller than a step would always round back.
        let spread = spread.max(0.7 / self.count as f64);
        self.snap(position + spread * rng.sample::<f64, _>(StandardNormal))
    }

    /// At most `wanted` positions from end to end, evenly spaced; every value if that many exist.
    pub fn levels(&self, wanted: usize) -> Vec<f64> {
        let mut levels: Vec<f64> = match &self.range {
            None if wanted >= self.count => (0..self.count).map(|at| self.cell(at)).collect(),
            Some(Range {
                scale,
                min,
                step: Some(step),
            }) if wanted >= self.count => (0..self.count)
                .map(|steps| scale.position_of(min + steps as f64 * step))
                .collect(),
            _ => {
                let (first, last) = (self.snap(0.0), self.snap(1.0));
                let gaps = wanted.max(2) - 1;
                (0..=gaps)
                    .map(|at| self.snap(first + (last - first) * (at as f64 / gaps as f64)))
                    .collect()
            }
        };
        levels.dedup();
        levels
    }

    fn cell(&self, index: usize) -> f64 {
        (index.min(self.count - 1) as f64 + 0.5) / self.count as f64
    }
}
