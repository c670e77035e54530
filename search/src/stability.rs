//! Configurations that are good on one run or host and bad on the next.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::measurement::{Measurement, by_config};
use crate::space::Config;
use crate::stats;

/// Runs whose range is this share of their mean are unstable (Freischuetz et al., "TUNA").
const UNSTABLE_SPREAD: f64 = 0.3;
/// The best first runs that may be repeated, and how many of them at once.
const FIELD: usize = 6;
const LEADERS: usize = 3;
const RUNS_PER_LEADER: usize = 3;
/// The most repeats of all leaders together.
const MAX_REPEATS: usize = 6;

/// The runs of a configuration that disagree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instability {
    pub config: Config,
    pub runs: usize,
    /// The named hosts that it ran on.
    pub hosts: usize,
    pub failures: usize,
    /// The range of its costs, as a share of their mean.
    pub spread: f64,
}

/// The range of `costs` as a share of their mean size.
fn spread(costs: &[f64]) -> f64 {
    let size = costs.iter().map(|cost| cost.abs() / costs.len() as f64);
    let range = stats::quantile(costs, 1.0) - stats::quantile(costs, 0.0);
    (range / size.sum::<f64>().max(f64::MIN_POSITIVE)).min(f64::MAX)
}

pub(crate) fn is_unstable(costs: &[f64]) -> bool {
    costs.len() > 1 && spread(costs) >= UNSTABLE_SPREAD
}

/// The standard deviation of repeated runs as a share of their cost, and its degrees of freedom.
/// It takes the runs of each configuration, and leaves out the unstable ones.
pub(crate) fn scatter<'a>(
    groups: impl Iterator<Item = impl Iterator<Item = &'a Measurement>>,
) -> Option<(f64, f64)> {
    let (mut squares, mut freedom) = (0.0, 0.0);
    for runs in groups {
        let costs: Vec<f64> = runs.filter_map(|run| run.cost.exact()).collect();
        if costs.len() > 1 && !is_unstable(&costs) {
            let size = costs[0].abs().max(f64::MIN_POSITIVE);
            let shares: Vec<f64> = costs.iter().map(|cost| cost / size).collect();
            squares += stats::variance(&shares) * shares.len() as f64;
            freedom += shares.len() as f64 - 1.0;
        }
    }
    (freedom > 0.0).then(|| ((squares / freedom).sqrt(), freedom))
}

/// How `config` is unstable, if it is: its costs lie 30% of their mean apart, or it both failed
/// and succeeded.
pub fn instability(history: &[Measurement], config: &Config) -> Option<Instability> {
    let runs: Vec<&Measurement> = history.iter().filter(|run| run.config == *config).collect();
    let costs: Vec<f64> = runs.iter().filter_map(|run| run.cost.known()).collect();
    let hosts: BTreeSet<&String> = runs.iter().filter_map(|run| run.host.as_ref()).collect();
    let failures = runs.len() - costs.len();
    (!costs.is_empty() && (failures > 0 || is_unstable(&costs))).then(|| Instability {
        config: config.clone(),
        runs: runs.len(),
        hosts: hosts.len(),
        failures,
        spread: spread(&costs),
    })
}

/// The unstable configuration, other than `kept`, that had the best run of all.
pub(crate) fn passed_over(history: &[Measurement], kept: &Config) -> Option<Instability> {
    let (_, best) = (history.iter().filter(|run| run.is_feasible()))
        .filter_map(|run| Some((run.cost.exact()?, &run.config)))
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    instability(history, best).filter(|_| best != kept)
}

/// A race: the best stable configuration is repeated, and with it those that noise could put ahead.
///
/// Until runs are seen to differ, the leader is repeated only if the recommendation `assumes_noise`.
pub(crate) fn leaders_to_repeat(
    history: &[Measurement],
    assumes_noise: impl FnOnce() -> bool,
) -> Vec<Config> {
    let groups = by_config(history);
    let runs_of = |group: &Vec<usize>| group.iter().map(|&at| &history[at]).collect::<Vec<_>>();
    let groups: Vec<Vec<&Measurement>> = groups.iter().map(runs_of).collect();
    let hosts: BTreeSet<&String> = history.iter().filter_map(|run| run.host.as_ref()).collect();
    let differ = |runs: &Vec<&Measurement>| runs.iter().any(|run| run.cost != runs[0].cost);
    let is_untested = hosts.len() < 2 && groups.len() == history.len() && assumes_noise();
    if hosts.len() < 2 && !is_untested && !groups.iter().any(differ) {
        return Vec::new();
    }
    // The field is chosen by first runs, so that repeats do not bring in ever new ones.
    let mut field: Vec<(f64, &Vec<&Measurement>)> = (groups.iter())
        .filter(|runs| runs[0].is_feasible())
        .filter_map(|runs| Some((runs[0].cost.exact()?, runs)))
        .collect();
    field.sort_by(|a, b| a.0.total_cmp(&b.0));
    field.truncate(FIELD);
    let repeats = |runs: &[&Measurement]| runs.len().min(RUNS_PER_LEADER) - 1;
    let spent: usize = field.iter().map(|(_, runs)| repeats(runs)).sum();
    field.retain(|(_, runs)| {
        runs.iter().all(|run| run.is_feasible()) && instability(history, &runs[0].config).is_none()
    });
    for (cost, runs) in &mut field {
        *cost = stats::mean(
            &runs
                .iter()
                .filter_map(|run| run.cost.exact())
                .collect::<Vec<_>>(),
        );
    }
    field.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (noise, _) = scatter(groups.iter().map(|runs| runs.iter().copied())).unwrap_or_default();
    let reach = (field.first()).map_or(0.0, |(best, _)| best + 2.0 * noise * best.abs());
    (field
        .into_iter()
        .take(if is_untested { 1 } else { LEADERS }))
    .filter(|(cost, runs)| *cost <= reach && runs.len() < RUNS_PER_LEADER)
    .map(|(_, runs)| runs[0].config.clone())
    .take(MAX_REPEATS.saturating_sub(spent))
    .collect()
}
