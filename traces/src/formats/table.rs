//! Tables: CSV with named columns, and the layouts of MSR Cambridge and Tencent.

use std::io::Read;
use std::time::UNIX_EPOCH;

use super::lines::{self, BadLine, LineDecoder, LineParser, Parsed};
use super::numbers::{self, integer, nanoseconds, request_size};
use super::spaces::Spaces;
use super::{Opened, SECTOR};
use crate::columns::{Column, Role};
use crate::decompress::Peeked;
use crate::delimited::{Cells, Separator};
use crate::error::{Fault, quoted};
use crate::{Columns, Format, Info, Kind, Op, Options, Place, Record, TimeUnit};

/// Lines of titles that may stand above a header.
const TITLE_LINES: usize = 10;

/// Words for a read, with the SCSI codes of READ(6), (10), (12) and (16).
const READS: &[&str] = &[
    "r", "read", "28", "0", "get", "gets", "l", "load", "08", "a8", "88",
];
const WRITES: &[&str] = &[
    "w", "write", "2a", "1", "set", "put", "s", "store", "0a", "aa", "8a", "add", "replace",
    "update", "insert", "append", "prepend", "cas", "incr", "decr", "delete",
];

const TIME: &str = "a time: a number from 0 up to 584 years (see --time-unit), \
                    or a date such as 2024-01-31 23:59:59";
const OP: &str = "a read or a write, such as R, W, get or set; `--columns op=none` ignores it";

pub struct Header {
    /// From 0.
    line: usize,
    separator: Separator,
    names: Vec<String>,
}

impl Header {
    /// Whether these are MSR's own names. Any table of seven numbers could pass for its rows.
    pub fn is_msr(&self) -> bool {
        (self.names.get(1)).is_some_and(|name| name.to_lowercase().starts_with("host"))
    }
}

/// The header among the first lines. A title may hold a column's name too, so a header should
/// be as wide as the row below it.
pub fn find_header(lines: &[&[u8]], columns: &Columns) -> Option<Header> {
    let mut rows = (lines.iter().enumerate())
        .filter(|(_, line)| !line.iter().all(|byte| b" \t,;".contains(byte)))
        .filter(|(_, line)| !lines::is_spaced_comment(line))
        .take(TITLE_LINES + 2)
        .enumerate()
        .peekable();
    let mut fallback = None;
    while let Some((row, (line, text))) = rows.next() {
        let separator = Separator::of(text);
        let mut cells = Cells::new(separator);
        cells.split(text);
        let names = cells.to_strings();
        // A lone word below the first row is rather one of a list of ids.
        if !columns.is_header(&names) || (names.len() == 1 && row > 0) {
            continue;
        }
        let header = Header {
            line,
            separator,
            names,
        };
        let fits = |(_, (_, below)): &(usize, (usize, &&[u8]))| {
            cells.split(below) && cells.width() == header.names.len()
        };
        if rows.peek().is_none_or(fits) {
            return Some(header);
        }
        if separator != Separator::Blanks {
            fallback.get_or_insert(header);
        }
    }
    fallback
}

pub(crate) fn open(stream: Peeked, options: &Options) -> Result<Opened, Fault> {
    let mut text = Vec::new();
    tiertune_input::text::decode(&stream.head[..]).read_to_end(&mut text)?;
    let lines = lines::first_lines(&text, stream.is_whole());
    let header = find_header(&lines, &options.columns);
    let is_text = |line: &&&[u8]| !lines::is_blank_or_comment(line);
    let (separator, names, preamble) = match &header {
        Some(header) => (header.separator, &header.names[..], header.line + 1),
        None => {
            let first = lines.iter().find(is_text).copied().unwrap_or_default();
            (Separator::of(first), &[][..], 0)
        }
    };
    let mut columns = (options.columns.resolve(names))
        .map_err(|problem| Fault::Invalid(Place::Line(preamble.max(1) as u64), problem))?;
    let has = |columns: &[Column], role| columns.iter().any(|column| column.role == role);
    let has_size = has(&columns, Role::Size) || has(&columns, Role::Sectors);
    for column in &mut columns {
        column.unit = options.time_unit.or(column.unit);
        // Without a size there is no byte range, so a block number is just an id.
        if column.role == Role::Sector && !has_size {
            column.role = Role::Id;
        }
    }
    let kind = match (has(&columns, Role::Id), has(&columns, Role::Address)) {
        (true, _) => Kind::Object,
        (_, true) => Kind::Memory,
        _ => Kind::Block,
    };
    let info = Info::new(Format::Csv, kind, has(&columns, Role::Time));
    let table = Table {
        width: header.as_ref().map(|header| header.names.len()),
        titles: lines[..preamble.saturating_sub(1)]
            .iter()
            .filter(is_text)
            .count(),
        header: names.to_vec(),
        ..Table::new(separator, columns)
    };
    let decoder = LineDecoder::new(stream.into_input(), Format::Csv, Box::new(table));
    Ok((info, Box::new(decoder.after_lines(preamble))))
}

