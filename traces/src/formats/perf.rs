//! The text that `perf script` and `perf mem report -D` print for samples with addresses.

use super::lines::{BadLine, LineParser, Parsed};
use super::numbers::{contains, decimal, hex, nanoseconds, prefixed_hex, split_once, words};
use crate::spaces::Spaces;
use crate::{Op, Record, TimeUnit};

/// perf pads an address to this many columns, and a period to ten after one space.
const ADDRESS_WIDTH: usize = 16;
const PERIOD_WIDTH: usize = 11;

/// Arm SPE repeats an access under these names beside `memory`.
const SPE_REPEATS: [&[u8]; 7] = [
    b"l1d-miss:",
    b"l1d-access:",
    b"llc-miss:",
    b"llc-access:",
    b"tlb-miss:",
    b"tlb-access:",
    b"remote-access:",
];

/// Samples that name no access of their own.
#[derive(Default)]
struct LeftOut(u64);

impl LeftOut {
    fn count(&mut self) -> Parsed {
        self.0 += 1;
        Ok(None)
    }

    fn warnings(&self) -> Vec<String> {
        let count = self.0;
        let text = || format!("samples that have no address or repeat another, left out: {count}");
        Vec::from_iter((count > 0).then(text))
    }
}

/// A word and the columns that it takes with the blanks before it.
#[derive(Clone, Copy)]
struct Field<'a> {
    text: &'a [u8],
    width: usize,
}

fn fields(line: &[u8]) -> Vec<Field<'_>> {
    let mut blanks = 0;
    let mut fields = Vec::with_capacity(8);
    for text in line.split(u8::is_ascii_whitespace) {
        if !text.is_empty() {
            let width = blanks + text.len();
            fields.push(Field { text, width });
            blanks = 0;
        }
        blanks += 1;
    }
    fields
}

/// Whatever `-F` says, the order is: command, pid/tid, CPU, time:, period, event:, address,
/// data source, weight, instruction.
#[derive(Default)]
pub struct Script {
    spaces: Spaces,
    left_out: LeftOut,
}

/// What stands before the address.
struct Lead<'a> {
    time: u64,
    period: u64,
    event: &'a [u8],
    /// The index of the address among the fields.
    end: usize,
}

impl<'a> Lead<'a> {
    fn of(fields: &[Field<'a>]) -> Option<Self> {
        let time_of = |field: &Field| {
            let seconds = field.text.strip_suffix(b":")?;
            split_once(seconds, b'.').and(nanoseconds(seconds, TimeUnit::SECOND))
        };
        let time = (fields.iter().enumerate()).find_map(|(at, field)| Some((at, time_of(field)?)));
        let after = time.map_or(0, |(at, _)| at + 1);
        let reach = if time.is_some() { 2 } else { 6 };
        let is_event = |field: &Field| field.text.ends_with(b":") && field.text.len() > 2;
        let event = (fields[after..].iter().take(reach).position(is_event)).map(|at| after + at);
        let period_at = |at: usize| {
            let field = fields.get(at)?;
            let is_fenced = event.is_some() && time.is_some();
            decimal(field.text).filter(|_| is_fenced || field.width == PERIOD_WIDTH)
        };
        let (period, end) = match (time, event) {
            (_, Some(at)) => ((at > after).then(|| period_at(at - 1)).flatten(), at + 1),
            (Some(_), None) => {
                let period = period_at(after).filter(|_| fields.len() > after + 1);
                (period, after + usize::from(period.is_some()))
            }
            (None, None) => (None, Self::first_address(fields)?),
        };
        Some(Self {
            time: time.map_or(0, |(_, time)| time),
            period: period.unwrap_or(1).max(1),
            event: event.map_or(&[], |at| fields[at].text),
            end,
        })
    }

    /// What the field after the lead is, if `-F` left the address out.
    fn in_place_of_address(&self, fields: &[Field]) -> Option<&'static str> {
        let (field, rest) = fields.get(self.end..)?.split_first()?;
        let after_colon = self.time > 0 || !self.event.is_empty();
        // The data source is the last number before its own decoding, `|OP LOAD|LVL L1 hit|...`.
        let mut up_to_number = rest.iter().take_while(|next| hex(next.text).is_none());
        if up_to_number.any(|next| contains(next.text, b"|OP") || contains(next.text, b"|SNP")) {
            Some("a data source")
        } else if after_colon && field.width == ADDRESS_WIDTH + 2 {
            // It stands one column further right than the address of data.
            Some("an instruction's address")
        } else if after_colon && field.width == PERIOD_WIDTH && decimal(field.text).is_some() {
            Some("a period")
        } else {
            None
        }
    }

