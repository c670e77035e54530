//! Traces of fixed-size binary records.

use super::{Decoder, Opened, SECTOR};
use crate::decompress::{Input, fill};
use crate::error::Fault;
use crate::source::BATCH;
use crate::{Format, Info, Kind, Op, Place, Record};

const ORACLE_GENERAL: usize = 24;
const VSCSI: usize = 32;
const VSCSI_VERSION_1: [u8; 2] = [0x00, 0x01];
/// Batches in one read from the file.
const BATCHES_AT_ONCE: usize = 8;

pub(crate) fn open(format: Format, input: Input) -> Opened {
    let big_endian = |bytes: &_| Ok(Record::at(u32::from_be_bytes(*bytes).into(), Op::Unknown));
    let little_endian = |bytes: &_| Ok(Record::at(u32::from_le_bytes(*bytes).into(), Op::Unknown));
    let (kind, has_times, decoder) = match format {
        Format::OracleGeneral => (Kind::Object, true, decoder(input, oracle_general)),
        Format::Vscsi => (Kind::Block, true, decoder(input, vscsi)),
        Format::U32Be => (Kind::Object, false, decoder(input, big_endian)),
        _ => (Kind::Object, false, decoder(input, little_endian)),
    };
    (Info::new(format, kind, has_times), decoder)
}

type Decoded = Result<Record, &'static str>;

fn decoder<const SIZE: usize>(
    input: Input,
    decode: impl Fn(&[u8; SIZE]) -> Decoded + Send + 'static,
) -> Box<dyn Decoder> {
    Box::new(Fixed::<SIZE, _> {
        input,
        decode,
        buffer: Vec::new(),
        used: 0,
        count: 0,
    })
}

struct Fixed<const SIZE: usize, F> {
    input: Input,
    decode: F,
    buffer: Vec<u8>,
    /// Bytes of the buffer that are decoded.
    used: usize,
    count: u64,
}

impl<const SIZE: usize, F: Fn(&[u8; SIZE]) -> Decoded + Send> Decoder for Fixed<SIZE, F> {
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault> {
        if self.used == self.buffer.len() {
            fill(
                &mut self.input,
                &mut self.buffer,
                SIZE * BATCH * BATCHES_AT_ONCE,
            )?;
            self.used = 0;
        }
        let (whole, rest) = self.buffer[self.used..].as_chunks::<SIZE>();
        let next = |records: &[Record]| Place::Record(self.count + records.len() as u64 + 1);
        if whole.is_empty() && !rest.is_empty() {
            let problem = format!(
                "the file ends after {} of the record's {SIZE} bytes; \
                 it is cut off, or needs another --input-format",
                rest.len()
            );
            return Err(Fault::Invalid(next(records), problem));
        }
        for bytes in &whole[..whole.len().min(BATCH)] {
            match (self.decode)(bytes) {
                Ok(record) => records.push(record),
                Err(problem) => return Err(Fault::Invalid(next(records), problem.into())),
            }
        }
        self.used += records.len() * SIZE;
        self.count += records.len() as u64;
        Ok(())
    }
}

/// The little-endian number in `WIDTH` bytes from `start` on.
#[inline]
fn field<const WIDTH: usize>(record: &[u8], start: usize) -> u64 {
    let mut bytes = [0; 8];
    bytes[..WIDTH].copy_from_slice(&record[start..start + WIDTH]);
    u64::from_le_bytes(bytes)
}

/// Seconds, id, size, and the number of the next request for the id, which is not needed.
#[inline]
fn oracle_general(bytes: &[u8; ORACLE_GENERAL]) -> Decoded {
    Ok(Record {
        time: field::<4>(bytes, 0) * 1_000_000_000,
        length: field::<4>(bytes, 12),
        ..Record::at(field::<8>(bytes, 4), Op::Unknown)
    })
}

/// Serial number, size, scatter-gather count, SCSI command, version, sector, microseconds.
#[inline]
fn vscsi(bytes: &[u8; VSCSI]) -> Decoded {
    if bytes[14..16] != VSCSI_VERSION_1 {
        return Err("this is no vscsi record of version 1");
    }
    let op = match field::<2>(bytes, 12) {
        0x08 | 0x28 | 0xa8 | 0x88 => Op::Read,
        0x0a | 0x2a | 0xaa | 0x8a => Op::Write,
        _ => Op::Unknown,
    };
    let offset = field::<8>(bytes, 16).checked_mul(SECTOR);
    let time = field::<8>(bytes, 24).checked_mul(1000);
    Ok(Record {
        time: time.ok_or("the time lies beyond 584 years")?,
        length: field::<4>(bytes, 4),
        ..Record::at(offset.ok_or("the sector lies beyond 2^55")?, op)
    })
}

pub fn looks_like_vscsi(head: &[u8]) -> bool {
    let (records, _) = head.as_chunks::<VSCSI>();
    let is_io = |bytes| vscsi(bytes).is_ok_and(|record| record.op != Op::Unknown);
    records.iter().any(is_io) && records.iter().all(|bytes| vscsi(bytes).is_ok())
}

/// Each record's next use must be "never", or lie ahead but not absurdly far.
pub fn looks_like_oracle_general(head: &[u8]) -> bool {
    const NEVER: [u64; 3] = [u64::MAX, i64::MAX as u64, 0];
    const FARTHEST: u64 = 1 << 32;
    let (records, _) = head.as_chunks::<ORACLE_GENERAL>();
    let plausible = |(index, bytes): (u64, &[u8; ORACLE_GENERAL])| {
        let next = field::<8>(bytes, 16);
        NEVER.contains(&next) || (index < next && next < FARTHEST)
    };
    head.iter().any(|&byte| byte != 0) && !records.is_empty() && (0..).zip(records).all(plausible)
}

/// The byte order in which the ids are smaller. The wrong one would only rename them.
pub fn byte_order_of_ids(head: &[u8]) -> Format {
    let (ids, _) = head.as_chunks::<4>();
    let sum = |read: fn([u8; 4]) -> u32| ids.iter().map(|&id| u64::from(read(id))).sum::<u64>();
    if sum(u32::from_be_bytes) < sum(u32::from_le_bytes) {
        Format::U32Be
    } else {
        Format::U32Le
    }
}
