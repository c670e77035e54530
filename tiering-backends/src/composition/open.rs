//! Opening each mechanism of a spec on a site, and binding the user's knobs.

use std::collections::BTreeSet;

use serde_norway::Mapping;

use super::{Composition, MECHANISM, Part};
use crate::binding::{BoundKnob, Location, Offer, UserKnob};
use crate::host::{Cgroup, FAST_SIZE, Group};
use crate::mechanism::Files;
use crate::no_tiering::NoTiering;
use crate::registry::{KERNEL_TIERING, Limit, NONE, Row};
use crate::site::{self, Site, Standing};
use crate::{BackendError, BackendTable};

/// The files that make a held node behave as a small one.
const WATERMARKS: [&str; 2] = [
    "/proc/sys/vm/watermark_scale_factor",
    "/proc/sys/vm/min_free_kbytes",
];

impl Composition {
    /// Checks the host, and only reads. For a deployment, mechanisms that have no settings to
    /// deploy are not opened, so they need nothing of the host.
    pub fn open(
        table: &BackendTable,
        mut site: Site,
        is_deployment: bool,
    ) -> Result<Self, BackendError> {
        let is_one_of = table.choices.len() > 1;
        let balances_sockets = false;
        let mut composition = Self {
            choices: Vec::new(),
            refused: Vec::new(),
            is_one_of,
            parts: Vec::new(),
            no_tiering: Part::of(NoTiering { balances_sockets }, Vec::new()),
            own: Part::of(Files, Vec::new()),
            tables: site.tables.to_vec(),
            names: None,
            notices: Vec::new(),
            survey: Default::default(),
        };
        let mut first_refusal = None;
        for &row in &table.choices {
            let opened = match is_deployment && !row.deploys {
                true => Ok(Vec::new()),
                false => open_choice(table, row, &mut site),
            };
            match opened {
                Ok(parts) => {
                    composition.choices.push(row);
                    composition.add(parts);
                }
                Err(error @ BackendError::NotReady { .. }) => {
                    composition.refused.push((row.name, error.to_string()));
                    first_refusal.get_or_insert(error);
                }
                Err(error) => return Err(error),
            }
        }
        if composition.choices.iter().all(|row| row.name == NONE) {
            let none = || BackendError::spec("the simulator changes nothing on a host");
            return Err(first_refusal.unwrap_or_else(none));
        }
        for &row in &table.with {
            let opened = open_part(row, &Mapping::new(), Standing::Added, &mut site)?;
            require_a_knob(row, &opened.0)?;
            composition.add(vec![opened]);
            for included in includes(row, table) {
                composition.add(vec![open_part(
                    included,
                    &Mapping::new(),
                    Standing::Added,
                    &mut site,
                )?]);
            }
        }
        let rows = composition.choices.iter().filter(|row| row.limit.is_some());
        for (path, _) in rows.flat_map(|row| row.switches.iter().chain(KERNEL_TIERING)) {
            site.found(path);
        }
        for user_knob in site.tables {
            let bound = composition.bind(user_knob, &mut site);
            let name = &user_knob.name;
            let bound =
                bound.map_err(|why| BackendError::Spec(format!("[knobs.{name}]: {why}")))?;
            composition.own.knobs.list.extend(bound);
        }
        if !table.takes_any_knob() {
            composition.names = Some(names(table, &site)?);
        }
        composition.survey = site.survey;
        Ok(composition)
    }

    fn add(&mut self, parts: Vec<(Part, Vec<String>)>) {
        for (part, notices) in parts {
            self.parts.push(part);
            for notice in notices {
                if !self.notices.contains(&notice) {
                    self.notices.push(notice);
                }
            }
        }
    }

