//! The values that one model learns from.

use crate::history::History;
use crate::space::Point;
use crate::stats;

/// What is known of one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// Its index in the history.
    pub trial: usize,
    pub value: f64,
    /// How many runs the value is the mean of.
    pub runs: f64,
    pub is_lower_bound: bool,
}

/// What repeated runs have shown of the noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scatter {
    /// A typical good value, and the standard deviation of a run there.
    pub at: f64,
    pub spread: f64,
    /// The degrees of freedom of `spread`.
    pub freedom: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Samples {
    pub points: Vec<Point>,
    pub readings: Vec<Reading>,
    /// Whether the values may be modelled on a logarithmic scale.
    pub may_warp: bool,
    pub scatter: Option<Scatter>,
}

impl Samples {
    /// The scaled costs of the trials that did not fail.
    pub fn costs(history: &History) -> Self {
        let reading = |trial: usize| {
            Some(Reading {
                trial,
                value: history.cost(trial)?,
                runs: history.runs[trial].len() as f64,
                is_lower_bound: !history.finished(trial),
            })
        };
        let mut samples = Self::new(history, (0..history.len()).filter_map(reading).collect());
        let at = stats::quantile(&samples.values(), 0.3);
        let scatter = |(share, freedom): (f64, f64)| Scatter {
            at,
            spread: share * (at - history.scaled(0.0)).abs(),
            freedom,
        };
        samples.scatter = history
            .scatter()
            .map(scatter)
            .filter(|found| found.spread > 0.0);
        samples
    }

    /// The scores of all trials, in which a failure is a little worse than the worst success.
    pub fn scores(history: &History) -> Self {
        let reading = |(trial, &value): (usize, &f64)| Reading {
            trial,
            value,
            runs: history.runs[trial].len() as f64,
            is_lower_bound: false,
        };
        Self::new(
            history,
            history.costs.iter().enumerate().map(reading).collect(),
        )
    }

    pub fn new(history: &History, readings: Vec<Reading>) -> Self {
        let points = readings.iter().map(|at| history.points[at.trial].clone());
        Self {
            points: points.collect(),
            readings,
            may_warp: true,
            scatter: None,
        }
    }

    pub fn len(&self) -> usize {
        self.readings.len()
    }

    pub fn values(&self) -> Vec<f64> {
        self.readings.iter().map(|reading| reading.value).collect()
    }

    pub fn varies(&self) -> bool {
        (self.readings.windows(2)).any(|pair| pair[0].value != pair[1].value)
    }

    pub fn subset(&self, kept: &[usize]) -> Self {
        Self {
            points: kept.iter().map(|&at| self.points[at].clone()).collect(),
            readings: kept.iter().map(|&at| self.readings[at]).collect(),
            ..*self
        }
    }

    /// At most `most` samples, since fitting takes time in the cube of their number: a third are
    /// the best trials, a sixth the newest, and the others are spread evenly by age.
    pub fn thinned(self, history: &History, most: usize) -> Self {
        if self.len() <= most {
            return self;
        }
        let scores: Vec<f64> = (self.readings.iter().map(|at| history.costs[at.trial])).collect();
        let mut kept = stats::ascending(&scores);
        let mut others = kept.split_off(most / 3);
        others.sort_unstable();
        kept.extend(others.split_off(others.len() - most / 6));
        let wanted = most - kept.len();
        kept.extend((0..wanted).map(|at| others[at * others.len() / wanted]));
        self.subset(&kept)
    }
}
