//! Starting values from the JSON or YAML file that a user gives to `damo start`.
//!
//! The baseline is to be the user's own, so each setting either becomes a knob's default or is
//! named in a notice.

mod differences;
mod file;
mod mover;
mod self_tuning;

use std::path::Path;

use tiertune_input::{Bytes, text};
use tiertune_search::{Domain, Knob, Space, Value};

use crate::host::Layout;
use crate::{BackendError, knobs};
use mover::Mover;

const LARGEST_FILE: Bytes = Bytes::mib(1);

/// HMSDK's knobs with a file's values as their defaults.
#[derive(Clone, Debug)]
pub struct Imported {
    pub space: Space,
    /// Where trials cannot follow the file.
    pub notices: Vec<String>,
}

impl Imported {
    pub fn read(path: &Path) -> Result<Self, BackendError> {
        Self::read_on(path, None)
    }

    /// Also names where the nodes, addresses and processes of trials are not the file's.
    pub fn read_for(path: &Path, layout: &Layout, whole_host: bool) -> Result<Self, BackendError> {
        Self::read_on(path, Some((layout, whole_host)))
    }

    /// The same from the file's text; the error says what is wrong with it.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::parse_on(text, None)
    }

    fn read_on(path: &Path, host: Option<(&Layout, bool)>) -> Result<Self, BackendError> {
        let text = text::read(path, LARGEST_FILE).map_err(BackendError::spec)?;
        let place = |message: String| format!("{}: {message}", path.display());
        let mut imported =
            Self::parse_on(&text, host).map_err(|why| BackendError::Spec(place(why)))?;
        imported.notices = imported.notices.into_iter().map(place).collect();
        Ok(imported)
    }

    fn parse_on(text: &str, host: Option<(&Layout, bool)>) -> Result<Self, String> {
        let mut file = file::decode(text)?;
        for kdamond in &mut file.kdamonds {
            // That of the thread, where a running kdamond was saved.
            kdamond.other.remove("pid");
        }
        let (mut found, mut movers) = (Found::default(), Vec::new());
        for (index, kdamond) in file.kdamonds.iter().enumerate() {
            let own = found.add(kdamond);
            movers.extend(own.map_err(|why| format!("kdamond {index}: {why}"))?);
        }
        found.notices.extend(differences::of_all(&movers));
        if let Some((layout, whole_host)) = host {
            (found.notices).extend(differences::on_host(&movers, layout, whole_host));
        }
        found.into_defaults()
    }
}

/// damo rounds down too. The margin keeps 2.9999999 from becoming 2.
fn whole(value: f64) -> f64 {
    (value + 1e-6).floor()
}

/// What a file gives a knob.
#[derive(Clone, PartialEq)]
enum Given {
    /// It may be a fraction, or lie outside the knob's range.
    Number(f64),
    Exact(Value),
}

/// Values for knobs in their units, in the order of the file.
#[derive(Default)]
struct Found {
    values: Vec<(&'static str, Given)>,
    notices: Vec<String>,
}

impl Found {
    fn add<'a>(&mut self, kdamond: &'a file::Kdamond) -> Result<Vec<Mover<'a>>, String> {
        (self.notices).extend(differences::dropped_keys("kdamond", "", &kdamond.other));
        let mut movers = Vec::new();
        for context in &kdamond.contexts {
            if context.schemes.is_empty() {
                (self.notices).push("a kdamond without a scheme is ignored".to_owned());
            }
            for scheme in &context.schemes {
                let Some(mover) = Mover::of(context, scheme)? else {
                    let action = scheme.action.as_deref().unwrap_or("stat");
                    let action: String = action.escape_debug().take(30).collect();
                    self.notices.push(format!(
                        "a `{action}` scheme is ignored, since it migrates nothing"
                    ));
                    continue;
                };
                let numbers = mover.knob_values()?.into_iter();
                (self.values).extend(numbers.map(|(knob, number)| (knob, Given::Number(number))));
                self.add_self_tuning(&mover)?;
                self.notices.extend(differences::of_mover(&mover)?);
                movers.push(mover);
            }
        }
        Ok(movers)
    }

    /// Makes the file's value the knob's default, as far as the knob can take it.
    fn adopt(&mut self, knob: &mut Knob) {
        let name = &knob.name;
        let given = self.values.iter().filter(|(given, _)| given == name);
        let mut given = given.map(|(_, value)| match value {
            Given::Number(number) => Given::Number(whole(*number)),
            exact => exact.clone(),
        });
        let Some(first) = given.next() else {
            return;
        };
        if given.any(|other| other != first) {
            (self.notices).push(format!(
                "the schemes differ in `{name}`; the first is taken"
            ));
        }
        let (wanted, nearest) = match (first, &knob.domain) {
            (Given::Number(number), &Domain::Int { min, max, .. }) => {
                let wanted = if number.is_finite() {
                    number.to_string()
                } else {
                    "unlimited".into()
                };
                (wanted, Value::Int((number as i64).clamp(min, max)))
            }
            (Given::Exact(value), _) => (
                value.to_string(),
                knob.check(&value).unwrap_or(knob.default.clone()),
            ),
            (Given::Number(_), _) => return,
        };
        if wanted != nearest.to_string() {
            self.notices.push(format!(
                "`{name}` would be {:.40}, which is outside its range; it starts at {nearest}",
                wanted.escape_debug().to_string()
            ));
        }
        knob.default = nearest;
    }

    fn into_defaults(mut self) -> Result<Imported, String> {
        if self.values.is_empty() {
            return Err("it has no scheme with the action migrate_hot or migrate_cold".to_owned());
        }
        let declared = knobs::hmsdk::space().map_err(|error| error.to_string())?;
        let mut knobs = declared.knobs().to_vec();
        knobs.iter_mut().for_each(|knob| self.adopt(knob));
        // The other knobs are there only if the file uses them.
        for mut knob in knobs::hmsdk::extras()
            .list
            .into_iter()
            .map(|bound| bound.knob)
        {
            let usual = knob.default.clone();
            self.adopt(&mut knob);
            knobs.extend((knob.default != usual).then_some(knob));
        }
        let space = Space::new(knobs, declared.constraints().to_vec());
        self.notices.sort();
        self.notices.dedup();
        Ok(Imported {
            space: space.map_err(|error| error.to_string())?,
            notices: self.notices,
        })
    }
}

#[cfg(test)]
mod tests;
