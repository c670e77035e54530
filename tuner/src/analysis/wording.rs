//! An evaluation in words, the same in the terminal and in every report.

use super::{BoundCheck, Conclusion, Evaluation, Finding, Gain, Unstable, WorkloadGain};
use crate::output::{self, number};
use crate::store::EventKind;

/// The ratio with its interval or, where there is no ratio, both values.
fn measured(gain: &Gain, default: Option<f64>, best: Option<f64>) -> String {
    let shown = |value: Option<f64>| value.map_or("no result".to_owned(), number);
    let pairs = format!("{} pairs of runs", gain.pairs);
    match (gain.ratio, gain.low.zip(gain.high)) {
        (Some(ratio), Some((low, high))) => {
            let interval = output::ratio_interval(low, high);
            format!("{} ({interval}, {pairs})", output::ratio(ratio))
        }
        (Some(ratio), None) => output::ratio(ratio),
        (None, _) if gain.pairs > 0 => {
            format!("{} against {} ({pairs})", shown(best), shown(default))
        }
        (None, _) => format!("{} against {}", shown(best), shown(default)),
    }
}

pub(super) fn conclusion(
    conclusion: Conclusion,
    gain: &Gain,
    default: Option<f64>,
    best: Option<f64>,
) -> String {
    let measured = measured(gain, default, best);
    match conclusion {
        Conclusion::NoResult => "No trial has succeeded yet.".to_owned(),
        Conclusion::DefaultIsBest => {
            "Keep the default: the search found nothing better.".to_owned()
        }
        Conclusion::Confirmed => format!("Confirmed gain over the default: {measured}."),
        Conclusion::NoGain => {
            format!("Keep the default: no gain was confirmed. The candidate measured {measured}.")
        }
        Conclusion::Unreliable => {
            "Keep the default: the candidate failed when it was run again.".to_owned()
        }
        Conclusion::DefaultFails => {
            "The default fails, so there is no gain to measure. The best found works.".to_owned()
        }
        Conclusion::Unconfirmed => format!(
            "Unconfirmed gain over the default: {measured}. Without repeated runs, noise may explain it."
        ),
    }
}

fn listed<'a>(bounds: impl Iterator<Item = &'a BoundCheck>) -> Option<String> {
    let bound = |it: &BoundCheck| match it.value {
        Some(value) => format!("`{}` (measured {})", it.bound, number(value)),
        None => format!("`{}`", it.bound),
    };
    Some(bounds.map(bound).collect::<Vec<_>>().join(" and ")).filter(|text| !text.is_empty())
}

impl Unstable {
    fn describe(&self) -> String {
        let hosts = if self.hosts > 1 {
            format!(" on {} hosts", self.hosts)
        } else {
            String::new()
        };
        match self.failures {
            0 => format!(
                "its {} runs{hosts} lie {:.0}% apart",
                self.runs,
                100.0 * self.spread
            ),
            failures => format!("it failed in {failures} of {} runs{hosts}", self.runs),
        }
    }
}

impl WorkloadGain {
    fn loss(&self) -> String {
        let by = match self.default.zip(self.best) {
            Some((default, best)) if self.gain.ratio.is_some() => {
                format!("{:.1}% worse", 100.0 * (best / default - 1.0).abs())
            }
            _ => "worse".to_owned(),
        };
        let is_clear = self.gain.high.is_none_or(|high| high < 1.0);
        format!(
            "`{}` is {by}{}",
            self.name,
            if is_clear { "" } else { " (within the noise)" }
        )
    }
}

