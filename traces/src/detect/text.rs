//! Telling the text formats apart, by trying each on the first lines.

use rustc_hash::FxHashSet;

use crate::error::{Fault, quoted};
use crate::formats::lines::{self, BadLine};
use crate::formats::numbers::{contains, decimal, words};
use crate::formats::{self, table};
use crate::record::SECTOR;
use crate::{Format, Options, Place, Record};

const TRIED: [Format; 10] = [
    Format::Ids,
    Format::Addresses,
    Format::LoadStore,
    Format::Lackey,
    Format::Pinatrace,
    Format::Arc,
    Format::Msr,
    Format::Tencent,
    Format::PerfMem,
    Format::PerfScript,
];

/// A format that has the shape of most lines.
struct Candidate {
    format: Format,
    lines_read: usize,
    /// Why the values speak against it.
    objection: Option<&'static str>,
}

pub(super) fn detect(text: &[u8], whole: bool, options: &Options) -> Result<Format, Fault> {
    if !options.columns.is_empty() {
        return Ok(Format::Csv);
    }
    let all = lines::first_lines(text, whole);
    let lines: Vec<&[u8]> = (all.iter().copied())
        .filter(|line| !lines::is_blank_or_comment(line))
        .collect();
    if let Some(format) = by_marker(text, &lines) {
        return Ok(format);
    }
    let mut candidates: Vec<_> = (TRIED.iter())
        .filter_map(|&format| Candidate::try_on(format, &all))
        .collect();
    candidates.sort_by_key(|it| (it.objection.is_some(), std::cmp::Reverse(it.lines_read)));
    let fitting = candidates.partition_point(|it| it.objection.is_none());
    let best = candidates[..fitting].first().map(|it| it.format);
    let is_table = table::Header::find(&all, &options.columns).is_some_and(|header| match best {
        None | Some(Format::Tencent) => true,
        // MSR's files may have a header too, but their times are not in seconds.
        Some(Format::Msr) => !header.is_msr(),
        // Above any other format, a comment is only a comment.
        Some(_) => !header.is_comment,
    });
    if is_table {
        return Ok(Format::Csv);
    }
    match &candidates[..fitting] {
        [first, second, ..] if first.lines_read == second.lines_read => {
            return Err(Fault::file(format!(
                "both `{}` and `{}` fit; choose one with --input-format",
                first.format, second.format
            )));
        }
        [best, ..] => return Ok(best.format),
        [] => {}
    }
    let why = candidates.first().map_or(String::new(), |near| {
        let objection = near.objection.unwrap_or_default();
        format!(
            ", which has the shape of `{}`, but {objection}",
            near.format
        )
    });
    let is_word = |line: &&[u8]| {
        !line
            .trim_ascii()
            .iter()
            .any(|byte| b" \t,;|".contains(byte))
    };
    match lines.iter().find(|line| !is_word(line)) {
        Some(line) => Err(unknown(line, &all, &why)),
        None if lines.iter().all(|line| line.starts_with(b"==")) => Ok(Format::Ids),
        None => Ok(Format::TextIds),
    }
}

impl Candidate {
    fn try_on(format: Format, lines: &[&[u8]]) -> Option<Self> {
        let (_, mut parser) = formats::line_parser(format)?;
        let (mut parsed, mut unusable, mut refused) = (Vec::new(), 0, 0);
        for &line in lines {
            match parser.parse_any(line) {
                Ok(record) => parsed.extend(record.map(|record| (line, record))),
                Err(BadLine::Unusable(_)) => unusable += 1,
                Err(_) => refused += 1,
            }
        }
        let lines_read = parsed.len() + unusable;
        (lines_read > 0 && lines_read >= refused).then(|| Self {
            format,
            lines_read,
            objection: objection(format, &parsed),
        })
    }
}

