//! Which column of a table holds what: by the user's word, or by the usual names in its header.

use std::str::FromStr;

use tiertune_input::{Bytes, did_you_mean};

use crate::delimited::{plain_name as plain, split_unit};
use crate::record::SECTOR;
use crate::{Needs, OptionError, TimeUnit};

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
    Count,
}

/// Each role with the header names that imply it. The first is the role's own name.
const NAMES: [(Role, &str); 11] = [
    (
        Role::Id,
        "id key objid objectid object obj item itemid page pageid block blockid url",
    ),
    (Role::Address, "address addr vaddr paddr"),
    (Role::Offset, "offset byteoffset"),
    (Role::Sector, "sector lbn lba"),
    (
        Role::Size,
        "size bytes length len objsize objectsize iosize requestsize reqsize",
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
    (
        Role::Count,
        "count opcount requestcount reqcount accesscount nrequests numrequests nops numops \
         repeat repeats repeatcount repetitions",
    ),
];

impl Role {
    /// Whether the column says what is accessed. A table has exactly one such.
    pub fn is_key(self) -> bool {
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

    /// The nanoseconds or bytes in a unit, if the role is counted in such units.
    pub fn unit(self, name: &str) -> Option<u64> {
        const MINUTE: u64 = 60 * TimeUnit::SECOND.0;
        match (self, &*plain(name)) {
            (Self::Time, "utc") => Some(TimeUnit::SECOND.0),
            // `latency_min` is rather the least latency.
            (Self::Time, "min") | (Self::Time | Self::Service, "minutes") => Some(MINUTE),
            (Self::Time | Self::Service, "h" | "hours") => Some(60 * MINUTE),
            (Self::Time | Self::Service, name) => {
                Some(name.replace('μ', "u").parse::<TimeUnit>().ok()?.0)
            }
            (Self::Size | Self::Offset, "sectors") => Some(SECTOR),
            (Self::Size | Self::Offset, name) if name.starts_with(['b', 'k', 'm', 'g', 't']) => {
                Some(format!("1{name}").parse::<Bytes>().ok()?.0)
            }
            _ => None,
        }
    }

    /// The role that a column's name implies, and the unit in it: `Size (KiB)`, `timeInMs`.
    fn of_header(cell: &str) -> Option<(Self, Option<u64>)> {
        let plain = plain(cell);
        // A bare `count` may as well count blocks, or the rows.
        if plain == "count" {
            return None;
        }
        NAMES.iter().find_map(|&(role, names)| {
            let mut endings = names.split(' ').filter_map(|name| plain.strip_prefix(name));
            endings.find_map(|ending| match ending {
                "" => Some((role, None)),
                _ => {
                    let unit = role.unit(ending.strip_prefix("in").unwrap_or(ending))?;
                    Some((role, Some(unit)))
                }
            })
        })
    }

    /// Whether a job's result depends on the column. `splits` says that sizes decide the blocks.
    fn is_needed(self, needs: Needs, splits: bool) -> bool {
        match self {
            Self::Id | Self::Address | Self::Offset | Self::Sector | Self::Volume => {
                needs.has(Needs::KEYS)
            }
            Self::Size | Self::Sectors => {
                needs.has(Needs::SIZES) || (splits && needs.has(Needs::KEYS))
            }
            Self::Op => needs.has(Needs::OPS),
            Self::Time => needs.has(Needs::TIMES),
            Self::Service => needs.has(Needs::SERVICE_TIMES),
            Self::Count => true,
        }
    }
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
    /// The nanoseconds or bytes of the unit in the column's name, if any.
    pub unit: Option<u64>,
    /// Whether an odd value is an error: the user named the column, or the job needs it.
    pub is_strict: bool,
}

impl Columns {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a row is a header: it has the names that the user gave, or usual ones.
    pub(crate) fn is_header(&self, cells: &[String]) -> bool {
        let given = |cell: &String| {
            let is_it = |(_, choice): &(Role, Choice)| matches!(choice, Choice::Name(name) if plain(name) == plain(cell));
            self.0.iter().any(is_it)
        };
        let roles = || {
            cells
                .iter()
                .filter_map(|cell| Some(Role::of_header(cell)?.0))
        };
        let suffices = |role: Role| role.is_key() || role == Role::Time;
        let has_number = cells.iter().any(|cell| cell.parse::<f64>().is_ok());
        cells.iter().any(given) || (!has_number && (roles().any(suffices) || roles().count() > 1))
    }

    /// The columns to read. `header` is empty for a table without one.
    pub(crate) fn resolve(&self, header: &[String], needs: Needs) -> Result<Vec<Column>, String> {
        let given = self.given(header)?;
        let mut implied: Vec<Column> = (header.iter().enumerate())
            .filter_map(|(index, cell)| {
                let (role, unit) = Role::of_header(cell)?;
                let overrules = |c: &Column| c.index == index || c.role.excludes(role);
                let is_free = !given.iter().any(overrules) && !self.ignores(role);
                is_free.then_some(Column {
                    role,
                    index,
                    unit,
                    is_strict: false,
                })
            })
            .collect();
        let splits = !given.iter().chain(&implied).any(|c| c.role == Role::Id);
        for column in &mut implied {
            column.is_strict = column.role.is_needed(needs, splits);
        }
        let mut columns = given;
        for column in &implied {
            let clashes = |c: &&Column| c.index != column.index && c.role.excludes(column.role);
            match implied.iter().find(clashes) {
                None => columns.push(*column),
                Some(other) if column.is_strict => {
                    let (first, second) = (&header[column.index], &header[other.index]);
                    let name = other.role.name();
                    return Err(format!(
                        "both `{first}` and `{second}` could be the {name}; \
                         choose one, as in `--columns {name}={second}`"
                    ));
                }
                Some(_) => {}
            }
        }
        if needs.has(Needs::KEYS) && !columns.iter().any(|column| column.role.is_key()) {
            return Err(
                "no column says what is accessed; name it with `--columns id=COLUMN` \
                        (or address=, offset= or sector=), by name or by number"
                    .into(),
            );
        }
        Ok(columns)
    }

    /// Whether the user wrote `ROLE=none`.
    pub(crate) fn ignores(&self, role: Role) -> bool {
        self.0.contains(&(role, Choice::Nothing))
    }

    fn given(&self, header: &[String]) -> Result<Vec<Column>, String> {
        let mut columns = Vec::new();
        for &(role, ref choice) in &self.0 {
            let index = match choice {
                Choice::Nothing => continue,
                Choice::Index(index) => *index,
                Choice::Name(name) => position(header, name)?,
            };
            let unit = header
                .get(index)
                .and_then(|cell| match Role::of_header(cell) {
                    Some((implied, unit)) if implied == role => unit,
                    _ => role.unit(split_unit(cell)?.1),
                });
            columns.push(Column {
                role,
                index,
                unit,
                is_strict: true,
            });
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
