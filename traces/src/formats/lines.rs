//! Reading text line by line, with any line end, in a buffer of fixed size.

use std::ops::Range;

use super::Decoder;
use crate::decompress::{self, Input};
use crate::error::{Fault, quoted};
use crate::source::BATCH;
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

/// A record, or `None` for a line that the format has beside its records.
pub type Parsed = Result<Option<Record>, BadLine>;

pub trait LineParser: Send {
    /// Takes a line that is not blank, without its end.
    fn parse(&mut self, line: &[u8]) -> Parsed;

    /// Whether a line that begins with `#` goes to [`Self::parse`]. If not, it is a comment.
    fn reads_comments(&self) -> bool {
        false
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

impl<F: Fn(&[u8]) -> Parsed + Send> LineParser for F {
    fn parse(&mut self, line: &[u8]) -> Parsed {
        self(line)
    }
}

pub fn is_blank_or_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [] | [b'#', ..])
}

/// Where `#` may begin an id, only `# ` begins a comment.
pub fn is_spaced_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii(), [b'#'] | [b'#', b' ', ..])
}

#[inline]
pub fn parse(parser: &mut dyn LineParser, line: &[u8]) -> Parsed {
    match line.trim_ascii_start() {
        [] => Ok(None),
        [b'#', ..] if !parser.reads_comments() => Ok(None),
        _ => parser.parse(line),
    }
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

struct Lines {
    input: Input,
    buffer: Vec<u8>,
    unread: Range<usize>,
    ended: bool,
    /// The last line ended with CR, so an LF that follows belongs to it.
    after_cr: bool,
    number: u64,
}

impl Lines {
    #[inline]
    fn next(&mut self) -> Result<Option<&[u8]>, Fault> {
        loop {
            let Range { start, end } = self.unread;
            let unread = &self.buffer[start..end];
            let length = match memchr::memchr2(b'\n', b'\r', unread) {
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
    format: Format,
    parser: Box<dyn LineParser>,
    /// Lines before the first record, such as a header.
    preamble: u64,
}

impl LineDecoder {
    pub fn new(input: Input, format: Format, parser: Box<dyn LineParser>) -> Self {
        let lines = Lines {
            input: Box::new(tiertune_input::text::decode(input)),
            buffer: vec![0; 2 * LINE],
            unread: 0..0,
            ended: false,
            after_cr: false,
            number: 0,
        };
        Self {
            lines,
            format,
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
        while records.len() < BATCH
            && let Some(line) = self.lines.next()?
        {
            let problem = match parse(&mut *self.parser, line) {
                Ok(record) => {
                    records.extend(record);
                    continue;
                }
                Err(BadLine::Because(problem) | BadLine::Unusable(problem)) => problem,
                Err(BadLine::Shape) => format!(
                    "{} does not fit the format `{}` ({}); mend the line, or give --input-format",
                    quoted(line),
                    self.format,
                    self.format.shape()
                ),
            };
            return Err(Fault::Invalid(Place::Line(self.lines.number), problem));
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        self.parser.warnings()
    }
}
