//! The value of one cell: a size, a time or an operation.

use std::time::UNIX_EPOCH;

use crate::columns::{Column, Role};
use crate::delimited::{DecimalMark, MarkFinder};
use crate::formats::numbers::{ROUNDED, decimal, integer, is_rounded, nanoseconds, scaled};
use crate::{Op, TimeUnit};

/// Words for a read, with the SCSI codes of READ(6), (10), (12) and (16).
const READS: &[&str] = &[
    "r", "read", "28", "0", "get", "gets", "l", "load", "08", "a8", "88", "ra", "rs", "rm", "head",
    "mget",
];
const WRITES: &[&str] = &[
    "w", "write", "2a", "1", "set", "put", "s", "store", "0a", "aa", "8a", "ws", "wm", "wsm",
    "add", "replace", "update", "insert", "append", "prepend", "cas", "incr", "decr", "delete",
];

const WHOLE: &str = "is not a whole number from 0 to 2^64: decimal, or hexadecimal after `0x`";
const TIME: &str = "is not a time: a number from 0 up to 584 years (see --time-unit), \
                    or a date such as 2024-01-31 23:59:59";
const OP: &str =
    "is not a read or a write, such as R, W, get or set; `--columns op=none` ignores it";

/// What is wrong with a cell, worded to follow it.
pub type Odd = &'static str;

/// A count, or bytes in the column's unit or the cell's own.
pub fn whole(cell: &[u8], column: &Column, marks: &mut MarkFinder) -> Result<u64, Odd> {
    if let Some(number) = integer(cell) {
        return number.checked_mul(column.unit.unwrap_or(1)).ok_or(WHOLE);
    }
    if is_rounded(cell) {
        return Err(ROUNDED);
    }
    let (number, unit) = decorated(cell, column, marks)?.ok_or(WHOLE)?;
    match unit.unwrap_or(1) {
        // `512.0` and `1e+05` are whole, but the zeros of `4.000` could be a group of thousands.
        1 if marks.found().is_none() && number.contains('.') => Err(MarkFinder::ADVICE),
        1 if number.parse::<f64>().is_ok_and(|it| it.fract() != 0.0) => Err(WHOLE),
        unit => scaled(number.as_bytes(), unit).ok_or(WHOLE),
    }
}

/// Nanoseconds, from a number, a date or a time of day.
pub fn time(cell: &[u8], column: &Column, marks: &mut MarkFinder) -> Result<u64, Odd> {
    let unit = column.unit.unwrap_or(TimeUnit::SECOND.0);
    let is_plain = marks.found() == Some(DecimalMark::Point) || decimal(cell).is_some();
    if let Some(time) = is_plain.then(|| scaled(cell, unit)).flatten() {
        return Ok(time);
    }
    if is_rounded(cell) && cell.len() > "1.23E+11".len() && column.role == Role::Time {
        return Err(ROUNDED);
    }
    match decorated(cell, column, marks)? {
        Some((number, own)) => scaled(number.as_bytes(), own.unwrap_or(unit)),
        None => (str::from_utf8(cell).ok()).and_then(|text| date(text).or_else(|| clock(text))),
    }
    .ok_or(TIME)
}

/// A number in its plain form and its unit, if the cell is a number.
fn decorated(
    cell: &[u8],
    column: &Column,
    marks: &mut MarkFinder,
) -> Result<Option<(String, Option<u64>)>, Odd> {
    let text = str::from_utf8(cell).unwrap_or_default();
    marks.observe(text);
    if marks.is_ambiguous(text) {
        return Err(MarkFinder::ADVICE);
    }
    Ok(match marks.mark().split_unit(text) {
        Some((number, "")) => Some((number, column.unit)),
        Some((number, unit)) => column.role.unit(unit).map(|unit| (number, Some(unit))),
        None if DecimalMark::shown_by(text).is_some() => {
            return Err("has another decimal mark than the numbers before it");
        }
        None => None,
    })
}

/// `2024-01-31 23:59:59.5`, which an offset such as `+01:00` may follow.
fn date(text: &str) -> Option<u64> {
    let zone = text.len().checked_sub("+01:00".len());
    let (local, ahead) = match zone.and_then(|at| text.split_at_checked(at)) {
        Some((local, zone)) if zone.starts_with(['+', '-']) && zone.contains(':') => {
            let offset = i128::from(clock(&format!("{}:00", &zone[1..]))?);
            (
                local,
                if zone.starts_with('-') {
                    -offset
                } else {
                    offset
                },
            )
        }
        _ => (text, 0),
    };
    let since = humantime::parse_rfc3339_weak(local)
        .ok()?
        .duration_since(UNIX_EPOCH);
    u64::try_from(since.ok()?.as_nanos() as i128 - ahead).ok()
}

/// `23:59:59.5`, or the `2 days 23:59:59.5` of pandas.
fn clock(text: &str) -> Option<u64> {
    let (days, text) = text.split_once(" days ").unwrap_or(("0", text));
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let [days, hours, minutes] = [days, hours, minutes].map(|it| it.parse::<u16>().map(u64::from));
    let minutes = (days.ok()? * 24 + hours.ok()?) * 60 + minutes.ok()?;
    let seconds = nanoseconds(seconds.replace(',', ".").as_bytes(), TimeUnit::SECOND)?;
    (minutes * 60 * TimeUnit::SECOND.0).checked_add(seconds)
}

/// A word such as `GET_LEASE` or `Write(10)` goes by its first part.
pub fn op(cell: &[u8]) -> Result<Op, Odd> {
    let cell = cell.strip_prefix(b"0x").unwrap_or(cell);
    let first = cell.split(|byte| b"_-( ".contains(byte)).next();
    let is = |word: &&str| first.is_some_and(|it| it.eq_ignore_ascii_case(word.as_bytes()));
    if READS.iter().any(is) {
        Ok(Op::Read)
    } else {
        WRITES.iter().any(is).then_some(Op::Write).ok_or(OP)
    }
}
