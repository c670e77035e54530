//! A comparison in words.

use super::{Contender, Criterion, Label, PairedResult};
use crate::output::{self, Table, number};
use crate::spec::ObjectiveSpec;

impl PairedResult {
    /// A few lines for people. `names` are those of `a` and `b`.
    pub fn describe(&self, names: [&str; 2], objective: &ObjectiveSpec) -> String {
        let mut lines = vec![self.headline(names)];
        if self.simulated {
            lines[0] += " (simulated)";
        }
        lines.push(String::new());
        for (name, side) in names.into_iter().zip([&self.a, &self.b]) {
            lines.push(format!("{name}: {}", side.describe(objective)));
        }
        for workload in &self.workloads {
            let ahead = workload.ratio.filter(|ratio| *ratio != 1.0);
            lines.push(
                match ahead.map(|ratio| (usize::from(ratio > 1.0), ratio.max(1.0 / ratio))) {
                    Some((side, ratio)) => {
                        let doubt = if workload.winner.is_none() {
                            ", within noise"
                        } else {
                            ""
                        };
                        format!(
                            "on {}, {} is {} better{doubt}",
                            workload.name,
                            names[side],
                            output::ratio(ratio)
                        )
                    }
                    None => format!("on {}, they are equal", workload.name),
                },
            );
        }
        lines.join("\n") + "\n"
    }

    fn headline(&self, [a, b]: [&str; 2]) -> String {
        let (winner, loser) = if self.winner == Some(Label::A) {
            (a, b)
        } else {
            (b, a)
        };
        let (ratio, low, high) = match self.winner {
            Some(Label::A) => {
                let inverse = |ratio: Option<f64>| ratio.map(f64::recip);
                (inverse(self.ratio), inverse(self.high), inverse(self.low))
            }
            _ => (self.ratio, self.low, self.high),
        };
        let interval = low
            .zip(high)
            .map(|(low, high)| output::ratio_interval(low, high) + ", ");
        let evidence = format!("({}{} pairs)", interval.unwrap_or_default(), self.pairs);
        let loses = |it: &&super::WorkloadResult| it.winner.is_some() && it.winner != self.winner;
        let lost: Vec<_> = self
            .workloads
            .iter()
            .filter(loses)
            .map(|it| it.name.as_str())
            .collect();
        let but = if lost.is_empty() {
            String::new()
        } else {
            format!(", but loses on {}", lost.join(", "))
        };
        match (self.decided_by, ratio.map(output::ratio)) {
            (Some(Criterion::Failures), _) => format!("{winner} wins: {loser} keeps failing."),
            (Some(Criterion::Bounds), _) => {
                format!("{winner} wins: it keeps the bounds, and {loser} does not.")
            }
            (Some(Criterion::Value), Some(ratio)) => {
                format!("{winner} wins: {ratio} better than {loser} {evidence}{but}.")
            }
            (Some(Criterion::Value), None) => {
                format!("{winner} wins over {loser} {evidence}{but}.")
            }
            (None, _) if self.significant => {
                "No winner: the side with the better value is over a bound.".to_owned()
            }
            (None, Some(ratio)) => format!(
                "No winner: {b} against {a} is {ratio}, which noise can explain {evidence}."
            ),
            (None, None) => format!("No winner: noise can explain the difference {evidence}."),
        }
    }

    /// One row, with the fields that the JSON starts with.
    pub fn table(&self) -> Table {
        let mut table = Table::new(["ratio", "low", "high", "significant", "winner", "pairs"]);
        let ratios = [self.ratio, self.low, self.high]
            .map(|it| it.map(|it| it.to_string()).unwrap_or_default());
        let winner = self
            .winner
            .map_or("", |label| if label == Label::A { "a" } else { "b" });
        table.row(ratios.into_iter().chain([
            self.significant.to_string(),
            winner.to_owned(),
            self.pairs.to_string(),
        ]));
        table
    }
}

impl Contender {
    fn describe(&self, objective: &ObjectiveSpec) -> String {
        let mut parts = Vec::from_iter(self.value.map(|value| objective.show(value)));
        parts.extend(
            self.failure
                .iter()
                .map(|reason| format!("{} runs failed ({reason})", self.failed)),
        );
        parts.extend(self.bounds.iter().filter_map(|it| {
            let verb = if it.kept { "keeps" } else { "breaks" };
            Some(format!(
                "{verb} {} ({} against {})",
                it.bound,
                number(it.value?),
                number(it.limit?)
            ))
        }));
        parts.join("; ")
    }
}
