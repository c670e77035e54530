//! Text traces that hold nothing but ids.

use super::lines::{BadLine, LineParser, Parsed, is_spaced_comment};
use super::numbers::{ROUNDED, decimal, id, is_rounded, request_size, words};
use crate::error::quoted;
use crate::record::SECTOR;
use crate::{Op, Record};

/// One decimal id a line. The LIRS traces have `*` between their parts.
#[inline]
pub fn decimal_ids(line: &[u8]) -> Parsed {
    let line = line.trim_ascii();
    match decimal(line) {
        Some(id) => Ok(Some(Record::at(id, Op::Unknown))),
        None if line == b"*" => Ok(None),
        None if is_rounded(line) => Err(BadLine::Because(format!("{} {ROUNDED}", quoted(line)))),
        None => Err(BadLine::Because(format!(
            "{} is not a decimal id below 2^64; mend the line, or give `--input-format text-ids`",
            quoted(line)
        ))),
    }
}

pub struct TextIds;

impl LineParser for TextIds {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        if line.contains(&0) {
            return Err(BadLine::Shape);
        }
        if is_rounded(line.trim_ascii()) {
            return Err(BadLine::Because(format!("{} {ROUNDED}", quoted(line))));
        }
        Ok((!is_spaced_comment(line)).then(|| Record::at(id(line.trim_ascii()), Op::Unknown)))
    }

    fn reads_comments(&self) -> bool {
        true
    }
}

/// `230027 8 0 0`: a run of blocks, as in the traces of Megiddo and Modha.
pub fn arc(line: &[u8]) -> Parsed {
    let mut words = words(line);
    let numbers = std::array::from_fn(|_| words.next().and_then(decimal));
    let ([Some(first), Some(count @ 1..), Some(_), Some(_)], None) = (numbers, words.next()) else {
        return Err(BadLine::Shape);
    };
    let offset = first.checked_mul(SECTOR).ok_or(BadLine::Shape)?;
    Ok(Some(Record {
        length: request_size(count, SECTOR)?,
        ..Record::at(offset, Op::Unknown)
    }))
}
