//! The JSON file of `damo record`: a list of targets, each with a list of snapshots.
//!
//! The file can be far larger than memory, so a scanner cuts out one snapshot at a time for the
//! JSON parser.

use std::io::{BufReader, Bytes, Read};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::damon::region;
use crate::decoder::{Decoder, Opened};
use crate::decompress::Input;
use crate::error::Fault;
use crate::spaces::Spaces;
use crate::{Format, Info, Kind, Place, Record, limits};

/// Levels of brackets around a target's keys, and around the snapshots in their list.
const IN_TARGET: usize = 2;
const IN_SNAPSHOTS: usize = 3;
/// Checks in one aggregation at DAMON's default intervals.
const USUAL_CHECKS: f64 = 20.0;

/// damo writes a number bare, or as text with commas or a percent sign.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number")]
enum Number {
    Whole(u64),
    Real(f64),
    Text(String),
}

impl Number {
    fn whole(&self) -> Option<u64> {
        match self {
            Self::Whole(number) => Some(*number),
            Self::Real(number) => (*number >= 0.0).then_some(*number as u64),
            Self::Text(text) => {
                let text = text.replace(',', "");
                (text.parse().ok()).or_else(|| Self::Real(text.parse().ok()?).whole())
            }
        }
    }

    fn real(&self) -> Option<f64> {
        match self {
            Self::Whole(number) => Some(*number as f64),
            Self::Real(number) => Some(*number),
            Self::Text(text) => text.replace([',', '%', ' '], "").parse().ok(),
        }
    }
}

#[derive(Deserialize)]
struct Target {
    target_id: Option<Number>,
    intervals: Option<Intervals>,
}

#[derive(Deserialize)]
struct Intervals {
    sample_us: Option<Number>,
    aggr_us: Option<Number>,
}

impl Intervals {
    fn checks(&self) -> Option<f64> {
        Some(self.aggr_us.as_ref()?.real()? / self.sample_us.as_ref()?.real()?)
    }
}

#[derive(Deserialize)]
struct Snapshot {
    end_time: Number,
    regions: Vec<Region>,
}

#[derive(Deserialize)]
struct Region {
    start: Number,
    end: Number,
    nr_accesses: Accesses,
}

#[derive(Deserialize)]
struct Accesses {
    samples: Option<Number>,
    percent: Option<Number>,
}

pub(crate) fn open(input: Input) -> Opened {
    let text: Input = Box::new(tiertune_input::text::decode(input));
    let decoder = DamoRecord {
        bytes: BufReader::new(text).bytes(),
        line: 1,
        depth: 0,
        in_snapshots: false,
        piece: Vec::new(),
        spaces: Spaces::default(),
        space: 0,
        checks: USUAL_CHECKS,
        time: 0,
        time_went_back: false,
    };
    (
        Info::new(Format::DamoRecord, Kind::Memory, true),
        Box::new(decoder),
    )
}

struct DamoRecord {
    bytes: Bytes<BufReader<Input>>,
    line: u64,
    depth: usize,
    in_snapshots: bool,
    /// The target's keys so far, or the snapshot so far, without white space.
    piece: Vec<u8>,
    spaces: Spaces,
    space: u32,
    checks: f64,
    time: u64,
    time_went_back: bool,
}

impl DamoRecord {
    fn invalid(&self, problem: impl ToString) -> Fault {
        Fault::Invalid(Place::Line(self.line), problem.to_string())
    }

    fn keep(&mut self, byte: u8) -> Result<(), Fault> {
        if self.piece.len() as u64 >= limits::SNAPSHOT.0 {
            let limit = limits::SNAPSHOT;
            return Err(self.invalid(format!("a snapshot is larger than the limit of {limit}")));
        }
        self.piece.push(byte);
        Ok(())
    }