impl Evaluation {
    /// The conclusion, with everything that must be read beside it.
    pub fn headline(&self) -> String {
        let default_breaks = listed(self.default_bounds.iter().filter(|it| it.is_over()));
        let is_recommended = self.conclusion.recommends_best();
        let mut sentences = vec![self.first_sentence(default_breaks.as_deref())];
        if let Some(bounds) = default_breaks.filter(|_| self.conclusion == Finding::Confirmed) {
            sentences.push(format!("The default breaks {bounds}."));
        }
        let losers = self
            .workloads
            .iter()
            .filter(|it| it.is_worse && is_recommended);
        let losses: Vec<_> = losers.map(WorkloadGain::loss).collect();
        if !losses.is_empty() {
            sentences.push(format!(
                "Not every workload gains: {}.",
                losses.join(", and ")
            ));
        }
        if let Some(unstable) = &self.unstable {
            let which = if is_recommended {
                "This configuration"
            } else {
                "The candidate"
            };
            sentences.push(format!("{which} is unstable: {}.", unstable.describe()));
        }
        sentences.extend(
            self.mechanism
                .as_ref()
                .filter(|_| self.nothing_tiered.is_none())
                .and_then(|name| match self.conclusion {
                    Finding::Confirmed | Finding::DefaultFails => {
                        Some(format!("The best mechanism is `{name}`."))
                    }
                    Finding::Unconfirmed => Some(format!("The leading mechanism is `{name}`.")),
                    Finding::NoResult | Finding::Infeasible => None,
                    _ => Some(format!(
                        "No mechanism was shown to beat `{name}` with its defaults."
                    )),
                }),
        );
        if let Some(cause) = self.nothing_tiered {
            sentences.push(format!(
                "Nothing was tiered: {cause}, so no tiering knob is recommended. {}",
                cause.advice()
            ));
        }
        sentences.join(" ")
    }

    fn first_sentence(&self, default_breaks: Option<&str>) -> String {
        let (default, best) = (self.default.value, self.best.value);
        let measured = measured(&self.gain, default, best);
        let missed = listed(
            self.bounds
                .iter()
                .filter(|it| it.is_over() || !it.kept && it.runs > 1),
        );
        match (self.conclusion, default_breaks, missed) {
            (Finding::Infeasible, _, Some(missed)) => format!(
                "Infeasible: nothing keeps the bounds, the default included. The closest misses {missed}."
            ),
            (Finding::Infeasible, _, None) => {
                "Infeasible: the default breaks a bound, and the candidate failed when it was run again.".to_owned()
            }
            (Finding::DefaultFails, Some(broken), _) => format!(
                "The default breaks {broken}. The best found keeps the bounds, and measured {measured}."
            ),
            (Finding::Unconfirmed, Some(broken), _) => format!(
                "Unconfirmed: the default breaks {broken}, and the best found keeps the bounds at \
                 {measured}. Without repeated runs, noise may explain it."
            ),
            (Finding::NoGain, _, Some(missed)) => format!(
                "Keep the default: when it was run again, the candidate did not keep {missed} with a margin for noise."
            ),
            (finding, ..) => conclusion(finding.into(), &self.gain, default, best),
        }
    }

    /// What the headline leaves out about the search and its runs, a sentence each.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        if self.stopped_early {
            remarks.push(format!(
                "The search stopped early, after {} trials: the gain left to find is below the noise. \
                 With --trials it goes on.",
                self.trials
            ));
        }
        if let Some(other) = &self.passed_over {
            remarks.push(format!(
                "Another configuration had the best single trial, but is unstable: {}.",
                other.describe()
            ));
        }
        if self.results_changed {
            remarks.push(
                "The latest pairs disagree with the earlier ones, which were set aside. The program, \
                 its input or the host may have changed."
                    .to_owned(),
            );
        }
        let changes = self
            .events
            .iter()
            .filter(|event| event.kind == EventKind::Change);
        remarks.extend(changes.map(|change| {
            format!(
                "After trial {}, {}; earlier pairs no longer count.",
                change.after_trial, change.text
            )
        }));
        remarks
    }

    /// The remarks, and then every warning that the session printed.
    pub fn cautions(&self) -> Vec<String> {
        let warnings = self
            .events
            .iter()
            .filter(|event| event.kind == EventKind::Warning);
        self.remarks()
            .into_iter()
            .chain(warnings.map(|event| event.text.clone()))
            .collect()
    }

    /// Why the session does not show a gain of at least `ratio`, if it does not. The whole
    /// interval must reach it.
    pub fn shortfall(&self, ratio: f64) -> Option<String> {
        let cause = match (self.conclusion, self.gain.low) {
            (Finding::Confirmed, Some(low)) if low >= ratio * (1.0 - super::paired::RESOLUTION) => {
                return None;
            }
            (Finding::Confirmed, None) if ratio <= 1.0 => return None,
            (Finding::Confirmed, Some(low)) => format!("only {} is certain", output::ratio(low)),
            (Finding::Confirmed, None) => "values of zero or less have no ratio".to_owned(),
            _ => "no gain was confirmed".to_owned(),
        };
        Some(format!("a gain of {ratio}x is required, and {cause}"))
    }
}