/// Many tables have the same count of columns as a format, so the values must fit too.
fn objection(format: Format, parsed: &[(&[u8], Record)]) -> Option<&'static str> {
    let mostly = |holds: fn(&(&[u8], Record)) -> bool| {
        parsed.iter().filter(|row| holds(row)).count() * 2 >= parsed.len()
    };
    let (fits, objection) = match format {
        Format::Arc => (
            fits_arc(parsed),
            "its last column does not number the requests",
        ),
        Format::Msr => (
            mostly(|(line, _)| {
                let mut cells = line.split(|byte| b",;\t|".contains(byte));
                (cells.nth(3)).is_some_and(|op| op.iter().any(|byte| b"RWrw".contains(byte)))
            }),
            "its fourth column does not say Read or Write",
        ),
        Format::Tencent => (
            mostly(|(_, record)| {
                let sectors = record.length / SECTOR;
                let is_io = sectors <= 8 || (sectors.is_multiple_of(8) && sectors <= 2048);
                is_io && record.time >= 10u64.pow(18)
            }),
            "lacks its Unix times or its sizes in sectors",
        ),
        Format::PerfScript if !mostly(|(_, record)| record.address >= 4096) => (
            false,
            "has no field `addr`: these numbers are too small for addresses",
        ),
        Format::Addresses | Format::LoadStore | Format::Lackey | Format::PerfScript => (
            !looks_decimal(parsed),
            "its addresses look decimal, not hexadecimal",
        ),
        _ => return None,
    };
    (!fits).then_some(objection)
}

/// The last column counts up, or the last two are unused. `time id size serial` also counts up,
/// but its first column never falls and its third varies.
fn fits_arc(parsed: &[(&[u8], Record)]) -> bool {
    let column = |index| -> Vec<u64> {
        let cell = |(line, _): &(&[u8], Record)| decimal(words(line).nth(index)?);
        parsed.iter().filter_map(cell).collect()
    };
    let (first, unused, number) = (column(0), column(2), column(3));
    let steps = number.windows(2);
    let counts = steps
        .clone()
        .filter(|pair| pair[0].checked_add(1) == Some(pair[1]));
    let counts = counts.count();
    let is_zero = |column: &[u64]| column.iter().all(|&value| value == 0);
    match is_zero(&unused) {
        true => is_zero(&number) || counts * 2 >= steps.len(),
        false => counts * 4 >= steps.len() * 3 && !first.is_sorted(),
    }
}

/// Whether addresses that were read as hexadecimal lack every sign of it: `0x`, a letter, zeros
/// in front, or the final zero of an aligned address.
fn looks_decimal(parsed: &[(&[u8], Record)]) -> bool {
    let mut unaligned = FxHashSet::default();
    for (line, record) in parsed {
        let digits = format!("{:x}", record.address);
        let has_prefix = |prefix| contains(line, format!("{prefix}{digits}").as_bytes());
        if decimal(digits.as_bytes()).is_none() || ["x", "X", "0"].into_iter().any(has_prefix) {
            return false;
        }
        unaligned.extend((record.address % 16 != 0).then_some(record.address));
    }
    unaligned.len() >= 4
}

/// Formats that name themselves.
fn by_marker(text: &[u8], lines: &[&[u8]]) -> Option<Format> {
    let has = |marker: &[u8]| memchr::memmem::find(text, marker).is_some();
    let first = lines.first()?.trim_ascii();
    if first.starts_with(b"[") && (has(b"\"snapshots\"") || has(b"\"target_id\"")) {
        Some(Format::DamoRecord)
    } else if has(b"damon_aggregated:") {
        Some(Format::DamonTracepoint)
    } else if has(b"monitoring_start:") {
        Some(Format::DamoReport)
    } else {
        None
    }
}

fn unknown(line: &[u8], all: &[&[u8]], why: &str) -> Fault {
    let is_rounded_report = |line: &&[u8]| {
        let has = |word: &[u8]| memchr::memmem::find(line, word).is_some();
        has(b" addr ") && has(b" size ") && has(b" access ")
    };
    if all.iter().any(is_rounded_report) {
        return Fault::file(
            "this damo report has rounded addresses; give the `damo record` file itself, \
             or the output of `damo report access --raw_form`",
        );
    }
    let number = all.iter().take_while(|other| **other != line).count() + 1;
    let problem = format!(
        "cannot tell the format from {}{why}; give --input-format, \
         or for a table its columns, as in `--columns id=2,time=1`",
        quoted(line)
    );
    Fault::Invalid(Place::Line(number as u64), problem)
}
