//! A space as the models see it: the unit cube, with one axis per knob that can vary.

use rand::{Rng, RngExt};

use super::activity::Activity;
use super::{Axis, Config, Constraint, Domain, Space, Value};

/// A position on each axis.
pub(crate) type Point = Vec<f64>;

#[derive(Clone, Debug)]
pub(crate) struct Cube {
    pub axes: Vec<Axis>,
    defaults: Config,
    rules: Vec<Rule>,
    activity: Activity,
    /// Where the value of each knob of the space comes from.
    knobs: Vec<Side>,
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
        let can_be_active = space.activity.of(|test| {
            let knob = &space.knobs[test.knob];
            match &knob.domain {
                domain if domain.count() == Some(1) => test.holds_for(&knob.default),
                Domain::Choice(choices) => choices.iter().any(|choice| test.holds_for(choice)),
                _ => true,
            }
        });
        let axes: Vec<Axis> = (space.knobs().iter().zip(can_be_active))
            .filter(|(knob, can_be_active)| *can_be_active && knob.domain.count() != Some(1))
            .map(|(knob, _)| Axis::new(knob))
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
            knobs: (space.knobs.iter().filter_map(|knob| side(&knob.name))).collect(),
            activity: space.activity.clone(),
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

    /// Whether each axis is active at `point`. Of a partial point, whether it still can be.
    pub fn active(&self, point: &[f64]) -> Vec<bool> {
        let knobs = self.activity.of(|test| match &self.knobs[test.knob] {
            Side::Fixed(value) => test.holds_for(value),
            Side::Axis(at) => {
                (point.get(*at)).is_none_or(|&place| test.holds_for(&self.axes[*at].value(place)))
            }
        });
        let sides = self.knobs.iter().zip(knobs);
        (sides.filter_map(|(side, active)| matches!(side, Side::Axis(_)).then_some(active)))
            .collect()
    }

    /// `point` with its inactive knobs at their defaults.
    pub fn canonical(&self, mut point: Point) -> Point {
        if !self.activity.is_unconditional() {
            let active = self.active(&point);
            for ((position, axis), active) in point.iter_mut().zip(&self.axes).zip(active) {
                *position = if active { *position } else { axis.default };
            }
        }
        point
    }

    /// Where `config` lies. It may come from another space: knobs it lacks are at their defaults.
    pub fn point(&self, config: &Config) -> Point {
        let position = |axis: &Axis| {
            (config.get(&axis.knob.name)).map_or(axis.default, |value| axis.position(value))
        };
        self.canonical(self.axes.iter().map(position).collect())
    }

    pub fn config(&self, point: &[f64]) -> Config {
        let mut config = self.defaults.clone();
        for (axis, position) in self.axes.iter().zip(self.canonical(point.to_vec())) {
            config.set(&axis.knob.name, axis.value(position));
        }
        config
    }

    /// How many knobs `point` moves from their defaults.
    pub fn changes(&self, point: &[f64]) -> usize {
        let axes = self.axes.iter().zip(point);
        axes.filter(|(axis, at)| axis.default != **at).count()
    }

    /// `point` with one knob moved.
    pub fn moved(&self, point: &[f64], axis: usize, position: f64) -> Point {
        let mut moved = point.to_vec();
        moved[axis] = position;
        self.canonical(moved)
    }

    /// The distance between two points. Two different choices are half a range apart.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let step = |((axis, a), b): ((&Axis, &f64), &f64)| match axis.unordered && a != b {
            true => 0.25,
            false => (a - b) * (a - b),
        };
        self.axes.iter().zip(a).zip(b).map(step).sum::<f64>().sqrt()
    }

    /// The exact position of the configuration that `point` rounds to.
    pub fn rounded(&self, point: &[f64]) -> Point {
        let positions = self.axes.iter().zip(point);
        self.canonical((positions.map(|(axis, &at)| axis.position(&axis.value(at)))).collect())
    }

    /// Whether `point` keeps the constraints. A partial point is judged on the axes it has.
    pub fn allows(&self, point: &[f64]) -> bool {
        if self.rules.is_empty() {
            return true;
        }
        let point = self.canonical(point.to_vec());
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
        self.canonical(point)
    }

    /// One random point, unless it breaks a constraint.
    fn try_sample(&self, rng: &mut impl Rng) -> Option<Point> {
        let point: Point = self.axes.iter().map(|axis| axis.sample(rng)).collect();
        self.allows(&point).then(|| self.canonical(point))
    }
}
