//! Telling the binary formats apart, and from the records of other programs.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Fault;
use crate::formats::binary::{ORACLE_GENERAL, VSCSI, field, vscsi};
use crate::{Format, Op};

const FLAG: &str = "give --input-format oracle-general, vscsi, u32le or u32be";
/// The widest record that is looked for, in bytes.
const WIDEST: usize = 128;
/// A pattern means nothing until it has come round this often.
const FEWEST_RECORDS: usize = 8;

/// Files that users may take for a trace, by how they begin.
const NOT_TRACES: [(&[u8], &str); 9] = [
    (
        b"PERFILE2",
        "this is a perf.data file; give the output of `perf script -F pid,tid,time,addr`, \
         or of plain `perf script` for a DAMON recording",
    ),
    (
        b"PK\x03\x04",
        "this is a zip archive or a workbook; unpack it, or save it as CSV",
    ),
    (
        b"\x04\x22\x4d\x18",
        "lz4 is not read; pipe the file through `lz4cat` and give `-`",
    ),
    (
        b"\xff\xfe\0\0",
        "this is UTF-32 text; save the file as UTF-8",
    ),
    (b"\x7fELF", "this is a program, not a trace"),
    (
        b"SQLite format 3",
        "this is an SQLite database; export its table as CSV",
    ),
    (b"PAR1", "this is a Parquet file; save it as CSV"),
    (
        b"\x93NUMPY",
        "this is a NumPy array; save it as text, one id a line",
    ),
    (
        b"\xf0\xde\xbc\x9a\x78\x56\x34\x12",
        "libCacheSim's lcs format is not read; convert it with its tracePrint, and give the text",
    ),
];

pub(super) fn detect(head: &[u8], name: &str) -> Result<Format, Fault> {
    match (fits_vscsi(head), fits_oracle_general(head)) {
        (true, true) => {
            return Err(Fault::file(
                "both `vscsi` and `oracle-general` fit; choose one with --input-format",
            ));
        }
        (true, false) => return Ok(Format::Vscsi),
        (false, true) => return Ok(Format::OracleGeneral),
        (false, false) => {}
    }
    if let Some((_, advice)) = NOT_TRACES.iter().find(|(start, _)| head.starts_with(start)) {
        return Err(Fault::file(*advice));
    }
    if head.get(257..262) == Some(b"ustar") {
        return Err(Fault::file("this is a tar archive; unpack it first"));
    }
    if is_unmarked_utf16(head) {
        return Err(Fault::file(
            "this is UTF-16 text without a byte-order mark; save the file as UTF-8",
        ));
    }
    bare_ids(head, name).map_err(Fault::file)
}

fn is_unmarked_utf16(head: &[u8]) -> bool {
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let (pairs, _) = head.as_chunks::<2>();
    pairs.iter().all(|&[low, high]| is_text(low) && high == 0)
        || pairs.iter().all(|&[high, low]| is_text(low) && high == 0)
}

fn fits_vscsi(head: &[u8]) -> bool {
    let (records, _) = head.as_chunks::<VSCSI>();
    let is_io = |bytes| vscsi(bytes).is_ok_and(|record| record.op != Op::Unknown);
    records.iter().any(is_io) && records.iter().all(|bytes| vscsi(bytes).is_ok())
}

/// Times must ascend, objects must have sizes, and each next use must be "never" or lie ahead.
/// A few records may break each rule: traces have stragglers, and very long ones far next uses.
fn fits_oracle_general(head: &[u8]) -> bool {
    const NEVER: [u64; 3] = [u64::MAX, i64::MAX as u64, 0];
    let (records, _) = head.as_chunks::<ORACLE_GENERAL>();
    let share = |holds: &dyn Fn(usize) -> bool| {
        (0..records.len()).filter(|&at| holds(at)).count() as f64 / records.len() as f64
    };
    let time = |at: usize| field::<4>(&records[at], 0);
    let next = |at: usize| field::<8>(&records[at], 16);
    let lies_ahead = |at| NEVER.contains(&next(at)) || (at as u64 + 1..1 << 32).contains(&next(at));
    // Requests are numbered from 1.
    let is_borne_out = |at: usize| {
        let later = records.get((next(at) as usize).wrapping_sub(1));
        later.is_some_and(|later| later[4..12] == records[at][4..12])
    };
    let is_regular = share(&|at| time(at) >= time(at.saturating_sub(1))) >= 0.9
        && share(&|at| field::<4>(&records[at], 12) > 0) >= 0.5;
    let is_marked = share(&|at| is_borne_out(at) || NEVER[..2].contains(&next(at))) >= 0.5;
    share(&lies_ahead) >= 0.95 && (is_regular || is_marked)
}

