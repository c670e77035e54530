//! Which of a session's configurations to export or apply.

use anyhow::{Result, bail};
use tiertune_search::Config;

use super::{Evaluation, Finding, Session};
use crate::exit::bad_input;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Choice {
    Recommended,
    /// The best found, even without a confirmed gain.
    Best,
    /// The point of the front with this number, from 1.
    Point(usize),
}

impl Session {
    /// The configuration, and what whoever deploys it should be told.
    pub fn choose(&self, choice: Choice) -> Result<(Config, Vec<String>)> {
        let evaluation = self.evaluate();
        let is_plain_gain = evaluation.conclusion == Finding::Confirmed
            && evaluation.unstable.is_none()
            && !evaluation
                .workloads
                .iter()
                .any(|workload| workload.is_worse);
        let mut notes = Vec::from_iter((!is_plain_gain).then(|| evaluation.headline()));
        let config = match (choice, evaluation.conclusion) {
            (_, Finding::NoResult) => bail!("no trial has succeeded yet"),
            (Choice::Point(number), _) => return point(evaluation, number),
            (Choice::Best, Finding::DefaultIsBest) if evaluation.nothing_tiered.is_some() => {
                self.best_tried().unwrap_or(evaluation.best.config)
            }
            (Choice::Best, _) => evaluation.best.config,
            (Choice::Recommended, Finding::Infeasible) => {
                bail!("{} With --best you get that one.", evaluation.headline())
            }
            (Choice::Recommended, _) => {
                if evaluation.recommended != evaluation.best.config {
                    notes.push(
                        "This is the default configuration; --best gives the candidate.".to_owned(),
                    );
                }
                evaluation.recommended
            }
        };
        Ok((config, notes))
    }
}

fn point(evaluation: Evaluation, number: usize) -> Result<(Config, Vec<String>)> {
    let Some(front) = evaluation.front else {
        return Err(bad_input(
            "the session has no front, since its [objective] has no `versus`",
        ));
    };
    let Some(point) = number.checked_sub(1).and_then(|index| front.get(index)) else {
        return Err(bad_input(format_args!(
            "there is no point {number}; the front has {}",
            front.len()
        )));
    };
    let is_confirmed =
        evaluation.conclusion == Finding::Confirmed && evaluation.recommended == point.config;
    let note = "This point rests on its search trial alone; `tiertune compare` measures it against another.";
    Ok((
        point.config.clone(),
        Vec::from_iter((!is_confirmed).then(|| note.to_owned())),
    ))
}
