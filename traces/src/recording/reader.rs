//! Reading a recording, up to where it was cut off if it was.

use std::io;

use super::{END, HAS_LENGTH, Header, MAGIC, NEW_PROCESS, NEW_WEIGHT, Previous, VERSION};
use crate::decoder::{Decoder, Opened};
use crate::decompress::{Input, fill};
use crate::error::Fault;
use crate::spaces::Spaces;
use crate::{Format, Info, Kind, Op, Place, Record, limits};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Reading,
    Complete,
    CutOff,
}

struct Reader {
    input: Input,
    frame: Vec<u8>,
    state: State,
    spaces: Spaces,
    count: u64,
}

pub(crate) fn open(mut input: Input) -> Result<Opened, Fault> {
    let mut start = Vec::new();
    fill(&mut input, &mut start, MAGIC.len() + 2)?;
    let Some(&[low, high]) = start.strip_prefix(MAGIC) else {
        return Err(Fault::file(
            "it does not begin as a file of `tiertune record` does",
        ));
    };
    let version = u16::from_le_bytes([low, high]);
    if version != VERSION {
        return Err(Fault::file(format!(
            "the recording has version {version}, and this tiertune reads version {VERSION}; \
             read it with the tiertune that wrote it"
        )));
    }
    let mut reader = Reader {
        input,
        frame: Vec::new(),
        state: State::Reading,
        spaces: Spaces::default(),
        count: 0,
    };
    reader.next_frame()?;
    let header = (serde_json::from_slice(&reader.frame)
        .ok()
        .filter(Header::is_valid))
    .ok_or_else(|| Fault::file("the recording's header is damaged or cut off"))?;
    let info = Info {
        block_size: header.page_size,
        recording: Some(header),
        ..Info::new(Format::Recording, Kind::Memory, true)
    };
    Ok((info, Box::new(reader)))
}

impl Reader {
    fn damaged(&self, problem: impl std::fmt::Display) -> Fault {
        let problem = format!("the recording is damaged from here on: {problem}");
        Fault::Invalid(Place::Record(self.count + 1), problem)
    }

    /// Reads into `frame`. A compressed recording that is cut off ends with an error.
    fn fill(&mut self, length: usize) -> Result<(), Fault> {
        match fill(&mut self.input, &mut self.frame, length) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => self.frame.clear(),
            result => result?,
        }
        Ok(())
    }

    /// Leaves the next frame in `frame`, or as much of it as the file has.
    fn next_frame(&mut self) -> Result<(), Fault> {
        self.fill(8)?;
        let (length, checksum) = match self.frame.as_chunks::<4>().0 {
            &[length, checksum] => (u32::from_le_bytes(length), u32::from_le_bytes(checksum)),
            _ => (0, 0),
        };
        if u64::from(length) > limits::FRAME.0 {
            let limit = limits::FRAME;
            return Err(self.damaged(format!("a frame is larger than the limit of {limit}")));
        }
        self.fill(length as usize)?;
        if self.frame.len() < length as usize {
            self.state = State::CutOff;
        } else if length == 0 || crc32fast::hash(&self.frame) != checksum {
            self.expect_only_zeros("a frame's checksum is wrong")?;
            self.state = State::CutOff;
        } else if self.frame == [END] {
            self.expect_only_zeros("data follows the end; recordings cannot be joined")?;
            self.state = State::Complete;
        }
        Ok(())
    }

    /// After a power cut, a file may end in blocks of zeros.
    fn expect_only_zeros(&mut self, problem: &str) -> Result<(), Fault> {
        loop {
            self.fill(limits::FRAME.0 as usize)?;
            if self.frame.iter().any(|&byte| byte != 0) {
                return Err(self.damaged(problem));
            }
            if self.frame.is_empty() {
                return Ok(());
            }
        }
    }
}

impl Decoder for Reader {
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault> {
        while records.is_empty() && self.state == State::Reading {
            self.next_frame()?;
            let (mut bytes, mut previous) = (&self.frame[..], Previous::AT_FRAME_START);
            while let Some(record) = (!bytes.is_empty()).then(|| decode(&mut bytes, &mut previous))
            {
                match record {
                    Some(record) => {
                        let space = self.spaces.number(previous.process.into());
                        let space = space.map_err(|error| Fault::file(error.to_string()))?;
                        records.push(Record { space, ..record });
                        self.count += 1;
                    }
                    None if self.state == State::CutOff => break,
                    None => return Err(self.damaged("a record is not valid")),
                }
            }
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        let count = self.count;
        let text = || format!("the recording was cut off; records before the cut: {count}");
        Vec::from_iter((self.state == State::CutOff).then(text))
    }
}

fn decode(bytes: &mut &[u8], previous: &mut Previous) -> Option<Record> {
    let tag = *bytes.split_off_first()?;
    let op = match tag & !(HAS_LENGTH | NEW_WEIGHT | NEW_PROCESS) {
        0 => Op::Unknown,
        1 => Op::Read,
        2 => Op::Write,
        _ => return None,
    };
    previous.time = previous.time.wrapping_add(difference(bytes)?);
    let address = previous.address.wrapping_add(difference(bytes)?);
    let length = if tag & HAS_LENGTH == 0 {
        0
    } else {
        number(bytes)?
    };
    previous.address = address.wrapping_add(length);
    if tag & NEW_WEIGHT != 0 {
        let weight = f32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
        previous.weight = (weight.is_finite() && weight >= 0.0).then_some(weight)?;
    }
    if tag & NEW_PROCESS != 0 {
        previous.process = number(bytes)?.try_into().ok()?;
    }
    Some(Record {
        length,
        time: previous.time,
        weight: previous.weight,
        ..Record::at(address, op)
    })
}

fn difference(bytes: &mut &[u8]) -> Option<u64> {
    number(bytes).map(|zigzag| (zigzag >> 1) ^ (zigzag & 1).wrapping_neg())
}

fn number(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}