    /// Keeps the rest of a string, in which brackets and blanks mean nothing.
    fn keep_string(&mut self) -> Result<(), Fault> {
        let mut escaped = false;
        while let Some(byte) = self.bytes.next().transpose()? {
            self.keep(byte)?;
            if byte == b'"' && !escaped {
                break;
            }
            escaped = byte == b'\\' && !escaped;
        }
        Ok(())
    }

    fn parse_piece<T: DeserializeOwned>(&mut self) -> Result<T, Fault> {
        let parsed = serde_json::from_slice(&self.piece).map_err(|error| {
            // The parser's own position counts within the piece, which would mislead.
            let text = error.to_string();
            let cause = text.split(" at line ").next().unwrap_or(&text);
            self.invalid(format!(
                "what ends here is not as `damo record` writes it: {cause:.200}"
            ))
        });
        self.piece.clear();
        parsed
    }

    fn start_target(&mut self) -> Result<(), Fault> {
        self.piece.extend_from_slice(b"]}");
        let target: Target = self.parse_piece()?;
        let id = target.target_id.and_then(|id| id.whole()).unwrap_or(0);
        self.space = self
            .spaces
            .number(id)
            .map_err(|error| self.invalid(error))?;
        let checks = target.intervals.and_then(|intervals| intervals.checks());
        self.checks = checks.unwrap_or(USUAL_CHECKS);
        self.in_snapshots = true;
        Ok(())
    }

    fn next_snapshot(&mut self) -> Result<Option<Snapshot>, Fault> {
        while let Some(byte) = self.bytes.next().transpose()? {
            self.line += u64::from(byte == b'\n');
            if byte.is_ascii_whitespace() {
                continue;
            }
            let between =
                self.depth < IN_TARGET || (self.in_snapshots && self.depth == IN_SNAPSHOTS);
            match (between, self.depth, byte) {
                (true, 0, b'[') | (true, 1.., b'{') => self.piece.clear(),
                (true, 1.., b',' | b']') | (false, ..) => {}
                _ => return Err(self.invalid("this is not the JSON list of `damo record`")),
            }
            self.keep(byte)?;
            match byte {
                b'"' => self.keep_string()?,
                b'[' | b'{' => {
                    self.depth += 1;
                    if self.depth == IN_SNAPSHOTS && self.piece.ends_with(b"\"snapshots\":[") {
                        self.start_target()?;
                    }
                }
                b']' | b'}' => {
                    self.depth -= 1;
                    self.in_snapshots &= self.depth >= IN_SNAPSHOTS;
                    if self.in_snapshots && self.depth == IN_SNAPSHOTS {
                        return self.parse_piece().map(Some);
                    }
                }
                _ => {}
            }
        }
        match self.depth {
            0 => Ok(None),
            _ => Err(self.invalid("the JSON is cut off")),
        }
    }

    fn record(&self, found: &Region) -> Option<Record> {
        let samples = match &found.nr_accesses.samples {
            Some(samples) => samples.real()?,
            None => found.nr_accesses.percent.as_ref()?.real()? / 100.0 * self.checks,
        } as f32;
        let (start, end) = (found.start.whole()?, found.end.whole()?);
        region(start, end, samples, self.time, self.space)
            .filter(|_| samples.is_finite() && samples >= 0.0)
    }
}

impl Decoder for DamoRecord {
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault> {
        const BAD: &str = "the snapshot that ends here has a bad time, range or count of accesses";
        while records.is_empty()
            && let Some(snapshot) = self.next_snapshot()?
        {
            let time = snapshot.end_time.whole().ok_or_else(|| self.invalid(BAD))?;
            self.time_went_back |= time < self.time;
            self.time = time;
            for region in &snapshot.regions {
                records.push(self.record(region).ok_or_else(|| self.invalid(BAD))?);
            }
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        const TEXT: &str = "its targets ran at once but are replayed one after another; \
                            `damo record --output_type perf_script` keeps them interleaved";
        Vec::from_iter(self.time_went_back.then(|| TEXT.to_owned()))
    }
}
