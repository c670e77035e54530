//! Knobs, each with the place that its value goes to.

mod file;
mod places;
mod user;

use tiertune_search::{Condition, Constraint, Domain, Knob, Space, SpaceError};

pub(crate) use file::{File, Location};
pub use user::UserKnob;

/// A knob, its binding, and when it is searched.
#[derive(Clone, Debug)]
pub(crate) struct BoundKnob {
    pub knob: Knob,
    /// Without one, the mechanism's own plan reads the value.
    pub file: Option<File>,
    /// The condition under which it has an effect.
    pub when: Option<String>,
    pub offer: Offer,
}

/// Whether a knob is part of a session. One that the spec has a table for is searched if it can be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Offer {
    Searched,
    /// Recorded and exported at the host's value.
    Pinned,
    Optional,
    /// Never searched, for this reason. A stored configuration may still set it.
    Withheld(String),
    /// This host cannot set it, for this reason.
    Unavailable(String),
    /// This host cannot set it, which is too common to be worth a word.
    Absent(String),
}

impl From<Knob> for BoundKnob {
    fn from(knob: Knob) -> Self {
        Self {
            knob,
            file: None,
            when: None,
            offer: Offer::Searched,
        }
    }
}

impl BoundKnob {
    /// A number or a name that is written to a file as it is.
    pub fn file(knob: Knob, path: impl Into<String>) -> Self {
        Self::flag(knob, path, ["0", "1"])
    }

    /// A flag that is written to a file as one of `[off, on]`.
    pub fn flag(knob: Knob, path: impl Into<String>, words: [&'static str; 2]) -> Self {
        Self {
            file: Some(File::new(Location::Host(path.into()), words)),
            ..knob.into()
        }
    }

    /// A value that is written to a file of the workload's cgroup.
    pub fn cgroup(knob: Knob, name: &str) -> Self {
        Self {
            file: Some(File::new(Location::Cgroup(name.into()), ["0", "1"])),
            ..knob.into()
        }
    }

    pub fn when(mut self, condition: impl Into<String>) -> Self {
        self.when = Some(condition.into());
        self
    }

    pub fn offer(mut self, offer: Offer) -> Self {
        self.offer = offer;
        self
    }

    pub fn name(&self) -> &str {
        &self.knob.name
    }

    /// Why this host cannot set it, if it cannot.
    pub fn obstacle(&self) -> Option<&str> {
        match &self.offer {
            Offer::Unavailable(reason) | Offer::Absent(reason) => Some(reason),
            _ => None,
        }
    }

    pub fn condition(&self) -> Result<Option<Condition>, SpaceError> {
        self.when.as_deref().map(str::parse).transpose()
    }
}

/// The knobs of one mechanism, or of all in a trial. A knob comes after those that it depends on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Knobs {
    pub list: Vec<BoundKnob>,
    pub constraints: Vec<Constraint>,
}

impl From<Vec<BoundKnob>> for Knobs {
    fn from(list: Vec<BoundKnob>) -> Self {
        let constraints = Vec::new();
        Self { list, constraints }
    }
}

impl From<Space> for Knobs {
    fn from(space: Space) -> Self {
        let bound = |knob: &Knob| BoundKnob {
            when: space.condition(&knob.name).map(ToString::to_string),
            ..knob.clone().into()
        };
        Self {
            list: space.knobs().iter().map(bound).collect(),
            constraints: space.constraints().to_vec(),
        }
    }
}

impl Knobs {
    pub fn get(&self, name: &str) -> Option<&BoundKnob> {
        self.list.iter().find(|bound| bound.name() == name)
    }

    /// The knobs of these names.
    pub fn named(&mut self, names: &[&str]) -> impl Iterator<Item = &mut BoundKnob> {
        (self.list.iter_mut()).filter(|bound| names.contains(&bound.name()))
    }

    pub fn offer(&mut self, names: &[&str], offer: Offer) {
        self.named(names)
            .for_each(|bound| bound.offer = offer.clone());
    }

    pub fn set_default(&mut self, name: &str, value: impl Into<tiertune_search::Value>) {
        let value = value.into();
        self.named(&[name])
            .for_each(|bound| bound.knob.default = value.clone());
    }

    pub fn extend(&mut self, other: Self) {
        self.list.extend(other.list);
        self.constraints.extend(other.constraints);
    }

    /// The knobs of a session whose spec has a table for those that are `asked` for.
    pub fn space(&self, asked: impl Fn(&str) -> bool) -> Result<Space, SpaceError> {
        let (mut knobs, mut conditions) = (Vec::<Knob>::new(), Vec::new());
        for bound in &self.list {
            let mut knob = bound.knob.clone();
            let is_asked = asked(bound.name());
            match bound.offer {
                Offer::Searched => {}
                Offer::Pinned | Offer::Optional if is_asked => {}
                Offer::Pinned => knob.domain = Domain::Pinned(knob.default.clone()),
                _ => continue,
            }
            if let Some(condition) = bound.condition()? {
                let is_offered = |name: &&str| knobs.iter().any(|knob| knob.name == *name);
                if condition.knobs().iter().all(is_offered) {
                    conditions.push((knob.name.clone(), condition));
                } else if !is_asked {
                    continue;
                }
            }
            knobs.push(knob);
        }
        let default = |name: &str| {
            let knob = knobs.iter().find(|knob| knob.name == name);
            knob.and_then(|knob| knob.default.as_f64())
        };
        // The host's own settings may break one, and are the baseline all the same.
        let holds = |constraint: &&Constraint| {
            let defaults = default(&constraint.low).zip(default(&constraint.high));
            defaults.is_some_and(|(low, high)| low <= high)
        };
        let constraints = self.constraints.iter().filter(holds).cloned().collect();
        Space::new(knobs, constraints)?.with_conditions(conditions)
    }

    /// A line for each reason why knobs are left out.
    pub fn notices(&self, asked: impl Fn(&str) -> bool) -> Vec<String> {
        let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
        for bound in &self.list {
            let reason = match &bound.offer {
                Offer::Withheld(reason) | Offer::Unavailable(reason) => reason,
                Offer::Absent(reason) if asked(bound.name()) => reason,
                _ => continue,
            };
            match groups.iter_mut().find(|(known, _)| known == reason) {
                Some((_, names)) => names.push(bound.name()),
                None => groups.push((reason, vec![bound.name()])),
            }
        }
        let line = |(reason, names): (&str, Vec<&str>)| {
            format!("leaving out `{}`: {reason}", names.join("`, `"))
        };
        groups.into_iter().map(line).collect()
    }
}
