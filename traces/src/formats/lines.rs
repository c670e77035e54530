//! Reading text line by line, with any line end, in a buffer of fixed size.

use std::ops::Range;

use crate::decoder::Decoder;
use crate::decompress::{self, Input};
use crate::delimited::is_comment;
use crate::error::{Fault, quoted};
use crate::source::BATCH;
use crate::spaces::TooManySpaces;
use crate::{Format, Place, Record, limits};

const LINE: usize = limits::LINE.0 as usize;
/// Lines that detection looks at.
const FIRST_LINES: usize = 200;

/// Why a line is refused.
#[derive(Debug)]
pub enum BadLine {
    /// It does not have the format's shape.
    Shape,
    /// The same, with a message of its own.
    Because(String),
    /// It is in the format, but cannot be used.
    Unusable(String),
}

impl From<TooManySpaces> for BadLine {
    fn from(error: TooManySpaces) -> Self {
        Self::Unusable(error.to_string())
    }
}

impl BadLine {
    #[cold]
    fn explain(self, line: &[u8], format: Format) -> String {
        match self {
            Self::Because(problem) | Self::Unusable(problem) => problem,
            Self::Shape => format!(
                "{} does not fit the format `{format}` ({}); mend the line, or give --input-format",
                quoted(line),
                format.shape()
            ),
        }
    }
}

/// A record, or `None` for a line that the format has beside its records.
pub type Parsed = Result<Option<Record>, BadLine>;

pub trait LineParser: Send {
    /// Takes a line that is not blank, without its end.
    fn parse(&mut self, line: &[u8]) -> Parsed;

    /// Whether a line that begins with `#` goes to [`Self::parse`]. If not, it is a comment.
    fn reads_comments(&self) -> bool {
        false
    }

    /// How many requests the record last parsed stands for.
    fn repeats(&self) -> u64 {
        1
    }

    /// See [`Decoder::layout`].
    fn layout(&self) -> Option<String> {
        None
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Takes any line.
    #[inline]
    fn parse_any(&mut self, line: &[u8]) -> Parsed {
        match line.trim_ascii_start() {
            [] => Ok(None),
            [b'#', ..] if !self.reads_comments() && is_comment(line) => Ok(None),
            _ => self.parse(line),
        }
    }

    /// Parses lines until the batch is full. It is here so that each format gets a loop of its
    /// own, with its parser inlined.
    fn read(&mut self, lines: &mut Lines, records: &mut Vec<Record>) -> Result<(), Fault> {
        let format = lines.format;
        while records.len() < BATCH {
            if let Some((record, left @ 1..)) = &mut lines.repeated {
                records.push(*record);
                *left -= 1;
                continue;
            }
            let Some(line) = lines.next()? else { break };
            match self.parse_any(line) {
                Ok(None) => {}
                Ok(Some(record)) if self.repeats() == 1 => records.push(record),
                Ok(Some(record)) => lines.repeated = Some((record, self.repeats())),
                Err(bad) => {
                    let problem = bad.explain(line, format);
                    return Err(Fault::Invalid(Place::Line(lines.number), problem));
                }
            }
        }
        Ok(())
    }
}

impl<F: Fn(&[u8]) -> Parsed + Send> LineParser for F {
    #[inline]
    fn parse(&mut self, line: &[u8]) -> Parsed {
        self(line)
    }
}

pub fn is_blank_or_comment(line: &[u8]) -> bool {
    line.trim_ascii_start().is_empty() || is_comment(line)
}

/// Where `#` may begin an id, only `# ` begins a comment.
pub fn is_spaced_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), [b'#'] | [b'#', b' ', ..])
}

