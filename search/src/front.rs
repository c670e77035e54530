//! The trade-offs between two costs that no other trial beats in both.

use serde::{Deserialize, Serialize};

use crate::measurement::{Measurement, by_config};
use crate::space::Config;
use crate::stats;

/// A configuration on the Pareto front, with the means of its runs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrontPoint {
    pub config: Config,
    pub cost: f64,
    pub second: f64,
    /// The index of its first run in the history.
    pub first: usize,
}

/// The Pareto front, from the lowest `cost` up, of the configurations whose every finished run
/// kept its bounds. It is empty without a second objective.
pub fn front(history: &[Measurement]) -> Vec<FrontPoint> {
    let point = |group: Vec<usize>| {
        let runs = group.iter().map(|&at| &history[at]);
        let finished = || runs.clone().filter(|run| run.cost.exact().is_some());
        let (costs, seconds): (Vec<f64>, Vec<f64>) =
            (finished().filter_map(|run| run.cost.exact().zip(run.second))).unzip();
        (!costs.is_empty() && finished().all(Measurement::is_feasible)).then(|| FrontPoint {
            config: history[group[0]].config.clone(),
            cost: stats::mean(&costs),
            second: stats::mean(&seconds),
            first: group[0],
        })
    };
    let points = by_config(history).into_iter().filter_map(point).collect();
    undominated(points, |point| (point.cost, point.second))
}

/// Those of `points` that no other beats in both costs, by the first cost; the earliest of equals.
pub(crate) fn undominated<T>(mut points: Vec<T>, costs: impl Fn(&T) -> (f64, f64)) -> Vec<T> {
    points.sort_by(|a, b| {
        let (a, b) = (costs(a), costs(b));
        a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    let mut lowest = f64::INFINITY;
    points.retain(|point| {
        let is_lower = costs(point).1 < lowest;
        lowest = lowest.min(costs(point).1);
        is_lower
    });
    points
}
