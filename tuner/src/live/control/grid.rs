//! The settings that the controller can step between: a short, ordered list for each knob.

use tiertune_search::{Config, Domain, Knob, Space, Value};

/// A range is cut into this many equal parts, on its own scale.
const PARTS: usize = 40;
/// The share of a knob's range over which its effect is expected to bend.
const LENGTH: f64 = 0.5;

/// A level of each axis.
pub(super) type Point = Vec<usize>;

/// The levels of one knob.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub name: String,
    /// Each level's position from 0 to 1, and its value.
    levels: Vec<(f64, Value)>,
    pub default: usize,
    /// Whether a level is more like its neighbours than like the others.
    pub is_ordered: bool,
}

impl Axis {
    fn new(knob: &Knob) -> Self {
        let mut values = match &knob.domain {
            Domain::Choice(choices) => choices.clone(),
            Domain::Bool => vec![false.into(), true.into()],
            _ => (0..=PARTS)
                .map(|part| knob.value_at(part as f64 / PARTS as f64))
                .collect(),
        };
        let number = |value: &Value| value.as_f64().unwrap_or(0.0);
        let is_ordered = knob.domain.is_numeric();
        if is_ordered {
            values.sort_by(|a, b| number(a).total_cmp(&number(b)));
        }
        let last = (values.len() - 1).max(1) as f64;
        let mut levels = Vec::new();
        let mut first = 0;
        for alike in values.chunk_by(|a, b| a == b) {
            let middle = first as f64 + (alike.len() - 1) as f64 / 2.0;
            levels.push((middle / last, alike[0].clone()));
            first += alike.len();
        }
        let own = levels.iter().position(|(_, value)| *value == knob.default);
        // A default between two levels takes the place of the nearer one.
        let default = own.unwrap_or_else(|| {
            let gap = |at: &usize| (number(&levels[*at].1) - number(&knob.default)).abs();
            let nearest = (0..levels.len()).min_by(|a, b| gap(a).total_cmp(&gap(b)));
            nearest.unwrap_or(0)
        });
        levels[default].1 = knob.default.clone();
        Self {
            name: knob.name.clone(),
            levels,
            default,
            is_ordered,
        }
    }

    pub fn len(&self) -> usize {
        self.levels.len()
    }

    /// As a share of the knob's range. Levels without an order are all the whole range apart.
    pub fn distance(&self, a: usize, b: usize) -> f64 {
        match self.is_ordered {
            true => (self.levels[a].0 - self.levels[b].0).abs(),
            false => f64::from(u8::from(a != b)),
        }
    }

    /// How alike the effects of two levels are expected to be: the Matérn 5/2 kernel.
    pub fn correlation(&self, a: usize, b: usize) -> f64 {
        let scaled = 5f64.sqrt() * self.distance(a, b) / LENGTH;
        (1.0 + scaled + scaled * scaled / 3.0) * (-scaled).exp()
    }

    /// Whether `to` is at most `reach` from `from`, or is the shortest step that there is.
    pub fn is_within(&self, from: usize, to: usize, reach: f64) -> bool {
        !self.is_ordered || from.abs_diff(to) == 1 || self.distance(from, to) <= reach + 1e-9
    }
}

/// A space with an axis for each knob that can vary.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    space: Space,
    pub axes: Vec<Axis>,
}

impl Grid {
    pub fn new(space: &Space) -> Self {
        let varying = (space.knobs().iter()).filter(|knob| knob.domain.count() != Some(1));
        Self {
            axes: varying.map(Axis::new).collect(),
            space: space.clone(),
        }
    }

    pub fn default_point(&self) -> Point {
        self.axes.iter().map(|axis| axis.default).collect()
    }

    pub fn holds(&self, point: &Point) -> bool {
        point.len() == self.axes.len()
            && (self.axes.iter().zip(point)).all(|(axis, &level)| level < axis.len())
    }

    pub fn config(&self, point: &Point) -> Config {
        let mut config = self.space.default_config();
        for (axis, &level) in self.axes.iter().zip(point) {
            config.set(&axis.name, axis.levels[level].1.clone());
        }
        self.space.canonical(&config)
    }

    /// The axes whose knobs have an effect at `point`.
    pub fn active(&self, point: &Point) -> Vec<usize> {
        let config = self.config(point);
        let is_active = |&axis: &usize| self.space.is_active(&self.axes[axis].name, &config);
        (0..self.axes.len()).filter(is_active).collect()
    }

    /// Whether `point` keeps the constraints between knobs.
    pub fn allows(&self, point: &Point) -> bool {
        self.space.check(&self.config(point)).is_ok()
    }
}
