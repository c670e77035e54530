//! The `[backend]` table: which mechanisms a session tunes, and their keys.

use serde::de::{DeserializeOwned, Error as _};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_norway::{Error, Mapping, Value};
use tiertune_search::Space;

use crate::registry::{MECHANISMS, Row};
use crate::sim::{Policy, SimTable};
use crate::{BackendError, BackendSpec, System};

const SIM: &str = "sim";
const ONE_OF: &str = "one_of";

/// The `[backend]` table of a spec. With the keys of a [`BackendSpec`] it is stored as one.
#[derive(Clone, Debug, PartialEq)]
pub struct BackendTable {
    /// `kind`, or the choices of `one_of`; none for the simulator.
    pub(crate) choices: Vec<&'static Row>,
    pub(crate) with: Vec<&'static Row>,
    /// The other keys, with defaults filled in. Each choice takes those that it knows.
    pub(crate) keys: Mapping,
    sim: Option<SimTable>,
    primary: BackendSpec,
}

impl BackendTable {
    /// The value of `kind`, or `one_of`.
    pub fn kind(&self) -> &'static str {
        match self.choices[..] {
            [] => SIM,
            [row] => row.kind_and_preset().0,
            _ => ONE_OF,
        }
    }

    /// The mechanism that `kind` names, or the choices of `one_of`.
    pub fn choices(&self) -> &[&'static Row] {
        &self.choices
    }

    /// The table of a simulation.
    pub fn simulation(&self) -> Option<&SimTable> {
        self.sim.as_ref()
    }

    pub fn is_simulated(&self) -> bool {
        self.sim.is_some()
    }

    /// The simulated policy that this backend is, or that stands for it.
    pub fn policy(&self) -> Option<Policy> {
        match (&self.sim, &self.choices[..]) {
            (Some(sim), _) => sim.policy.as_policy(),
            (None, [row]) => row.policy,
            (None, _) => None,
        }
    }

    /// As much of it as a [`BackendSpec`] can say: its first mechanism that is one, or `command`.
    pub fn primary(&self) -> &BackendSpec {
        &self.primary
    }

    /// The keys of each choice that a [`BackendSpec`] can hold.
    pub fn specs(&self) -> impl Iterator<Item = BackendSpec> {
        self.choices.iter().filter_map(|row| {
            let (_, mut keys) = row.parse_own(&self.keys).ok()?;
            keys.insert("kind".into(), row.kind_and_preset().0.into());
            serde_norway::from_value(keys.into()).ok()
        })
    }

    /// Whether trials with these `[knobs]` tables write to the kernel, and so need root.
    pub fn changes_host(&self, tables: &[crate::UserKnob]) -> bool {
        let mut rows = self.choices.iter().chain(&self.with);
        rows.any(|row| row.changes_host) || tables.iter().any(|table| table.target().is_some())
    }

    /// Whether a knob that nothing else knows may be declared, though no placeholder carries it.
    pub fn takes_any_knob(&self) -> bool {
        self.kind() == "command"
    }

    /// The knobs that it can have on any host. It reads neither the host nor any file.
    pub fn space(&self) -> Result<Space, BackendError> {
        if let Some(sim) = &self.sim {
            return sim.space();
        }
        let mut all = crate::binding::Knobs::default();
        for row in self.choices.iter().chain(&self.with) {
            let mut knobs = row.declared(&self.keys)?;
            knobs.list.retain(|bound| all.get(bound.name()).is_none());
            all.extend(knobs);
        }
        Ok(all.space(|_| true)?)
    }

    fn read(mut keys: Mapping) -> Result<Self, Error> {
        let kind: Option<String> = take(&mut keys, "kind")?;
        let preset: Option<String> = take(&mut keys, "preset")?;
        let one_of: Option<Vec<String>> = take(&mut keys, ONE_OF)?;
        let with: Vec<String> = take(&mut keys, "with")?.unwrap_or_default();
        let mut table = Self {
            choices: Vec::new(),
            with: rows("with", &with, |row| row.can_be_added)?,
            keys: Mapping::new(),
            sim: None,
            primary: BackendSpec::Command(Default::default()),
        };
        match (kind.as_deref(), one_of, preset) {
            (Some(_), Some(_), _) => {
                return Err(Error::custom("give `kind` or `one_of`, not both"));
            }
            (None, None, _) => return Err(Error::missing_field("kind")),
            (None, Some(_), Some(_)) => {
                let problem = "in `one_of`, a preset is a choice such as \"hmsdk:self-tuned\"";
                return Err(Error::custom(problem));
            }
            (None, Some(names), None) => table.read_choices(&names, &keys)?,
            (Some(SIM), None, None) => table.read_simulation(keys)?,
            (Some(kind), None, preset) => {
                let row = row_of_kind(kind, preset.as_deref())?;
                (table.choices, table.keys) = (vec![row], row.parse(keys)?.1);
            }
        }
        if let Some(row) = table.with.iter().find(|row| table.choices.contains(row)) {
            let name = row.name;
            return Err(Error::custom(format!(
                "`{name}` is named twice; take it out of `with`"
            )));
        }
        let first = table.specs().next();
        table.primary = first.unwrap_or(table.primary);
        Ok(table)
    }

    fn read_choices(&mut self, names: &[String], keys: &Mapping) -> Result<(), Error> {
        self.choices = rows(ONE_OF, names, |row| row.can_be_chosen)?;
        if self.choices.len() < 2 {
            return Err(Error::custom(
                "`one_of` needs two choices or more; for one, use `kind`",
            ));
        }
        for row in &self.choices {
            self.keys.extend(row.parse_own(keys)?.1);
        }
        match keys.keys().find(|key| !self.keys.contains_key(key)) {
            Some(key) => {
                let known = self.keys.keys().filter_map(Value::as_str);
                Err(unknown("field", key.as_str().unwrap_or_default(), known))
            }
            None => Ok(()),
        }
    }

    fn read_simulation(&mut self, mut keys: Mapping) -> Result<(), Error> {
        if !self.with.is_empty() {
            return Err(Error::custom(
                "the simulator has no model of what `with` adds",
            ));
        }
        let sim: SimTable = serde_norway::from_value(keys.into())?;
        keys = serde_norway::from_value(serde_norway::to_value(&sim)?)?;
        let mut released = keys.clone();
        if sim.policy.as_policy().is_none() {
            released.remove("policy");
        }
        let released = serde_norway::from_value(released.into());
        self.primary = BackendSpec::Sim(released.unwrap_or_default());
        (self.sim, self.keys) = (Some(sim), keys);
        Ok(())
    }
}

