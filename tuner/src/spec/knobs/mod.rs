//! `[knobs.NAME]`, and the space of a session.

mod table;

use std::path::Path;

use serde::{Deserialize, Serialize};
use tiertune_backends::UserKnob;
use tiertune_input::did_you_mean;
use tiertune_search::{Condition, Knob, Space, Value};

use super::{SessionSpec, Spec, SpecError};
use table::Resolved;

/// `[knobs.NAME]`: narrows or pins a backend's knob, or declares one of the user's own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { min = 1, max = 30 } or { value = 8 }"
)]
#[non_exhaustive]
pub struct KnobSpec {
    pub min: Option<Value>,
    pub max: Option<Value>,
    pub step: Option<Value>,
    pub log: Option<bool>,
    pub choices: Option<Vec<Value>>,
    /// Pins the knob.
    pub value: Option<Value>,
    pub default: Option<Value>,
    pub unit: Option<String>,
    pub help: Option<String>,
    /// The sysctl that takes the value, such as `vm.swappiness`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sysctl: Option<String>,
    /// The kernel file that takes the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The file of the workload's cgroup that takes the value, such as `memory.high`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cgroup: Option<String>,
    /// Unless this holds, the knob keeps its default and is not searched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<String>,
}

/// A [`KnobSpec`] with the keys of release 0.1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { min = 1, max = 30 } or { value = 8 }"
)]
pub struct KnobTable {
    pub min: Option<Value>,
    pub max: Option<Value>,
    pub step: Option<Value>,
    pub log: Option<bool>,
    pub choices: Option<Vec<Value>>,
    /// Pins the knob.
    pub value: Option<Value>,
    pub default: Option<Value>,
    pub unit: Option<String>,
    pub help: Option<String>,
}

impl From<KnobTable> for KnobSpec {
    fn from(table: KnobTable) -> Self {
        Self {
            min: table.min,
            max: table.max,
            step: table.step,
            log: table.log,
            choices: table.choices,
            value: table.value,
            default: table.default,
            unit: table.unit,
            help: table.help,
            ..Self::default()
        }
    }
}

impl KnobSpec {
    /// The table without the keys that [`KnobTable`] lacks.
    pub fn to_released(&self) -> KnobTable {
        let table = self.clone();
        KnobTable {
            min: table.min,
            max: table.max,
            step: table.step,
            log: table.log,
            choices: table.choices,
            value: table.value,
            default: table.default,
            unit: table.unit,
            help: table.help,
        }
    }

    fn has_file(&self) -> bool {
        self.sysctl.is_some() || self.file.is_some() || self.cgroup.is_some()
    }

    fn user_knob(&self, name: &str) -> Result<UserKnob, String> {
        let knob = match (&self.sysctl, &self.file, &self.cgroup) {
            (None, None, None) => UserKnob::named(name),
            (Some(key), None, None) => UserKnob::sysctl(name, key)?,
            (None, Some(path), None) => UserKnob::file(name, path)?,
            (None, None, Some(file)) => UserKnob::cgroup(name, file)?,
            _ => return Err("give one of `sysctl`, `file` and `cgroup`".into()),
        };
        if let Some(when) = &self.when {
            when.parse::<Condition>()
                .map_err(|error| error.to_string())?;
        }
        let table = self.in_unit(knob.unit());
        let top = table.max.filter(|_| table.default.is_none());
        Ok(knob.with_top(top.and_then(|top| top.as_i64())))
    }
}

fn in_table(name: &str) -> impl Fn(String) -> SpecError {
    move |problem| SpecError::table(format!("knobs.{name}"), problem)
}