pub struct Table {
    cells: Cells,
    columns: Vec<Column>,
    /// Cells in a row. Without a header, the first row tells.
    width: Option<usize>,
    header: Vec<String>,
    /// A fixed layout learns its separator from its first row, which may be a header.
    at_start: bool,
    titles: usize,
    spaces: Spaces,
}

impl Table {
    fn new(separator: Separator, columns: Vec<Column>) -> Self {
        Self {
            cells: Cells::new(separator),
            columns,
            width: None,
            header: Vec::new(),
            at_start: false,
            titles: 0,
            spaces: Spaces::default(),
        }
    }

    fn layout(roles: &[Role], unit: TimeUnit) -> Self {
        let columns = roles.iter().enumerate().map(|(index, &role)| Column {
            role,
            index,
            unit: Some(unit),
        });
        Self {
            width: Some(roles.len()),
            at_start: true,
            ..Self::new(Separator::Byte(b','), columns.collect())
        }
    }

    pub fn msr() -> Self {
        use Role::{Offset, Op, Service, Size, Time, Volume};
        let roles = [Time, Volume, Volume, Op, Offset, Size, Service];
        Self::layout(&roles, TimeUnit::TICK)
    }

    pub fn tencent() -> Self {
        use Role::{Op, Sector, Sectors, Time, Volume};
        Self::layout(&[Time, Sector, Sectors, Op, Volume], TimeUnit::SECOND)
    }

    /// Whether the row is the header again, as when files were joined.
    fn repeats_header(&self) -> bool {
        self.header.len() > 1
            && self
                .cells
                .iter()
                .eq(self.header.iter().map(String::as_bytes))
    }

    fn record(&mut self) -> Result<Record, BadLine> {
        let mut record = Record::at(0, Op::Unknown);
        let mut volume = None;
        for column in &self.columns {
            let cell = self.cells.get(column.index).unwrap_or_default();
            let bad = |expected: &str| {
                BadLine::Because(format!(
                    "{} in column {} ({}) is not {expected}",
                    quoted(cell),
                    column.index + 1,
                    column.role.name()
                ))
            };
            let whole = || integer(cell).ok_or_else(|| bad("a whole number below 2^64"));
            let time = || time(cell, column.unit).ok_or_else(|| bad(TIME));
            match column.role {
                Role::Id if cell.is_empty() => return Err(bad("an id: it is empty")),
                Role::Id => record.address = numbers::id(cell),
                Role::Address | Role::Offset => {
                    record.address = integer(cell)
                        .ok_or_else(|| bad("a decimal number, or hexadecimal after `0x`"))?;
                }
                Role::Sector => {
                    let offset = whole()?.checked_mul(SECTOR);
                    record.address = offset.ok_or_else(|| bad("a sector below 2^55"))?;
                }
                Role::Size => record.length = request_size(whole()?, 1)?,
                Role::Sectors => record.length = request_size(whole()?, SECTOR)?,
                Role::Op => record.op = op(cell).ok_or_else(|| bad(OP))?,
                Role::Time => record.time = time()?,
                Role::Service if cell.is_empty() => {}
                Role::Service => record.service = Some(time()?),
                Role::Volume => {
                    volume = Some(xxhash_rust::xxh3::xxh3_64_with_seed(
                        cell,
                        volume.unwrap_or(0),
                    ));
                }
            }
        }
        if let Some(volume) = volume {
            record.space = self.spaces.number(volume)?;
        }
        Ok(record)
    }
}

fn time(cell: &[u8], unit: Option<TimeUnit>) -> Option<u64> {
    nanoseconds(cell, unit.unwrap_or(TimeUnit::SECOND)).or_else(|| {
        let date = humantime::parse_rfc3339_weak(str::from_utf8(cell).ok()?).ok()?;
        date.duration_since(UNIX_EPOCH)
            .ok()?
            .as_nanos()
            .try_into()
            .ok()
    })
}

fn op(cell: &[u8]) -> Option<Op> {
    let is = |word: &&str| cell.eq_ignore_ascii_case(word.as_bytes());
    if READS.iter().any(is) {
        Some(Op::Read)
    } else {
        WRITES.iter().any(is).then_some(Op::Write)
    }
}

impl LineParser for Table {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        if lines::is_spaced_comment(line) {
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
        if is_header || self.cells.is_blank() || self.repeats_header() {
            return Ok(None);
        }
        let found = self.cells.width();
        let width = *self.width.get_or_insert(found);
        let needed = self
            .columns
            .iter()
            .map(|c| c.index + 1)
            .fold(width, usize::max);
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

    fn warnings(&self) -> Vec<String> {
        let titles = self.titles;
        Vec::from_iter((titles > 0).then(|| format!("lines above the header, left out: {titles}")))
    }
}