    /// With no colon to go by, an address is told by its padding. A command such as `dd` is
    /// padded likewise, but is short; a hash in a list of ids is long, but not padded.
    fn first_address(fields: &[Field]) -> Option<usize> {
        fields.iter().position(|field| {
            let fits = (6..ADDRESS_WIDTH).contains(&field.text.len())
                || field.text == b"0"
                || field.text.starts_with(b"ffff");
            let is_bare = hex(field.text).is_some() && prefixed_hex(field.text).is_none();
            field.width >= ADDRESS_WIDTH && fits && is_bare
        })
    }
}

impl LineParser for Script {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        let fields = fields(line);
        let is_frame = |field: &Field| hex(field.text).is_some();
        if line.starts_with(b"\t") && fields.first().is_some_and(is_frame) {
            // A line of a call chain.
            return Ok(None);
        }
        let lead = Lead::of(&fields).ok_or(BadLine::Shape)?;
        let field = fields.get(lead.end).ok_or(BadLine::Shape)?;
        let address = hex(field.text).ok_or(BadLine::Shape)?;
        if let Some(other) = lead.in_place_of_address(&fields) {
            return Err(BadLine::Unusable(format!(
                "the sample has {other} but no data address; \
                 use `perf record -d` and `perf script -F pid,tid,time,addr`"
            )));
        }
        if address == 0 || SPE_REPEATS.contains(&lead.event) {
            return self.left_out.count();
        }
        let process = |field: &Field| decimal(split_once(field.text, b'/')?.0);
        let process = fields[..lead.end].iter().rev().find_map(process);
        Ok(Some(Record {
            time: lead.time,
            weight: lead.period as f32,
            space: process.map_or(Ok(0), |pid| self.spaces.number(pid))?,
            ..Record::at(address, script_op(line, lead.event))
        }))
    }

    fn warnings(&self) -> Vec<String> {
        self.left_out.warnings()
    }
}

fn script_op(line: &[u8], event: &[u8]) -> Op {
    if contains(line, b"|OP STORE") {
        Op::Write
    } else if contains(line, b"|OP LOAD") || contains(event, b"load") {
        Op::Read
    } else if contains(event, b"store") {
        Op::Write
    } else {
        Op::Unknown
    }
}

/// `PID TID IP ADDR WEIGHT DSRC SYMBOL`, with spaces or with the separator of `-x`.
pub struct MemDump {
    /// The index of `DSRC`, which moves right when physical addresses or page sizes are shown.
    source_column: usize,
    spaces: Spaces,
    left_out: LeftOut,
}

impl Default for MemDump {
    fn default() -> Self {
        Self {
            source_column: 5,
            spaces: Spaces::default(),
            left_out: LeftOut::default(),
        }
    }
}

impl MemDump {
    fn sample(&self, line: &[u8]) -> Option<(u64, u64, Op)> {
        const LOAD: u64 = 0x2;
        const STORE: u64 = 0x4;
        let mut cells = line.split(|byte| b",;".contains(byte)).flat_map(words);
        let pid = cells.next()?;
        let pid = if pid == b"-1" { 0 } else { decimal(pid)? };
        prefixed_hex(cells.nth(1)?)?;
        let address = cells.next()?;
        // perf 6.1 and 6.12 print a stray `016` in the first row. No real address begins so.
        let address = match address.strip_prefix(b"0x016") {
            Some(real) => hex(real)?,
            None => prefixed_hex(address)?,
        };
        let op = match prefixed_hex(cells.nth(self.source_column.checked_sub(4)?)?)? {
            source if source & STORE != 0 => Op::Write,
            source if source & LOAD != 0 => Op::Read,
            _ => Op::Unknown,
        };
        Some((pid, address, op))
    }
}

impl LineParser for MemDump {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        if line.trim_ascii_start().starts_with(b"#") {
            let mut names = line.split(|byte| b",;".contains(byte));
            if let Some(column) = names.position(|name| name.trim_ascii() == b"DSRC") {
                self.source_column = column;
            }
            return Ok(None);
        }
        let (pid, address, op) = self.sample(line).ok_or(BadLine::Shape)?;
        if address == 0 {
            return self.left_out.count();
        }
        Ok(Some(Record {
            space: self.spaces.number(pid)?,
            ..Record::at(address, op)
        }))
    }

    fn reads_comments(&self) -> bool {
        true
    }

    fn warnings(&self) -> Vec<String> {
        self.left_out.warnings()
    }
}
