//! Which knobs make trials fail: the splits of a tree that chance would seldom give.

use serde::{Deserialize, Serialize};

use crate::history::History;
use crate::space::{Axis, Cube, Value};

/// The odds against chance that a split needs, for each knob that could have given one.
const ODDS_PER_KNOB: f64 = 100.0;
const MAX_CAUSES: usize = 8;

/// Values of one knob at which more configurations failed than chance explains.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FailureCause {
    pub knob: String,
    /// Where they fail, written as a [`Condition`](crate::Condition).
    pub condition: String,
    /// The configurations that meet the condition, and those of them that failed.
    pub trials: usize,
    pub failed: usize,
    pub trials_elsewhere: usize,
    pub failed_elsewhere: usize,
}

#[derive(Clone, Copy, Default)]
struct Count {
    trials: usize,
    failed: usize,
}

impl Count {
    fn of(history: &History, trials: &[usize]) -> Self {
        Self {
            trials: trials.len(),
            failed: (trials.iter().filter(|&&at| history.failure_share(at) > 0.5)).count(),
        }
    }

    fn rate(self) -> f64 {
        self.failed as f64 / self.trials as f64
    }

    /// At the rate of failure that fits best.
    fn log_likelihood(self) -> f64 {
        let outcomes = [self.failed, self.trials - self.failed].into_iter();
        (outcomes.filter(|&count| count > 0))
            .map(|count| count as f64 * (count as f64 / self.trials as f64).ln())
            .sum()
    }
}

/// The positions from `low` to `high` on one axis, which fail more often than the others.
struct Split {
    axis: usize,
    low: f64,
    high: f64,
    evidence: f64,
}

impl Split {
    fn parts(&self, history: &History, trials: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let is_inside =
            |at: &usize| (self.low..=self.high).contains(&history.points[*at][self.axis]);
        trials.iter().copied().partition(is_inside)
    }

    fn condition(&self, axis: &Axis) -> String {
        let name = &axis.knob.name;
        // Ordered choices may be listed from the highest down.
        let rises = axis.value(0.0).as_f64() <= axis.value(1.0).as_f64();
        let position = if self.low.is_finite() {
            self.low
        } else {
            self.high
        };
        match axis.value(position) {
            Value::Choice(text) => format!("{name} == '{text}'"),
            value if self.low == self.high => format!("{name} == {value}"),
            value if self.low.is_finite() == rises => format!("{name} >= {value}"),
            value => format!("{name} <= {value}"),
        }
    }
}

fn splits(history: &History, trials: &[usize], at: usize, axis: &Axis) -> Vec<Split> {
    let position = |trial: usize| history.points[trial][at];
    let mut sorted = trials.to_vec();
    sorted.sort_by(|&a, &b| position(a).total_cmp(&position(b)));
    let levels: Vec<&[usize]> = sorted
        .chunk_by(|&a, &b| position(a) == position(b))
        .collect();
    let (all, mut below, mut splits) = (Count::of(history, trials), Count::default(), Vec::new());
    for (index, level) in levels.iter().enumerate() {
        let (own, here) = (Count::of(history, level), position(level[0]));
        below.trials += own.trials;
        below.failed += own.failed;
        let part = if axis.unordered { own } else { below };
        let rest = Count {
            trials: all.trials - part.trials,
            failed: all.failed - part.failed,
        };
        let (low, high) = match (
            axis.unordered,
            part.rate() > rest.rate(),
            levels.get(index + 1),
        ) {
            (true, true, _) => (here, here),
            (false, true, _) => (f64::NEG_INFINITY, here),
            (false, false, Some(next)) => (position(next[0]), f64::INFINITY),
            _ => continue,
        };
        splits.push(Split {
            axis: at,
            low,
            high,
            evidence: part.log_likelihood() + rest.log_likelihood() - all.log_likelihood(),
        });
    }
    splits
}

/// The clearest cause comes first.
pub fn causes(cube: &Cube, history: &History) -> Vec<FailureCause> {
    let needed = (ODDS_PER_KNOB * cube.dimensions() as f64).ln();
    let all: Vec<usize> = (0..history.len()).collect();
    let (mut open, mut causes) = (vec![all.clone()], Vec::new());
    while let Some(trials) = open.pop().filter(|_| causes.len() < MAX_CAUSES) {
        let best = (cube.axes.iter().enumerate())
            .flat_map(|(at, axis)| splits(history, &trials, at, axis))
            .max_by(|a, b| a.evidence.total_cmp(&b.evidence));
        let Some(split) = best.filter(|split| split.evidence >= needed) else {
            continue;
        };
        let [inside, outside] =
            <[_; 2]>::from(split.parts(history, &all)).map(|part| Count::of(history, &part));
        causes.push(FailureCause {
            knob: cube.axes[split.axis].knob.name.clone(),
            condition: split.condition(&cube.axes[split.axis]),
            trials: inside.trials,
            failed: inside.failed,
            trials_elsewhere: outside.trials,
            failed_elsewhere: outside.failed,
        });
        open.extend(<[_; 2]>::from(split.parts(history, &trials)));
    }
    causes
}