impl SessionSpec {
    /// The `[knobs]` tables as a backend takes them. It refuses a file that no knob may write to,
    /// or that two knobs name.
    pub fn user_knobs(&self) -> Result<Vec<UserKnob>, SpecError> {
        let mut knobs: Vec<UserKnob> = Vec::new();
        for (name, table) in &self.knobs {
            let knob = table.user_knob(name).map_err(in_table(name))?;
            let mut earlier = knobs.iter().zip(self.knobs.keys());
            if let Some(target) = knob.target()
                && let Some((_, other)) = earlier.find(|(own, _)| own.target() == Some(target))
            {
                let problem =
                    format!("{target} is written by two knobs, this and `{other}`; keep one");
                return Err(in_table(name)(problem));
            }
            knobs.push(knob);
        }
        Ok(knobs)
    }

    /// The space of the session and notices about it, from the knobs that the backend offers.
    pub fn space(
        &self,
        offered: &Space,
        optional: &[Knob],
    ) -> Result<(Space, Vec<String>), SpecError> {
        let (mut knobs, mut notices) = (offered.knobs().to_vec(), Vec::new());
        let mut conditions = Vec::new();
        for (name, table) in &self.knobs {
            let resolved = self.resolve(name, table, offered, optional);
            let Some((knob, notice)) = resolved.map_err(in_table(name))? else {
                notices.push(format!(
                    "[knobs.{name}] is ignored: that knob is not available here"
                ));
                continue;
            };
            notices.extend(notice);
            conditions.extend(table.when.as_ref().map(|when| (name, when)));
            match knobs.iter_mut().find(|known| known.name == knob.name) {
                Some(known) => *known = knob,
                None => knobs.push(knob),
            }
        }
        if knobs.is_empty() {
            return Err(SpecError::table(
                "knobs",
                "there is nothing to tune; declare a knob, such as [knobs.threads] with `min`, `max` and `default`",
            ));
        }
        let constraints = [offered.constraints(), &self.search.constraints].concat();
        let built_in = offered.conditions();
        let built_in = built_in.map(|(name, when)| (name.to_owned(), when.clone()));
        let mut space = Space::new(knobs, constraints)?.with_conditions(built_in)?;
        for (name, when) in conditions {
            let conditional = space.when(name, when);
            space = conditional.map_err(|error| in_table(name)(error.to_string()))?;
        }
        Ok((space, notices))
    }

    /// The knob of a table; `None` for a built-in one that this host does not offer.
    fn resolve(
        &self,
        name: &str,
        table: &KnobSpec,
        offered: &Space,
        optional: &[Knob],
    ) -> Result<Option<Resolved>, String> {
        match (
            offered.knob(name),
            optional.iter().find(|knob| knob.name == name),
        ) {
            (None, Some(found)) if table.has_file() => return table.bind(found).map(Some),
            (Some(base), _) | (None, Some(base)) => return table.narrow(base).map(Some),
            (None, None) => {}
        }
        let subjects = self.subjects(Path::new(".")).unwrap_or_default();
        let placeholders = || subjects.iter().flat_map(|subject| subject.placeholders());
        let is_used = table.has_file() || placeholders().any(|word| word == name);
        let is_built_in = self
            .backend
            .space()
            .is_ok_and(|all| all.knob(name).is_some());
        if is_built_in && !is_used {
            return Ok(None);
        }
        if is_used || self.backend.takes_any_knob() {
            return table.declare(name).map(Some);
        }
        let known = offered.knobs().iter().chain(optional);
        let known = known.map(|knob| knob.name.as_str()).chain(placeholders());
        let kind = self
            .backend
            .choices()
            .first()
            .map_or("sim", |row| row.kind_and_preset().0);
        let own = match self.backend.is_simulated() {
            true => String::new(),
            false => format!(
                ". For a knob of your own, put `{{{name}}}` in the workload, or give it a \
                 `sysctl`, `file` or `cgroup`"
            ),
        };
        Err(format!(
            "the {kind} backend has no such knob (see `tiertune knobs {kind}`){}{own}",
            did_you_mean(name, known)
        ))
    }
}

impl Spec {
    /// See [`SessionSpec::space`].
    pub fn space(
        &self,
        offered: &Space,
        optional: &[Knob],
    ) -> Result<(Space, Vec<String>), SpecError> {
        SessionSpec::from(self.clone()).space(offered, optional)
    }
}
