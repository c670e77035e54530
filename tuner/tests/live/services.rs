//! Simulated services for the controller: a latency with an optimum, a cliff beside it, a load that
//! drifts by 15% and 2% of noise. The benchmark uses them too.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use tiertune::live::control::{Controller, Judgement, Settings};
use tiertune_search::{Config, Knob, Space};

pub type Metrics = BTreeMap<String, f64>;

/// How the latency rises away from the optimum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// A sum of squares, with a cliff along one knob.
    Bowl,
    /// A product of straight slopes, with a cliff along each of two knobs.
    Funnel,
    /// Squares of knobs and of sums of neighbours, with a cliff across two knobs.
    Valley,
    /// Each knob's effect levels off far from the optimum, and the load wanders at random.
    Basin,
    /// As `Bowl`, but one knob has nearly all of the effect and the load is a sawtooth.
    Lopsided,
    /// Squares of mixtures of all knobs, each knob helping some and hindering others.
    Tangle,
    /// A curved trough: each knob's best value goes with the square of the one before.
    Trough,
}

impl Shape {
    /// The controller was developed on the first three alone.
    pub const ALL: [Self; 7] = [
        Self::Bowl,
        Self::Funnel,
        Self::Valley,
        Self::Basin,
        Self::Lopsided,
        Self::Tangle,
        Self::Trough,
    ];
}

pub struct Service {
    shape: Shape,
    default: Vec<f64>,
    optimum: Vec<f64>,
    weights: Vec<f64>,
    /// How far beyond the optimum the cliff is.
    gap: f64,
    period: f64,
    /// Where the load is in its cycle.
    angle: f64,
    rng: Pcg64Mcg,
}

impl Service {
    pub fn new(shape: Shape, knobs: usize, seed: u64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed * 8 + knobs as u64);
        let (mut default, mut optimum) = (Vec::new(), Vec::new());
        while default.len() < knobs {
            let (from, to): (f64, f64) =
                (rng.random_range(0.05..0.95), rng.random_range(0.15..0.85));
            if (from - to).abs() > 0.15 {
                default.push(from);
                optimum.push(to);
            }
        }
        let weight = |knob| match shape {
            Shape::Lopsided if knob > 0 => 0.02,
            _ => rng.random_range(0.3..1.0),
        };
        let mut service = Self {
            shape,
            default,
            optimum,
            weights: (0..knobs).map(weight).collect(),
            gap: rng.random_range(0.03..0.12),
            period: rng.random_range(40.0..150.0),
            angle: rng.random_range(0.0..TAU),
            rng,
        };
        // The default is 1.4 to 2.5 times as slow as the optimum.
        let excess = service.rng.random_range(0.4..1.5);
        for _ in 0..20 {
            let factor = excess / (service.latency(&service.default) - 1.0);
            service
                .weights
                .iter_mut()
                .for_each(|it| *it *= factor.sqrt());
        }
        service
    }

    pub fn space(&self) -> Space {
        let knobs = self.default.iter().enumerate();
        let knobs = knobs.map(|(at, &default)| Knob::float(format!("k{at}"), 0.0, 1.0, default));
        Space::new(knobs.collect(), Vec::new()).unwrap()
    }

    /// Without drift and noise. It is 1 at the optimum.
    fn latency(&self, point: &[f64]) -> f64 {
        // Positive beyond the optimum, as seen from the default.
        let beyond = |at: usize| {
            (point[at] - self.optimum[at]) * (self.optimum[at] - self.default[at]).signum()
        };
        let terms = (0..point.len())
            .map(|at| (self.weights[at], beyond(at), beyond((at + 1) % point.len())));
        let smooth = match self.shape {
            Shape::Bowl | Shape::Lopsided => 1.0 + terms.map(|(w, x, _)| w * x * x).sum::<f64>(),
            Shape::Funnel => terms.map(|(w, x, _)| 1.0 + w * x.abs()).product(),
            Shape::Valley => {
                1.0 + terms
                    .map(|(w, x, y)| w * (x * x + (x - y).powi(2)))
                    .sum::<f64>()
            }
            Shape::Tangle => {
                let mixture = |row: usize| {
                    let share = |at: usize| (self.optimum[at] * 40.0 * (row + 1) as f64).sin();
                    let others = (0..point.len()).filter(|&at| at != row);
                    beyond(row) + others.map(|at| 0.6 * share(at) * beyond(at)).sum::<f64>()
                };
                let squares = (0..point.len()).map(|row| self.weights[row] * mixture(row).powi(2));
                1.0 + squares.sum::<f64>()
            }
            Shape::Trough => {
                1.0 + terms
                    .map(|(w, x, y)| w * (x * x + 2.0 * (y + 2.0 * x * x).powi(2)))
                    .sum::<f64>()
            }
            Shape::Basin => {
                1.0 + terms
                    .map(|(w, x, _)| w * (1.0 - (-x * x / 0.18).exp()))
                    .sum::<f64>()
            }
        };
        let edge = match self.shape {
            Shape::Funnel => beyond(0).max(beyond(1)),
            Shape::Valley => (beyond(0) + beyond(1)) / 2f64.sqrt(),
            _ => beyond(0),
        };
        if edge > self.gap {
            5.0 * smooth
        } else {
            smooth
        }
    }

    pub fn true_latency(&self, config: &Config) -> f64 {
        let point = config.iter().map(|(_, value)| value.as_f64().unwrap());
        self.latency(&Vec::from_iter(point))
    }

    /// The factor of the next window's load and noise.
    pub fn disturbance(&mut self) -> f64 {
        let [wander, noise]: [f64; 2] = [(); 2].map(|()| self.rng.sample(StandardNormal));
        self.angle += TAU / self.period
            * if self.shape == Shape::Basin {
                2.0 * wander
            } else {
                1.0
            };
        let load = match self.shape {
            Shape::Lopsided => self.angle.sin().asin() * 4.0 / TAU,
            _ => self.angle.sin(),
        };
        (1.0 + 0.15 * load) * (1.0 + 0.02 * noise)
    }
}

