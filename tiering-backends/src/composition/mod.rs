//! The mechanisms and the user's knobs of one session, as one space and one plan.

mod open;
mod planning;

use std::collections::BTreeSet;

use tiertune_search::{Knob, Space};

use crate::BackendError;
use crate::binding::{BoundKnob, Knobs, Location, Offer, UserKnob};
use crate::host::{FastSize, Survey};
use crate::mechanism::Mechanism;
use crate::registry::{Limit, NONE, Row};
pub use planning::without_steps;
pub(crate) use planning::{Planned, Request};

/// The knob that `one_of` adds.
pub const MECHANISM: &str = "mechanism";

pub(crate) struct Composition {
    /// The choices that this host can run, or else the one `kind`.
    choices: Vec<&'static Row>,
    /// The choices that it cannot, each with the reason.
    refused: Vec<(&'static str, String)>,
    is_one_of: bool,
    parts: Vec<Part>,
    /// Stands in for the tiering in reference runs.
    no_tiering: Part,
    /// The user's knobs that have files.
    own: Part,
    tables: Vec<UserKnob>,
    /// The names that a configuration may have; `None` for any.
    names: Option<BTreeSet<String>>,
    notices: Vec<String>,
    pub survey: Survey,
}

/// One mechanism of a session.
pub(crate) struct Part {
    /// `None` for what is no row of the table.
    row: Option<&'static Row>,
    /// The choice that it runs with; `None` for all.
    choice: Option<&'static str>,
    /// A preset among the choices runs at its defaults, and adds no knob.
    is_fixed: bool,
    knobs: Knobs,
    pub mechanism: Box<dyn Mechanism>,
}

impl Composition {
    fn is_asked_for(&self, knob: &str) -> bool {
        self.tables.iter().any(|table| table.name == knob)
    }

    /// The built-in knobs, each under the condition that its mechanism is chosen.
    fn knobs(&self) -> Knobs {
        let mut all = Knobs::default();
        if self.is_one_of {
            let names = self.choices.iter().map(|row| row.name);
            let knob = Knob::choice(MECHANISM, names, self.default_choice().name);
            all.list
                .push(knob.help("What moves pages between the tiers").into());
        }
        for part in self.parts.iter().filter(|part| !part.is_fixed) {
            let mut knobs = part.knobs.clone();
            for bound in &mut knobs.list {
                if let Some(choice) = part.choice.filter(|_| self.is_one_of) {
                    let own = bound.when.take().map(|own| format!(" and ({own})"));
                    let own = own.unwrap_or_default();
                    bound.when = Some(format!("{MECHANISM} == '{choice}'{own}"));
                }
            }
            all.extend(knobs);
        }
        all
    }

    /// What the host ran when it was found.
    fn default_choice(&self) -> &'static Row {
        let mut parts = self
            .parts
            .iter()
            .filter(|part| part.mechanism.is_in_force());
        let in_force = parts.find_map(|part| part.row.filter(|row| self.choices.contains(row)));
        let none = self.choices.iter().copied().find(|row| row.name == NONE);
        in_force.or(none).unwrap_or(self.choices[0])
    }

    /// The knobs that mean something on this host, once it is known to be ready for trials.
    pub fn space(&self) -> Result<Space, BackendError> {
        if let ([_], Some((name, reason))) = (&self.choices[..], self.refused.first()) {
            return Err(BackendError::not_ready(
                format!(
                    "this host leaves nothing to choose in `one_of`, since `{name}` cannot run"
                ),
                reason,
            ));
        }
        (self.parts.iter()).try_for_each(|part| part.mechanism.check_trials())?;
        Ok(self.knobs().space(|knob| self.is_asked_for(knob))?)
    }

    /// The knobs that a table brings into the search, and the user's own with the host's values.
    pub fn optional_knobs(&self) -> Vec<Knob> {
        let mut bound = self.knobs().list;
        bound.retain(|bound| bound.offer == Offer::Optional);
        bound.extend(self.own.knobs.list.iter().cloned());
        let has_limit = self.choices.iter().any(|row| row.limit.is_some());
        let size = has_limit.then(|| FastSize(self.survey.layout.fast_size).knob());
        let knobs = bound.into_iter().map(|bound| bound.knob);
        size.into_iter().chain(knobs).collect()
    }

    /// The knobs that can act only by moving pages.
    pub fn tiering_knobs(&self) -> Vec<String> {
        let moves =
            |part: &&Part| !part.is_fixed && part.row.is_some_and(|row| row.limit.is_some());
        let knobs = self
            .parts
            .iter()
            .filter(moves)
            .flat_map(|part| &part.knobs.list);
        knobs.map(|bound| bound.knob.name.clone()).collect()
    }

    /// Whether a knob of the session reaches anything without a placeholder.
    pub fn binds(&self, knob: &str) -> bool {
        let has = |part: &Part| part.knobs.get(knob).is_some();
        let declares = |row: &&Row| row.whole_space().is_ok_and(|all| all.knob(knob).is_some());
        self.parts.iter().chain([&self.own]).any(has)
            || (self.refused.iter().filter_map(|(name, _)| Row::named(name)))
                .any(|row| declares(&row))
            || (self.is_one_of && knob == MECHANISM)
            || self.optional_knobs().iter().any(|own| own.name == knob)
    }

    pub fn notices(&self) -> Vec<String> {
        let refused = self.refused.iter();
        let refused = refused.map(|(name, why)| format!("leaving `{name}` out of `one_of`: {why}"));
        let left_out = self.knobs().notices(|knob| self.is_asked_for(knob));
        refused
            .chain(left_out)
            .chain(self.notices.clone())
            .collect()
    }

    /// Whether trials need root and the host-wide lock.
    pub fn changes_host(&self) -> bool {
        let mut rows = self.parts.iter().filter_map(|part| part.row);
        rows.any(|row| row.changes_host) || !self.own.knobs.list.is_empty()
    }

    /// Whether a knob of the user's is a file of the workload's cgroup.
    pub fn writes_to_cgroup(&self) -> bool {
        let mut locations = self.tables.iter().map(|table| &table.location);
        locations.any(|location| matches!(location, Some(Location::Cgroup(_))))
    }

    pub fn choices(&self) -> &[&'static Row] {
        &self.choices
    }

    /// How the fast tier is limited when `row` runs. `none` does as the first other choice.
    pub fn limit_of(&self, row: &Row) -> Option<Limit> {
        let other = self.choices.iter().find(|other| other.name != NONE);
        match other.and_then(|other| other.limit) {
            Some(Limit::Cgroup) if row.name == NONE => Some(Limit::Cgroup),
            _ => row.limit,
        }
    }

    pub fn mechanisms(&self) -> impl Iterator<Item = &dyn Mechanism> {
        self.parts.iter().map(|part| &*part.mechanism)
    }

    /// Ends the session of each mechanism, whichever fails.
    pub fn close(&mut self, keeps: bool) -> Result<(), BackendError> {
        let closed = self
            .parts
            .iter_mut()
            .map(|part| part.mechanism.close(keeps));
        closed.collect::<Vec<_>>().into_iter().collect()
    }
}

impl Part {
    fn of(mechanism: impl Mechanism + 'static, knobs: Vec<BoundKnob>) -> Self {
        Self {
            row: None,
            choice: None,
            is_fixed: false,
            knobs: knobs.into(),
            mechanism: Box::new(mechanism),
        }
    }

    /// How an error names it.
    fn title(&self) -> String {
        (self.row).map_or("a knob of the spec".to_owned(), |row| {
            format!("`{}`", row.name)
        })
    }
}
