//! Which column of a table holds what: by the user's word, or by the usual names in its header.

use std::str::FromStr;

use tiertune_input::did_you_mean;

use crate::{OptionError, TimeUnit};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Id,
    Address,
    Offset,
    Sector,
    Size,
    Sectors,
    Op,
    Time,
    Service,
    Volume,
}

/// Each role with the header names that imply it. The first is the role's own name.
const NAMES: [(Role, &str); 10] = [
    (
        Role::Id,
        "id key objid objectid object obj item itemid page pageid block blockid url",
    ),
    (Role::Address, "address addr vaddr paddr"),
    (Role::Offset, "offset byteoffset"),
    (Role::Sector, "sector lbn lba"),
    (
        Role::Size,
        "size bytes length len objsize objectsize iosize requestsize sizebytes",
    ),
    (Role::Sectors, "sectors nsectors nrsectors"),
    (Role::Op, "op operation opcode iotype rw type optype"),
    (
        Role::Time,
        "time timestamp ts arrival arrivaltime clocktime",
    ),
    (
        Role::Service,
        "service servicetime response responsetime latency duration",
    ),
    (
        Role::Volume,
        "volume volumeid lun disk disknumber device deviceid pid",
    ),
];

impl Role {
    /// Whether the column says what is accessed. A table has exactly one such.
    fn is_key(self) -> bool {
        matches!(self, Self::Id | Self::Address | Self::Offset | Self::Sector)
    }

    /// Whether a table can have only one of the two.
    fn excludes(self, other: Self) -> bool {
        let is_size = |role| matches!(role, Self::Size | Self::Sectors);
        self == other || (self.is_key() && other.is_key()) || (is_size(self) && is_size(other))
    }

    pub fn name(self) -> &'static str {
        NAMES[self as usize].1.split(' ').next().unwrap_or_default()
    }

    fn of_header(cell: &str) -> Option<Self> {
        let plain = plain(split_unit(cell).map_or(cell, |(name, _)| name));
        let named = |(_, names): &&(Role, &str)| names.split(' ').any(|name| name == plain);
        NAMES.iter().find(named).map(|&(role, _)| role)
    }
}

/// A name without case, spaces and punctuation.
fn plain(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// Splits `time_us` or `Latency (ms)` into the name and the unit.
fn split_unit(cell: &str) -> Option<(&str, TimeUnit)> {
    let cell = cell.trim_end_matches([')', ']']);
    let (name, unit) = cell.rsplit_once(['_', '-', ' ', '(', '['])?;
    Some((name, unit.parse().ok()?))
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Choice {
    Name(String),
    /// From 0.
    Index(usize),
    Nothing,
}

/// The user's choice of columns, such as `id=key,time=3,op=none`. Numbers count from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Columns(Vec<(Role, Choice)>);

impl FromStr for Columns {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        let mut choices: Vec<(Role, Choice)> = Vec::new();
        for pair in text.split(',') {
            let (role, choice) = parse_pair(pair).map_err(OptionError)?;
            let clash = |(other, chosen): &&(Role, Choice)| {
                role.excludes(*other) && *chosen != Choice::Nothing && choice != Choice::Nothing
            };
            if let Some((other, _)) = choices.iter().find(clash) {
                let (role, other) = (role.name(), other.name());
                return Err(OptionError(format!(
                    "give only one of `{other}` and `{role}`"
                )));
            }
            choices.push((role, choice));
        }
        Ok(Self(choices))
    }
}

fn parse_pair(pair: &str) -> Result<(Role, Choice), String> {
    let (role, column) = pair
        .split_once('=')
        .ok_or_else(|| format!("`{pair}` is not ROLE=COLUMN, such as `id=key` or `time=1`"))?;
    let (typed, column) = (plain(role), column.trim());
    let roles = NAMES.map(|(role, _)| role);
    let role = (roles.into_iter().find(|role| role.name() == typed)).ok_or_else(|| {
        let hint = did_you_mean(&typed, roles.map(Role::name));
        format!("unknown role `{role}`{hint}")
    })?;
    let choice = match column.parse::<usize>() {
        Ok(0) => return Err("columns are numbered from 1".into()),
        Ok(number) => Choice::Index(number - 1),
        Err(_) if column.eq_ignore_ascii_case("none") => Choice::Nothing,
        Err(_) => Choice::Name(column.to_owned()),
    };
    Ok((role, choice))
}

/// A column that is read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub role: Role,
    pub index: usize,
    /// The unit in the column's name, if any.
    pub unit: Option<TimeUnit>,
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a row is a header: it has the names that the user gave, or names a key column.
    pub(crate) fn is_header(&self, cells: &[String]) -> bool {
        let given = |cell: &String| {
            let is_it = |(_, choice): &(Role, Choice)| matches!(choice, Choice::Name(name) if plain(name) == plain(cell));
            self.0.iter().any(is_it)
        };
        let roles = || cells.iter().filter_map(|cell| Role::of_header(cell));
        let has_number = cells.iter().any(|cell| cell.parse::<f64>().is_ok());
        cells.iter().any(given)
            || (!has_number && (roles().any(Role::is_key) || roles().count() > 1))
    }

    /// The columns to read. `header` is empty for a table without one.
    pub(crate) fn resolve(&self, header: &[String]) -> Result<Vec<Column>, String> {
        let column = |role, index: usize| Column {
            role,
            index,
            unit: header.get(index).and_then(|cell| Some(split_unit(cell)?.1)),
        };
        let mut columns = Vec::new();
        for (role, choice) in &self.0 {
            match choice {
                Choice::Nothing => {}
                Choice::Index(index) => columns.push(column(*role, *index)),
                Choice::Name(name) => columns.push(column(*role, position(header, name)?)),
            }
        }
        let given = columns.len();
        for (index, cell) in header.iter().enumerate() {
            let Some(role) = Role::of_header(cell) else {
                continue;
            };
            let overruled = |c: &Column| c.index == index || c.role.excludes(role);
            if columns[..given].iter().any(overruled) || self.0.contains(&(role, Choice::Nothing)) {
                continue;
            }
            if let Some(other) = columns.iter().find(|other| other.role.excludes(role)) {
                let (first, name) = (&header[other.index], role.name());
                return Err(format!(
                    "the columns `{first}` and `{cell}` are rivals; \
                     choose one, as in `--columns {name}={cell}`"
                ));
            }
            columns.push(column(role, index));
        }
        if !columns.iter().any(|column| column.role.is_key()) {
            return Err(
                "no column says what is accessed; name it with `--columns id=COLUMN` \
                        (or address=, offset= or sector=), by name or by number"
                    .into(),
            );
        }
        Ok(columns)
    }
}

fn position(header: &[String], name: &str) -> Result<usize, String> {
    let found = header.iter().position(|cell| plain(cell) == plain(name));
    found.ok_or_else(|| match header {
        [] => format!("no header has a column `{name}`; check the name, or give its number"),
        _ => {
            let hint = did_you_mean(name, header.iter().map(String::as_str));
            format!("there is no column `{name}`{hint}")
        }
    })
}
