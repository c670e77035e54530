//! Turning the rows of a table into records.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::values::{self, Odd};
use crate::columns::{Column, Role};
use crate::delimited::{Cells, MarkFinder, Separator, is_filler, is_missing};
use crate::error::quoted;
use crate::formats::lines::{self, BadLine, LineParser, Parsed};
use crate::formats::numbers::{self, ROUNDED, is_rounded};
use crate::record::SECTOR;
use crate::spaces::Spaces;
use crate::{Columns, Op, Record, TimeUnit, limits};

pub struct Rows {
    cells: Cells,
    columns: Vec<Column>,
    /// Cells in a row. Without a header, the first row tells.
    width: Option<usize>,
    header: Vec<String>,
    /// A fixed layout learns its separator from its first row, which may be a header.
    at_start: bool,
    marks: MarkFinder,
    spaces: Spaces,
    /// Of the row last read.
    time: u64,
    repeats: u64,
    /// For each column, how many odd values were passed over, and the first of them.
    passed_over: Vec<(u64, String)>,
    /// What was noticed in the header.
    remarks: Vec<String>,
}

impl Rows {
    pub(super) fn new(
        separator: Separator,
        columns: Vec<Column>,
        header: Vec<String>,
        remarks: Vec<String>,
    ) -> Self {
        Self {
            cells: Cells::new(separator),
            passed_over: vec![Default::default(); columns.len()],
            columns,
            width: (!header.is_empty()).then_some(header.len()),
            header,
            at_start: false,
            marks: MarkFinder::new(separator),
            spaces: Spaces::default(),
            time: 0,
            repeats: 1,
            remarks,
        }
    }

    fn fixed(roles: &[Role], TimeUnit(unit): TimeUnit) -> Self {
        let columns = roles.iter().enumerate().map(|(index, &role)| Column {
            role,
            index,
            unit: matches!(role, Role::Time | Role::Service).then_some(unit),
            is_strict: true,
        });
        Self {
            width: Some(roles.len()),
            at_start: true,
            ..Self::new(Separator::Byte(b','), columns.collect(), vec![], vec![])
        }
    }

    pub fn msr() -> Self {
        use Role::{Offset, Op, Service, Size, Time, Volume};
        let roles = [Time, Volume, Volume, Op, Offset, Size, Service];
        Self::fixed(&roles, TimeUnit::TICK)
    }

    pub fn tencent() -> Self {
        use Role::{Op, Sector, Sectors, Time, Volume};
        Self::fixed(&[Time, Sector, Sectors, Op, Volume], TimeUnit::SECOND)
    }

    /// Looks ahead for the decimal mark, which the first row may not show.
    pub(super) fn find_mark(&mut self, lines: &[&[u8]]) {
        let is_numeric = |c: &&Column| !matches!(c.role, Role::Id | Role::Volume | Role::Op);
        for line in lines.iter().filter(|line| !lines::is_spaced_comment(line)) {
            self.cells.split(line);
            for column in self.columns.iter().filter(is_numeric) {
                let cell = self.cells.get(column.index).unwrap_or_default();
                self.marks.observe(str::from_utf8(cell).unwrap_or_default());
            }
        }
    }

    /// Whether the row is the header again, as when files were joined.
    fn repeats_header(&self) -> bool {
        let names = self.header.iter().map(String::as_bytes);
        self.header.len() > 1 && self.cells.iter().eq(names)
    }

    fn record(&mut self) -> Result<Record, BadLine> {
        let mut record = Record {
            time: self.time,
            ..Record::at(0, Op::Unknown)
        };
        let mut volume = None;
        for (column, (odd, first)) in self.columns.iter().zip(&mut self.passed_over) {
            let cell = self.cells.get(column.index).unwrap_or_default();
            let is_absent = match column.role {
                Role::Volume => {
                    volume = Some(xxh3_64_with_seed(cell, volume.unwrap_or(0)));
                    continue;
                }
                Role::Service => is_missing(cell),
                // A key may really be called `NA`, so that is only worth a warning.
                Role::Id => !cell.is_empty() && is_missing(cell),
                _ => false,
            };
            let result = match column.role {
                Role::Service if is_absent => Ok(()),
                Role::Count => repeats(cell, column, &mut self.marks).map(|n| self.repeats = n),
                _ => fill(&mut record, cell, column, &mut self.marks),
            };
            if let (Err(problem), true) = (result, column.is_strict) {
                let (number, role) = (column.index + 1, column.role.name());
                let problem = format!("{} in column {number} ({role}) {problem}", quoted(cell));
                return Err(BadLine::Because(problem));
            }
            if result.is_err() || (is_absent && column.is_strict) {
                *odd += 1;
                if first.is_empty() {
                    *first = quoted(cell);
                }
            }
        }
        if let Some(volume) = volume {
            record.space = self.spaces.number(volume)?;
        }
        self.time = record.time;
        Ok(record)
    }