/// Any bytes can be read as 32-bit ids. So the content must look like them, and the name too.
fn bare_ids(head: &[u8], name: &str) -> Result<Format, String> {
    let (format, ids) = likelier_order(head);
    let repeats = repeat_distances(&ids);
    let width = (width_by_zeros(head))
        .or_else(|| width_by_ascent(head))
        .or_else(|| width_by_repeats(&repeats));
    let name = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    let is_named = [".trace", ".u32", "cache2k"]
        .iter()
        .any(|it| name.contains(it));
    // Hashes could be of any width, unless they come again at odd distances too.
    let is_random = ids.iter().map(|id| id ^ ids[0]).max() >= Some(1 << 28)
        && ids.iter().filter(|&&id| id >= 1 << 28).count() * 2 > ids.len()
        && repeats.iter().filter(|&distance| distance % 2 == 1).count() < FEWEST_RECORDS;
    match width {
        Some(8) => Err(format!(
            "the records are 8 bytes wide, as 64-bit ids are; for those, pipe the file through \
             `od -An -v -w8 -tu8 --endian=little` (or big) and give `-`; else {FLAG}"
        )),
        Some(width) => Err(format!(
            "the file has records of {width} bytes that fit no known format; \
             convert it to CSV, or {FLAG}"
        )),
        None if is_random || !is_named => Err(format!(
            "cannot tell the format of this binary file; {FLAG}"
        )),
        // Its keys are hashes, which show no order.
        None if name.contains("cache2k") => Ok(Format::U32Be),
        None => Ok(format),
    }
}

/// The byte order in which neighbours differ in lower bits. The wrong one would only rename ids.
fn likelier_order(head: &[u8]) -> (Format, Vec<u32>) {
    let read = |order: fn([u8; 4]) -> u32| -> Vec<u32> {
        head.as_chunks().0.iter().copied().map(order).collect()
    };
    let differing_bits = |ids: &[u32]| -> u32 {
        let pairs = ids.iter().zip([0].iter().chain(ids));
        pairs.map(|(a, b)| 32 - (a ^ b).leading_zeros()).sum()
    };
    let (little, big) = (read(u32::from_le_bytes), read(u32::from_be_bytes));
    match differing_bits(&big) < differing_bits(&little) {
        true => (Format::U32Be, big),
        false => (Format::U32Le, little),
    }
}

fn widths(head: &[u8]) -> impl Iterator<Item = usize> + use<> {
    5..=WIDEST.min(head.len() / FEWEST_RECORDS)
}

/// Small numbers in wide fields leave zero bytes, whose pattern repeats with the record.
fn width_by_zeros(head: &[u8]) -> Option<usize> {
    let changes = |width: usize| {
        let pairs = head.iter().zip(head.iter().skip(width));
        pairs.filter(|(a, b)| (**a == 0) != (**b == 0)).count()
    };
    let among_ids = changes(4);
    if among_ids * 10 < head.len() {
        return None;
    }
    let fewest = widths(head).map(changes).min()?;
    // A short loop over a few ids repeats exactly, and proves nothing.
    let is_loop = |width: usize| width > 8 && head[width..] == head[..head.len() - width];
    let width = widths(head).find(|&width| changes(width) <= fewest + among_ids / 20)?;
    (fewest * 4 < among_ids && !is_loop(width)).then_some(width)
}

/// A time or a constant never falls from record to record, while some other field does.
fn width_by_ascent(head: &[u8]) -> Option<usize> {
    let (words, _) = head.as_chunks::<4>();
    (2..=(WIDEST / 4).min(words.len() / (2 * FEWEST_RECORDS))).find_map(|fields| {
        let ascends = |field: usize| {
            [u32::from_le_bytes, u32::from_be_bytes].iter().any(|read| {
                let column = words[field..].iter().step_by(fields);
                column.map(|&word| read(word)).is_sorted()
            })
        };
        let ascending = (0..fields).filter(|&field| ascends(field)).count();
        (0 < ascending && ascending < fields).then_some(4 * fields)
    })
}

/// How far back each id that comes again was last seen.
fn repeat_distances(ids: &[u32]) -> Vec<usize> {
    let mut last = FxHashMap::default();
    let distance = |(at, &id): (usize, &u32)| Some(at - last.insert(id, at)?);
    ids.iter().enumerate().filter_map(distance).collect()
}

/// A field's values come again only in the same field. A few loops could do that by chance.
fn width_by_repeats(distances: &[usize]) -> Option<usize> {
    let different = distances.iter().collect::<FxHashSet<_>>().len();
    let divides = |fields: &usize| {
        let odd = distances.iter().filter(|&distance| distance % fields != 0);
        odd.count() * 50 < distances.len()
    };
    let fields = (2..=WIDEST / 4).rev().find(divides)?;
    (different >= FEWEST_RECORDS).then_some(4 * fields)
}