    /// The knob of a table that names a file, unless it is a built-in one's own file.
    fn bind(&self, user_knob: &UserKnob, site: &mut Site) -> Result<Option<BoundKnob>, String> {
        let Some(location) = &user_knob.location else {
            return Ok(None);
        };
        let key = location.key();
        let has_file = |bound: &BoundKnob| {
            (bound.file.as_ref()).is_some_and(|file| file.location == *location)
        };
        let built_in = self.knobs();
        match built_in.get(&user_knob.name) {
            Some(bound) if has_file(bound) && bound.obstacle().is_none() => return Ok(None),
            Some(bound) if has_file(bound) => return Err(site::missing(location)),
            None if ![FAST_SIZE, MECHANISM].contains(&user_knob.name.as_str()) => {}
            _ => return Err("a built-in knob has that name; choose another".to_owned()),
        }
        let is_written = |bound: &&BoundKnob| match bound.offer {
            Offer::Optional => self.is_asked_for(bound.name()),
            _ => matches!(bound.offer, Offer::Searched | Offer::Pinned),
        };
        let mut others = (built_in.list.iter().filter(is_written)).chain(&self.own.knobs.list);
        if let Some(other) = others.find(|bound| has_file(bound)) {
            let other = other.name();
            return Err(format!(
                "{key} is written by two knobs, this and `{other}`; keep one"
            ));
        }
        let holds = self
            .choices
            .iter()
            .any(|row| row.limit == Some(Limit::Nodes));
        if holds && site.is_limited() && WATERMARKS.contains(&key) {
            return Err(format!(
                "watermarks scale with the whole node, so while memory is held {key} would resize \
                 the fast tier; leave out this knob, or `ratio` and `fast_size`"
            ));
        }
        if let (Location::Cgroup(_), Some(here)) = (location, site.here)
            && matches!(here.group, Group::Own(_))
        {
            Cgroup::check_support(&here.host.root).map_err(|error| error.to_string())?;
        }
        site.check_writable(location)?;
        let text = site.found_at(location);
        let text = text.ok_or_else(|| site::missing(location))?;
        user_knob.bind(location, &text).map(Some)
    }
}

/// Those that `with` names run with every choice already.
fn includes(row: &Row, table: &BackendTable) -> impl Iterator<Item = &'static Row> {
    let rows = row.includes.iter().filter_map(|name| Row::named(name));
    rows.filter(|row| !table.with.contains(row))
}

/// A choice and what it includes, each with its notices.
fn open_choice(
    table: &BackendTable,
    row: &'static Row,
    site: &mut Site,
) -> Result<Vec<(Part, Vec<String>)>, BackendError> {
    let is_one_of = table.choices.len() > 1;
    let standing = if is_one_of {
        Standing::Choice
    } else {
        Standing::Kind
    };
    let mut parts = vec![open_part(row, &table.keys, standing, site)?];
    for included in includes(row, table) {
        parts.push(open_part(included, &Mapping::new(), Standing::Added, site)?);
    }
    for (part, _) in &mut parts {
        part.choice = Some(row.name);
        part.is_fixed = is_one_of && row.kind_and_preset().1.is_some();
    }
    Ok(parts)
}

fn open_part(
    row: &'static Row,
    keys: &Mapping,
    standing: Standing,
    site: &mut Site,
) -> Result<(Part, Vec<String>), BackendError> {
    let (declaration, _) = row.parse_own(keys).map_err(BackendError::spec)?;
    let mut knobs = declaration.knobs()?;
    site.standing = standing;
    site.notices.clear();
    site.adopt(&mut knobs);
    let part = Part {
        row: Some(row),
        choice: None,
        is_fixed: false,
        mechanism: declaration.open(site, &mut knobs)?,
        knobs,
    };
    Ok((part, std::mem::take(&mut site.notices)))
}

/// What the user has added by name must not come to nothing.
fn require_a_knob(row: &Row, part: &Part) -> Result<(), BackendError> {
    match part.knobs.list.first().and_then(BoundKnob::obstacle) {
        Some(reason) => Err(BackendError::not_ready(
            format!("`{}` cannot be tuned here: {reason}", row.name),
            "take it out of `with`",
        )),
        None => Ok(()),
    }
}

/// The knobs of any of its mechanisms on any host, of its tables and of its placeholders.
fn names(table: &BackendTable, site: &Site) -> Result<BTreeSet<String>, BackendError> {
    let space = table.space()?;
    let built_in = space.knobs().iter().map(|knob| knob.name.as_str());
    let tables = site.tables.iter().map(|table| table.name.as_str());
    let placeholders = site
        .here
        .iter()
        .flat_map(|here| here.subject.placeholders());
    let names = built_in.chain(tables).chain(placeholders);
    Ok(names
        .chain([FAST_SIZE, MECHANISM])
        .map(String::from)
        .collect())
}
