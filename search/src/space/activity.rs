//! Which knobs are active: the conditions of a space, in an order in which they can be judged.

use std::collections::BTreeMap;

use super::predicate::{Comparison, Predicate};
use super::{Condition, Knob, SpaceError};

/// Knobs are named by their place in the space. Each comes after those that it depends on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Activity {
    knobs: usize,
    conditional: Vec<(usize, Predicate<usize>)>,
}

pub(super) fn bad_condition(knob: &str, condition: &str, problem: &str) -> SpaceError {
    SpaceError::BadKnob {
        knob: knob.to_owned(),
        problem: format!("in its condition `{condition}`, {problem}"),
    }
}

impl Activity {
    pub fn new(
        knobs: &[Knob],
        conditions: &BTreeMap<String, Condition>,
    ) -> Result<Self, SpaceError> {
        let place = |name: &String| {
            (knobs.iter().position(|knob| knob.name == *name))
                .ok_or_else(|| SpaceError::UnknownKnob(name.clone()))
        };
        let mut waiting = Vec::new();
        for (name, condition) in conditions {
            let predicate = (condition.test.renamed(&place))
                .map_err(|error| bad_condition(name, &condition.to_string(), &error.to_string()))?;
            waiting.push((place(name)?, predicate));
        }
        let mut conditional = Vec::new();
        while !waiting.is_empty() {
            let awaited = |at: usize| {
                let mut parents = waiting[at].1.comparisons().into_iter();
                parents.find_map(|parent| waiting.iter().position(|(knob, _)| *knob == parent.knob))
            };
            let Some(ready) = (0..waiting.len()).find(|&at| awaited(at).is_none()) else {
                // A walk this long has left any chain that only leads to the circle.
                let at = (0..waiting.len()).fold(0, |at, _| awaited(at).unwrap_or(at));
                let name = &knobs[waiting[at].0].name;
                let problem = "it depends on itself, directly or through other knobs";
                return Err(bad_condition(name, &conditions[name].to_string(), problem));
            };
            conditional.push(waiting.remove(ready));
        }
        Ok(Self {
            knobs: knobs.len(),
            conditional,
        })
    }

    pub fn is_unconditional(&self) -> bool {
        self.conditional.is_empty()
    }

    /// Whether each knob is active, given whether a comparison with an active knob holds.
    pub fn of(&self, judge: impl Fn(&Comparison<usize>) -> bool) -> Vec<bool> {
        let mut active = vec![true; self.knobs];
        for (knob, predicate) in &self.conditional {
            active[*knob] = predicate.holds(&|test| active[test.knob] && judge(test));
        }
        active
    }
}
