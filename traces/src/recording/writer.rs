//! Writing a recording as it happens.

use std::io::{self, Write};

use super::{END, HAS_LENGTH, Header, MAGIC, NEW_PROCESS, NEW_WEIGHT, Previous, VERSION};
use crate::Op;

/// Bytes after which a frame is written.
const FRAME: usize = 32 * 1024;

/// Writes a recording. It buffers by itself. Without [`Self::finish`] the file reads as cut off.
pub struct Writer<W: Write> {
    output: W,
    frame: Vec<u8>,
    previous: Previous,
    process: u32,
}

impl<W: Write> Writer<W> {
    pub fn new(mut output: W, header: &Header) -> io::Result<Self> {
        if !header.is_valid() {
            return Err(invalid("a recording needs a positive period and page size"));
        }
        output.write_all(&[MAGIC, &VERSION.to_le_bytes()].concat())?;
        let mut writer = Self {
            output,
            frame: serde_json::to_vec(header)?,
            previous: Previous::AT_FRAME_START,
            process: 0,
        };
        writer.flush()?;
        Ok(writer)
    }

    /// Says whose addresses follow. Each process has pages of its own.
    pub fn set_process(&mut self, pid: u32) {
        self.process = pid;
    }

    /// One sampled access. `time` is in nanoseconds.
    pub fn access(&mut self, time: u64, address: u64, op: Op) -> io::Result<()> {
        self.range(time, address, 0, op, 1.0)
    }

    /// `weight` accesses to each page of `length` bytes; with length 0, to one address.
    ///
    /// Weight 0 says that the range exists but lay idle. The ranges of one snapshot should have
    /// the same time, so that no epoch ends among them.
    pub fn range(
        &mut self,
        time: u64,
        start: u64,
        length: u64,
        op: Op,
        weight: f32,
    ) -> io::Result<()> {
        if !(weight.is_finite() && weight >= 0.0) {
            return Err(invalid("a weight must be finite and not negative"));
        }
        let previous = self.previous;
        let tag_at = self.frame.len();
        self.frame.push(match op {
            Op::Unknown => 0,
            Op::Read => 1,
            Op::Write => 2,
        });
        self.difference(time, previous.time);
        self.difference(start, previous.address);
        if length > 0 {
            self.frame[tag_at] |= HAS_LENGTH;
            self.number(length);
        }
        if weight != previous.weight {
            self.frame[tag_at] |= NEW_WEIGHT;
            self.frame.extend_from_slice(&weight.to_le_bytes());
        }
        if self.process != previous.process {
            self.frame[tag_at] |= NEW_PROCESS;
            self.number(self.process.into());
        }
        self.previous = Previous {
            time,
            address: start.wrapping_add(length),
            weight,
            process: self.process,
        };
        if self.frame.len() >= FRAME {
            self.write_frame()?;
        }
        Ok(())
    }

    /// Hands everything so far to the output, so that it survives if this process is killed.
    pub fn flush(&mut self) -> io::Result<()> {
        self.write_frame()?;
        self.output.flush()
    }

    /// Marks the recording as complete.
    pub fn finish(mut self) -> io::Result<W> {
        self.write_frame()?;
        self.frame.push(END);
        self.flush()?;
        Ok(self.output)
    }

    fn write_frame(&mut self) -> io::Result<()> {
        if self.frame.is_empty() {
            return Ok(());
        }
        let length = (self.frame.len() as u32).to_le_bytes();
        let checksum = crc32fast::hash(&self.frame).to_le_bytes();
        let framed = [&length[..], &checksum, &self.frame].concat();
        self.frame.clear();
        self.previous = Previous::AT_FRAME_START;
        self.output.write_all(&framed)
    }

    fn difference(&mut self, value: u64, before: u64) {
        let signed = value.wrapping_sub(before).cast_signed();
        self.number(((signed << 1) ^ (signed >> 63)).cast_unsigned());
    }

    fn number(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.frame.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.frame.push(value as u8);
    }
}

fn invalid(problem: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, problem)
}