fn take<T: DeserializeOwned>(keys: &mut Mapping, key: &str) -> Result<Option<T>, Error> {
    let value = keys.shift_remove(key).map(serde_norway::from_value);
    let named = |error| Error::custom(format!("`{key}`: {error}"));
    value.transpose().map_err(named)
}

/// In serde's own words, from which a reader of specs finds the line and the nearest name.
fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let known = known.collect::<Vec<_>>().join("`, `");
    Error::custom(format!(
        "unknown {what} `{name}`, expected one of `{known}`"
    ))
}

fn rows(key: &str, names: &[String], fits: fn(&Row) -> bool) -> Result<Vec<&'static Row>, Error> {
    let fitting = || MECHANISMS.iter().filter(|row| fits(row));
    let mut rows = Vec::new();
    for name in names {
        let row = fitting().find(|row| row.name == name);
        let row = row.ok_or_else(|| unknown("variant", name, fitting().map(|row| row.name)))?;
        if rows.contains(&row) {
            return Err(Error::custom(format!("`{key}` names `{name}` twice")));
        }
        rows.push(row);
    }
    Ok(rows)
}

fn row_of_kind(kind: &str, preset: Option<&str>) -> Result<&'static Row, Error> {
    let kinds = || MECHANISMS.iter().filter(|row| row.can_be_kind);
    let of_kind = || kinds().filter(|row| row.kind_and_preset().0 == kind);
    if let Some(row) = of_kind().find(|row| row.kind_and_preset().1 == preset) {
        return Ok(row);
    }
    let presets = || of_kind().filter_map(|row| row.kind_and_preset().1);
    Err(match preset {
        Some(preset) if presets().next().is_some() => unknown("variant", preset, presets()),
        Some(_) if kind == SIM || of_kind().next().is_some() => {
            Error::custom(format!("the {kind} backend has no `preset`"))
        }
        _ => {
            let names = kinds()
                .map(|row| row.name)
                .filter(|name| !name.contains(':'));
            unknown("variant", kind, [SIM].into_iter().chain(names))
        }
    })
}

impl<'de> Deserialize<'de> for BackendTable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::read(Mapping::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

impl Serialize for BackendTable {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let names = |rows: &[&Row]| rows.iter().map(|row| row.name).collect::<Vec<_>>();
        let mut map = serializer.serialize_map(None)?;
        match self.choices[..] {
            [_, _, ..] => map.serialize_entry(ONE_OF, &names(&self.choices))?,
            _ => map.serialize_entry("kind", self.kind())?,
        }
        if let [row] = self.choices[..]
            && let (_, Some(preset)) = row.kind_and_preset()
        {
            map.serialize_entry("preset", preset)?;
        }
        if !self.with.is_empty() {
            map.serialize_entry("with", &names(&self.with))?;
        }
        for (key, value) in &self.keys {
            // TOML has no null, and leaves out only what is `None`.
            map.serialize_entry(key, &Some(value).filter(|value| !value.is_null()))?;
        }
        map.end()
    }
}

impl From<BackendSpec> for BackendTable {
    fn from(spec: BackendSpec) -> Self {
        let mut keys = serde_norway::to_value(&spec)
            .and_then(serde_norway::from_value::<Mapping>)
            .unwrap_or_default();
        keys.shift_remove("kind");
        Self {
            choices: Row::named(spec.kind()).into_iter().collect(),
            with: Vec::new(),
            keys,
            sim: match &spec {
                BackendSpec::Sim(sim) => Some(sim.into()),
                _ => None,
            },
            primary: spec,
        }
    }
}