    fn name_of(&self, index: usize) -> String {
        let name = self.header.get(index).filter(|name| !name.is_empty());
        name.map_or_else(|| (index + 1).to_string(), |name| quoted(name.as_bytes()))
    }
}

fn fill(
    record: &mut Record,
    cell: &[u8],
    column: &Column,
    marks: &mut MarkFinder,
) -> Result<(), Odd> {
    let mut bytes = || {
        let sectors = matches!(column.role, Role::Sector | Role::Sectors);
        let bytes =
            values::whole(cell, column, marks)?.checked_mul(if sectors { SECTOR } else { 1 });
        bytes.ok_or("is not below 2^55 sectors")
    };
    match column.role {
        Role::Id if cell.is_empty() => return Err("is not an id: it is empty"),
        Role::Id if is_rounded(cell) => return Err(ROUNDED),
        Role::Id => record.address = numbers::id(cell),
        Role::Address | Role::Offset | Role::Sector => record.address = bytes()?,
        Role::Size | Role::Sectors => match bytes()? {
            length if length <= limits::REQUEST.0 => record.length = length,
            _ => return Err("is not below the limit of 4 GiB for a request"),
        },
        Role::Op => record.op = values::op(cell)?,
        Role::Time => record.time = values::time(cell, column, marks)?,
        Role::Service => record.service = Some(values::time(cell, column, marks)?),
        Role::Volume | Role::Count => {}
    }
    Ok(())
}

fn repeats(cell: &[u8], column: &Column, marks: &mut MarkFinder) -> Result<u64, Odd> {
    match values::whole(cell, column, marks)? {
        count @ ..=limits::REPEATS => Ok(count),
        _ => Err("is above the limit of 2^26 requests for a row"),
    }
}

impl LineParser for Rows {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        if lines::is_spaced_comment(line) || is_filler(line) {
            return Ok(None);
        }
        let first = std::mem::take(&mut self.at_start);
        if first && let separator @ Separator::Byte(_) = Separator::of(line) {
            self.cells = Cells::new(separator);
        }
        if !self.cells.split(line) {
            let problem = "a quote is not closed; a row must stand on one line";
            return Err(BadLine::Because(problem.into()));
        }
        let is_header = first && Columns::default().is_header(&self.cells.to_strings());
        if is_header || self.repeats_header() {
            return Ok(None);
        }
        let found = self.cells.width();
        let width = *self.width.get_or_insert(found);
        let needed = (self.columns.iter().map(|c| c.index + 1)).fold(width, usize::max);
        if found < needed || self.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            let line = quoted(line);
            let problem = format!("{line} has {found} columns, where {needed} are expected");
            return Err(BadLine::Because(problem));
        }
        self.record().map(Some)
    }

    fn reads_comments(&self) -> bool {
        true
    }

    fn repeats(&self) -> u64 {
        self.repeats
    }

    fn layout(&self) -> Option<String> {
        let key = self.columns.iter().find(|column| column.role.is_key());
        let mut layout = match key.filter(|_| !self.header.is_empty()) {
            Some(key) => format!(
                "with the {} in {}",
                key.role.name(),
                self.name_of(key.index)
            ),
            None => return None,
        };
        let is_unread = |index: &usize| self.columns.iter().all(|c| c.index != *index);
        let unread = (0..self.header.len()).filter(is_unread);
        let unread: Vec<String> = unread.map(|index| self.name_of(index)).collect();
        if !unread.is_empty() {
            layout += &format!("; columns not read: {}", unread.join(", "));
        }
        Some(layout)
    }

    fn warnings(&self) -> Vec<String> {
        let columns = self.columns.iter().zip(&self.passed_over);
        let odd = columns.filter(|(_, (count, _))| *count > 0);
        let odd = odd.map(|(column, (count, first))| {
            let outcome = match column.role {
                Role::Id if column.is_strict => "taken for ids",
                Role::Op => "counted as reads",
                Role::Size | Role::Sectors => "counted as one block",
                _ => "not used",
            };
            let name = self.name_of(column.index);
            format!("odd values in column {name}, such as {first}, {outcome}: {count}")
        });
        self.remarks.iter().cloned().chain(odd).collect()
    }
}