/// The first lines of a text. Unless the text is `whole`, its last line may be cut.
pub fn first_lines(text: &[u8], whole: bool) -> Vec<&[u8]> {
    let (mut lines, mut rest) = (Vec::new(), text);
    while lines.len() < FIRST_LINES {
        let Some(length) = memchr::memchr2(b'\n', b'\r', rest) else {
            lines.extend((whole || lines.is_empty()).then_some(rest));
            break;
        };
        lines.push(&rest[..length]);
        let end = &rest[length..];
        rest = end.strip_prefix(b"\r\n").unwrap_or(&end[1..]);
    }
    lines
}

/// Where the first line ends. Most lines are so short that a call to `memchr` would cost more
/// than the search, so the first bytes are tested here, sixteen at once.
#[inline]
fn line_end(text: &[u8]) -> Option<usize> {
    const ONES: u128 = u128::MAX / 0xff;
    if let Some(&start) = text.first_chunk() {
        let zeros = |bytes: u128| bytes.wrapping_sub(ONES) & !bytes & (ONES << 7);
        let find = |byte: u8| zeros(u128::from_le_bytes(start) ^ (ONES * u128::from(byte)));
        let found = find(b'\n') | find(b'\r');
        if found != 0 {
            return Some(found.trailing_zeros() as usize / 8);
        }
    }
    memchr::memchr2(b'\n', b'\r', text)
}

pub struct Lines {
    format: Format,
    /// A record, and how often it is still to be given.
    repeated: Option<(Record, u64)>,
    input: Input,
    buffer: Vec<u8>,
    unread: Range<usize>,
    ended: bool,
    /// The last line ended with CR, so an LF that follows belongs to it.
    after_cr: bool,
    number: u64,
}

impl Lines {
    #[inline(always)]
    fn next(&mut self) -> Result<Option<&[u8]>, Fault> {
        loop {
            let Range { start, end } = self.unread;
            let unread = &self.buffer[start..end];
            let length = match line_end(unread) {
                Some(0) if self.after_cr && unread[0] == b'\n' => {
                    (self.unread.start, self.after_cr) = (start + 1, false);
                    continue;
                }
                Some(length) => length,
                None if self.ended && unread.is_empty() => return Ok(None),
                None if self.ended || unread.len() > LINE => unread.len(),
                None => {
                    self.refill()?;
                    continue;
                }
            };
            self.number += 1;
            if length > LINE {
                let problem = format!("the line is longer than the limit of {}", limits::LINE);
                return Err(Fault::Invalid(Place::Line(self.number), problem));
            }
            self.after_cr = unread.get(length) == Some(&b'\r');
            self.unread.start = end.min(start + length + 1);
            return Ok(Some(&self.buffer[start..start + length]));
        }
    }

    fn refill(&mut self) -> Result<(), Fault> {
        let kept = self.unread.len();
        self.buffer.copy_within(self.unread.clone(), 0);
        let count = decompress::read(&mut self.input, &mut self.buffer[kept..])?;
        self.unread = 0..kept + count;
        self.ended = count == 0;
        Ok(())
    }
}

pub struct LineDecoder {
    lines: Lines,
    parser: Box<dyn LineParser>,
    /// Lines before the first record, such as a header.
    preamble: u64,
}

impl LineDecoder {
    pub fn new(input: Input, format: Format, parser: Box<dyn LineParser>) -> Self {
        let lines = Lines {
            format,
            repeated: None,
            input: Box::new(tiertune_input::text::decode(input)),
            buffer: vec![0; 2 * LINE],
            unread: 0..0,
            ended: false,
            after_cr: false,
            number: 0,
        };
        Self {
            lines,
            parser,
            preamble: 0,
        }
    }

    pub fn after_lines(self, preamble: usize) -> Self {
        Self {
            preamble: preamble as u64,
            ..self
        }
    }
}

impl Decoder for LineDecoder {
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault> {
        while self.lines.number < self.preamble && self.lines.next()?.is_some() {}
        self.parser.read(&mut self.lines, records)
    }

    fn layout(&self) -> Option<String> {
        self.parser.layout()
    }

    fn warnings(&self) -> Vec<String> {
        self.parser.warnings()
    }
}