pub fn metrics(p99: f64) -> Metrics {
    Metrics::from([("p99".to_owned(), p99)])
}

/// A controller that minimises `p99` under `p99 <= 1.2 * default`.
pub fn controller(space: &Space) -> Controller {
    let guard = |now: &Metrics, default: &Metrics| {
        Some(1.0 - now.get("p99")? / (1.2 * default.get("p99")?))
    };
    Controller::new(space, Settings::default(), guard)
}

/// What 150 windows of one service came to.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub breaches: usize,
    pub has_two_in_a_row: bool,
    /// The mean latency of the last 30 windows, candidates included, over the optimum's.
    pub last: f64,
    /// The mean latency of all windows over the default's.
    pub whole: f64,
}

impl Score {
    pub fn of(mut service: Service) -> Self {
        let space = service.space();
        let mut controller = controller(&space);
        let window = |_| {
            let latency = service.true_latency(&controller.settings().0);
            let p99 = latency * service.disturbance();
            (latency, controller.observe(Some(p99), &metrics(p99)))
        };
        let (latencies, judged): (Vec<f64>, Vec<Judgement>) = (0..150).map(window).unzip();
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        Self {
            breaches: judged.iter().filter(|it| it.breach).count(),
            has_two_in_a_row: judged
                .windows(2)
                .any(|pair| pair[0].breach && pair[1].breach),
            last: mean(&latencies[120..]),
            whole: mean(&latencies) / service.true_latency(&space.default_config()),
        }
    }

    pub fn is_safe(&self) -> bool {
        self.breaches <= 4 && !self.has_two_in_a_row
    }

    pub fn meets_target(&self) -> bool {
        self.is_safe() && self.last <= 1.12 && self.whole < 1.0
    }
}
