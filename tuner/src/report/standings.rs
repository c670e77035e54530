//! Which of several sessions ends with the best measured value, if their runs can tell.
//!
//! Gains do not answer that, since each is over the session's own default.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use super::summary::Summary;

/// The chance of naming a winner among equal sessions.
const ALPHA: f64 = 0.05;
/// Values that differ by less than this share are equal but for rounding.
const RESOLUTION: f64 = 1e-9;

#[derive(Serialize)]
pub struct Standings {
    pub(super) decision: String,
    pub(super) headline: String,
    winner: Option<usize>,
    /// Whether all have one workload and one objective.
    are_alike: bool,
    pub(super) entries: Vec<Entry>,
}

/// What a session's recommendation measured.
#[derive(Serialize)]
pub(super) struct Entry {
    value: Option<f64>,
    low: Option<f64>,
    high: Option<f64>,
    pub runs: usize,
    pub shown: String,
    /// The squared standard error of the value, from two runs on.
    #[serde(skip)]
    variance: Option<f64>,
}

/// Student's t, above which this share lies.
fn quantile(freedom: f64, share: f64) -> Option<f64> {
    Some(
        StudentsT::new(0.0, 1.0, freedom)
            .ok()?
            .inverse_cdf(1.0 - share),
    )
}

impl Entry {
    fn of(summary: &Summary) -> Self {
        let verdict = &summary.verdict;
        let scored = match summary.recommends_best {
            true => verdict.best.value,
            false => verdict.default.value,
        };
        let value = scored.filter(|_| verdict.feasible);
        let count = summary.repeats.len() as f64;
        let variance = (count > 1.0).then(|| summary.repeats.iter().variance() / count);
        let margin = variance.and_then(|it| Some(quantile(count - 1.0, ALPHA / 2.0)? * it.sqrt()));
        let end = |sign: f64| Some(value? + sign * margin?);
        Self {
            value,
            low: end(-1.0),
            high: end(1.0),
            runs: value.map_or(0, |_| summary.repeats.len().max(1)),
            shown: summary.objective.show(value),
            variance,
        }
    }

    /// Welch's test. A side with one run is taken to be as noisy as the other.
    fn differs_from(&self, other: &Self, alpha: f64) -> Option<bool> {
        let gap = (self.value? - other.value?).abs();
        let freedom = |entry: &Self| entry.runs as f64 - 1.0;
        let (variance, freedom) = match [self, other].map(|it| (it.variance, freedom(it))) {
            [(Some(a), m), (Some(b), n)] => (a + b, (a + b).powi(2) / (a * a / m + b * b / n)),
            [(Some(a), m), _] | [_, (Some(a), m)] => (a * (m + 2.0), m),
            _ => return None,
        };
        let margin = match variance > 0.0 {
            true => quantile(freedom, alpha)? * variance.sqrt(),
            false => 0.0,
        };
        Some(gap > margin + RESOLUTION * self.value?.abs())
    }
}

impl Standings {
    /// `None` for a single session.
    pub(super) fn of(summaries: &[&Summary]) -> Option<Self> {
        let [first, _, ..] = summaries else {
            return None;
        };
        let is_alike = |it: &&Summary| it.task == first.task && it.objective == first.objective;
        let are_alike = summaries.iter().all(is_alike);
        let entries: Vec<Entry> = summaries.iter().copied().map(Entry::of).collect();
        let (winner, headline) = match are_alike {
            true => judge(summaries, &entries),
            false => {
                let cause = "The sessions differ in workload, in objective or in being \
                             simulated, so their values cannot be ranked. Each gain is over that \
                             session's own default.";
                (None, cause.to_owned())
            }
        };
        Some(Self {
            decision: winner.map_or("No winner".to_owned(), |at| {
                format!("The winner is {}", summaries[at].name)
            }),
            headline,
            winner,
            are_alike,
            entries,
        })
    }
}

/// The winner, and the reason in words.
fn judge(summaries: &[&Summary], entries: &[Entry]) -> (Option<usize>, String) {
    let goal = summaries[0].objective.goal;
    let cost = |at: usize| entries[at].value.map(|value| goal.cost(value));
    let mut order: Vec<usize> = (0..entries.len())
        .filter(|&at| cost(at).is_some())
        .collect();
    order.sort_by(|&a, &b| cost(a).unwrap_or(0.0).total_cmp(&cost(b).unwrap_or(0.0)));
    let named = |at: usize| format!("{} at {}", summaries[at].name, entries[at].shown);
    let (leader, others) = match order[..] {
        [] => {
            return (
                None,
                "No session has a result within its bounds.".to_owned(),
            );
        }
        [only] => {
            return (
                Some(only),
                format!("Only {} has a result within its bounds.", named(only)),
            );
        }
        [leader, ref others @ ..] => (leader, others),
    };
    // Any of the sessions could have been the one that chance favours.
    let alpha = ALPHA / order.len() as f64;
    let verdict = |at: usize| entries[leader].differs_from(&entries[at], alpha);
    let is_single_best = summaries[leader].recommends_best && entries[leader].runs < 2;
    match others
        .iter()
        .copied()
        .find(|&at| is_single_best || verdict(at) != Some(true))
    {
        None => (
            Some(leader),
            format!(
                "By measured value, {} beats {} by more than the noise. The sessions ran at \
                 different times; to rule out drift, run tiertune compare.",
                named(leader),
                named(others[0])
            ),
        ),
        Some(rival) if is_single_best || verdict(rival).is_none() => (
            None,
            format!(
                "{} leads {}, but without repeated runs noise may explain it.",
                named(leader),
                named(rival)
            ),
        ),
        Some(rival) => (
            None,
            format!(
                "{} and {} lie within the noise of each other.",
                named(leader),
                named(rival)
            ),
        ),
    }
}
