//! DAMON's regions as text: its tracepoint, and the raw form of `damo report`.

use super::lines::{BadLine, LineParser, Parsed};
use super::numbers::{contains, decimal, hex, nanoseconds, split_once, words};
use crate::spaces::Spaces;
use crate::{Op, Record, TimeUnit};

/// A region whose pages were found accessed in `samples` checks. `None` if it is empty.
pub fn region(start: u64, end: u64, samples: f32, time: u64, space: u32) -> Option<Record> {
    Some(Record {
        length: end.checked_sub(start).filter(|&length| length > 0)?,
        weight: samples,
        time,
        space,
        ..Record::at(start, Op::Unknown)
    })
}

/// `kdamond.0 4452 [000] 82820.952659: damon:damon_aggregated: target_id=0 nr_regions=8
/// START-END: ACCESSES [AGE]`, in decimal.
#[derive(Default)]
pub struct Tracepoint {
    spaces: Spaces,
    /// The time of the snapshot's first line.
    time: u64,
    /// The snapshot's lines that are still to come.
    left: u64,
}

impl Tracepoint {
    /// The target and the region.
    fn region(&mut self, line: &[u8]) -> Option<(u64, Record)> {
        let mut words = words(line);
        let time =
            words.find_map(|word| nanoseconds(word.strip_suffix(b":")?, TimeUnit::SECOND))?;
        let target = decimal(words.find_map(|word| word.strip_prefix(b"target_id="))?)?;
        let regions = decimal(words.next()?.strip_prefix(b"nr_regions=")?)?;
        let (start, end) = split_once(words.next()?.strip_suffix(b":")?, b'-')?;
        let samples = decimal(words.next()?)? as f32;
        if self.left == 0 {
            (self.time, self.left) = (time, regions);
        }
        self.left = self.left.saturating_sub(1);
        Some((
            target,
            region(decimal(start)?, decimal(end)?, samples, self.time, 0)?,
        ))
    }
}

impl LineParser for Tracepoint {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        // damo records DAMON's other tracepoints too, and trace-cmd begins with `cpus=`.
        let is_other = || contains(line, b"damon_") || contains(line, b"damos_");
        if !contains(line, b"damon_aggregated:") && (is_other() || line.starts_with(b"cpus=")) {
            return Ok(None);
        }
        let (target, record) = self.region(line).ok_or(BadLine::Shape)?;
        let space = self.spaces.number(target)?;
        Ok(Some(Record { space, ..record }))
    }
}

/// Snapshots of `key: value` lines and rows such as `563ebaa00000-563ebadf3000 (3.949 MiB) 0 -1`.
#[derive(Default)]
pub struct RawForm {
    spaces: Spaces,
    space: u32,
    time: u64,
}

impl RawForm {
    fn row(&self, line: &[u8]) -> Option<Record> {
        let (range, rest) = split_once(line, b'(')?;
        let (start, end) = split_once(range.trim_ascii(), b'-')?;
        let (_, rest) = split_once(rest, b')')?;
        let samples = decimal(words(rest.strip_prefix(b":").unwrap_or(rest)).next()?)?;
        region(
            hex(start)?,
            hex(end)?,
            samples as f32,
            self.time,
            self.space,
        )
    }
}

impl LineParser for RawForm {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        if let Some(record) = self.row(line) {
            return Ok(Some(record));
        }
        let is_key = |key: &[u8]| {
            key.iter()
                .all(|b| b.is_ascii_alphabetic() || b" _".contains(b))
        };
        let (key, value) =
            (split_once(line, b':').filter(|(key, _)| is_key(key))).ok_or(BadLine::Shape)?;
        match key.trim_ascii() {
            b"monitoring_end" => self.time = duration(value).ok_or(BadLine::Shape)?,
            b"target_id" => {
                self.space = self
                    .spaces
                    .number(decimal(value.trim_ascii()).unwrap_or(0))?;
            }
            _ => {}
        }
        Ok(None)
    }
}

/// `9 m 1.902 s`, or bare nanoseconds with `--raw_number`.
fn duration(text: &[u8]) -> Option<u64> {
    let mut words = words(text);
    let mut total = 0u64;
    while let Some(number) = words.next() {
        let unit = match words.next().unwrap_or(b"ns") {
            b"m" => TimeUnit(60 * TimeUnit::SECOND.0),
            b"h" => TimeUnit(3600 * TimeUnit::SECOND.0),
            b"d" => TimeUnit(86400 * TimeUnit::SECOND.0),
            unit => str::from_utf8(unit).ok()?.parse().ok()?,
        };
        total = total.checked_add(nanoseconds(number, unit)?)?;
    }
    Some(total)
}
