//! Traces of fixed-size binary records.

use crate::decoder::{Decoder, Opened};
use crate::decompress::{Input, fill};
use crate::error::Fault;
use crate::record::SECTOR;
use crate::source::BATCH;
use crate::{Access, Format, Info, Kind, Op, Place, Record};

pub const ORACLE_GENERAL: usize = 24;
pub const VSCSI: usize = 32;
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

pub type Decoded = Result<Record, &'static str>;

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

impl<const SIZE: usize, F: Fn(&[u8; SIZE]) -> Decoded> Fixed<SIZE, F> {
    /// Appends the next records to an empty batch, as `convert` makes them.
    #[inline]
    fn decode_batch<T>(
        &mut self,
        batch: &mut Vec<T>,
        convert: impl Fn(Record) -> T,
    ) -> Result<(), Fault> {
        if self.used == self.buffer.len() {
            let length = SIZE * BATCH * BATCHES_AT_ONCE;
            fill(&mut self.input, &mut self.buffer, length)?;
            self.used = 0;
        }
        let (whole, rest) = self.buffer[self.used..].as_chunks::<SIZE>();
        let place = |index: usize| Place::Record(self.count + index as u64 + 1);
        if whole.is_empty() && !rest.is_empty() {
            let problem = format!(
                "the file ends after {} of the record's {SIZE} bytes; \
                 it is cut off, or needs another --input-format",
                rest.len()
            );
            return Err(Fault::Invalid(place(0), problem));
        }
        // Two loops, of which the first compiles to nothing for a format that cannot fail.
        let decoded = whole[..whole.len().min(BATCH)].iter().map(&self.decode);
        let mut numbered = decoded.clone().enumerate();
        if let Some((index, problem)) = numbered.find_map(|(at, it)| Some((at, it.err()?))) {
            return Err(Fault::Invalid(place(index), problem.into()));
        }
        batch.extend(decoded.map(|record| convert(record.unwrap_or(Record::at(0, Op::Unknown)))));
        self.used += batch.len() * SIZE;
        self.count += batch.len() as u64;
        Ok(())
    }
}

impl<const SIZE: usize, F: Fn(&[u8; SIZE]) -> Decoded + Send> Decoder for Fixed<SIZE, F> {
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault> {
        self.decode_batch(records, |record| record)
    }

    fn read_whole(&mut self, usual_size: u32, batch: &mut Vec<Access>) -> Result<(), Fault> {
        self.decode_batch(batch, |record| record.whole(usual_size).into())
    }
}

/// The little-endian number in `WIDTH` bytes from `start` on.
#[inline]
pub fn field<const WIDTH: usize>(record: &[u8], start: usize) -> u64 {
    let mut bytes = [0; 8];
    bytes[..WIDTH].copy_from_slice(&record[start..start + WIDTH]);
    u64::from_le_bytes(bytes)
}

/// Seconds, id, size, and the number of the next request for the id, which is not needed.
#[inline]
pub fn oracle_general(bytes: &[u8; ORACLE_GENERAL]) -> Decoded {
    Ok(Record {
        time: field::<4>(bytes, 0) * 1_000_000_000,
        length: field::<4>(bytes, 12),
        ..Record::at(field::<8>(bytes, 4), Op::Unknown)
    })
}

/// Serial number, size, scatter-gather count, SCSI command, version, sector, microseconds.
#[inline]
pub fn vscsi(bytes: &[u8; VSCSI]) -> Decoded {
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
