//! A space as the models see it: the unit cube, with one axis per knob that can vary.

use rand::{Rng, RngExt};

use super::{Axis, Config, Constraint, Space, Value};

/// A position on each axis.
pub(crate) type Point = Vec<f64>;

#[derive(Clone, Debug)]
pub(crate) struct Cube {
    pub axes: Vec<Axis>,
    defaults: Config,
    rules: Vec<Rule>,
}

/// A constraint with its knobs looked up.
#[derive(Clone, Debug)]
struct Rule {
    constraint: Constraint,
    low: Side,
    high: Side,
}

#[derive(Clone, Debug)]
enum Side {
    Axis(usize),
    Fixed(Value),
}

impl Cube {
    pub fn new(space: &Space) -> Self {
        let axes: Vec<Axis> = (space.knobs().iter())
            .filter(|knob| knob.domain.count() != Some(1))
            .map(Axis::new)
            .collect();
        let defaults = space.default_config();
        let side = |name: &str| match axes.iter().position(|axis| axis.knob.name == name) {
            Some(at) => Some(Side::Axis(at)),
            None => defaults.get(name).cloned().map(Side::Fixed),
        };
        let rules = (space.constraints().iter())
            .filter_map(|constraint| {
                Some(Rule {
                    low: side(&constraint.low)?,
                    high: side(&constraint.high)?,
                    constraint: constraint.clone(),
                })
            })
            .collect();
        Self {
            axes,
            defaults,
            rules,
        }
    }

    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    pub fn default_point(&self) -> Point {
        self.axes.iter().map(|axis| axis.default).collect()
    }

    /// Where `config` lies. It may come from another space: knobs it lacks are at their defaults.
    pub fn point(&self, config: &Config) -> Point {
        (self.axes.iter())
            .map(|axis| {
                config
                    .get(&axis.knob.name)
                    .map_or(axis.default, |v| axis.position(v))
            })
            .collect()
    }

    pub fn config(&self, point: &[f64]) -> Config {
        let mut config = self.defaults.clone();
        for (axis, &position) in self.axes.iter().zip(point) {
            config.set(&axis.knob.name, axis.value(position));
        }
        config
    }

    /// The exact position of the configuration that `point` rounds to.
    pub fn rounded(&self, point: &[f64]) -> Point {
        (self.axes.iter().zip(point))
            .map(|(axis, &position)| axis.position(&axis.value(position)))
            .collect()
    }

    /// Whether `point` keeps the constraints. A partial point is judged on the axes it has.
    pub fn allows(&self, point: &[f64]) -> bool {
        let value = |side: &Side| match side {
            Side::Axis(at) => Some(self.axes[*at].value(*point.get(*at)?)),
            Side::Fixed(value) => Some(value.clone()),
        };
        self.rules
            .iter()
            .all(|rule| match (value(&rule.low), value(&rule.high)) {
                (Some(low), Some(high)) => rule.constraint.holds(&low, &high),
                _ => true,
            })
    }

    /// A random point that keeps the constraints.
    pub fn sample(&self, rng: &mut impl Rng) -> Point {
        if let Some(point) = (0..100).find_map(|_| self.try_sample(rng)) {
            return point;
        }
        // Constraints this tight are met by walking away from the default, one knob at a time.
        let mut point = self.default_point();
        for _ in 0..20 * self.dimensions() {
            let at = rng.random_range(0..self.dimensions());
            let before = std::mem::replace(&mut point[at], self.axes[at].sample(rng));
            if !self.allows(&point) {
                point[at] = before;
            }
        }
        point
    }

    /// One random point, unless it breaks a constraint.
    fn try_sample(&self, rng: &mut impl Rng) -> Option<Point> {
        let point: Point = self.axes.iter().map(|axis| axis.sample(rng)).collect();
        self.allows(&point).then_some(point)
    }
}
