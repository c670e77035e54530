//! Splitting one line of a table into cells, whatever its separator.

use std::ops::Range;

use csv_core::{ReadFieldResult, ReaderBuilder};

/// What lies between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// The separator of a row. A comma comes last, since it may be a decimal comma.
    pub fn of(line: &[u8]) -> Self {
        if let [b'|', .., b'|'] = line.trim_ascii() {
            return Self::Byte(b'|');
        }
        let outside_quotes = |separator: &u8| {
            let mut parts = line.trim_ascii().split(|&byte| byte == b'"').step_by(2);
            parts.any(|part| part.contains(separator))
        };
        let found = b"\t;|,".iter().copied().find(outside_quotes);
        found.map_or(Self::Blanks, Self::Byte)
    }
}

/// The cells of the row last split, unquoted and trimmed.
pub struct Cells {
    separator: Separator,
    /// Built at the first quote, as most tables have none.
    unquoter: Option<Box<csv_core::Reader>>,
    text: Vec<u8>,
    bounds: Vec<Range<usize>>,
}

impl Cells {
    pub fn new(separator: Separator) -> Self {
        Self {
            separator,
            unquoter: None,
            text: Vec::new(),
            bounds: Vec::new(),
        }
    }

    /// Splits a line that has no line end. False if a quote is left open.
    pub fn split(&mut self, line: &[u8]) -> bool {
        self.text.clear();
        self.bounds.clear();
        let markdown = match (self.separator, line.trim_ascii()) {
            (Separator::Byte(b'|'), [b'|', inner @ .., b'|']) => Some(inner),
            _ => None,
        };
        let line = markdown.unwrap_or(line);
        let (separator, other) = match self.separator {
            Separator::Byte(byte) => (byte, byte),
            Separator::Blanks => (b' ', b'\t'),
        };
        let closed = if memchr::memchr(b'"', line).is_some() {
            self.unquote(line, separator)
        } else {
            self.text.extend_from_slice(line);
            let mut start = 0;
            for cell in line.split(|&byte| byte == separator || byte == other) {
                self.bounds.push(start..start + cell.len());
                start += cell.len() + 1;
            }
            true
        };
        if self.separator == Separator::Blanks {
            self.bounds.retain(|bounds| !bounds.is_empty());
        }
        if markdown.is_some() {
            self.strip_emphasis();
        }
        closed
    }

    /// Takes Markdown's marks for bold and for code off both ends of each cell.
    fn strip_emphasis(&mut self) {
        let is_content = |byte: &u8| !b" *`".contains(byte);
        for bounds in &mut self.bounds {
            let cell = &self.text[bounds.clone()];
            let ends = (cell.iter().position(is_content)).zip(cell.iter().rposition(is_content));
            if let Some((first, last)) = ends {
                *bounds = bounds.start + first..bounds.start + last + 1;
            }
        }
    }

    fn unquote(&mut self, line: &[u8], separator: u8) -> bool {
        let build = || Box::new(ReaderBuilder::new().delimiter(separator).build());
        let reader = self.unquoter.get_or_insert_with(build);
        reader.reset();
        self.text.resize(line.len() + 2, 0);
        let (mut start, mut end) = (0, 0);
        for mut input in [line, b"\n"] {
            while !input.is_empty() {
                let (result, read, written) = reader.read_field(input, &mut self.text[end..]);
                input = &input[read..];
                end += written;
                match result {
                    ReadFieldResult::Field { record_end } => {
                        self.bounds.push(start..end);
                        start = end;
                        if record_end {
                            return true;
                        }
                    }
                    _ => break,
                }
            }
        }
        false
    }

    pub fn separator(&self) -> Separator {
        self.separator
    }

    /// The number of cells.
    pub fn width(&self) -> usize {
        self.bounds.len()
    }

    pub fn get(&self, index: usize) -> Option<&[u8]> {
        let bounds = self.bounds.get(index)?;
        Some(self.text[bounds.clone()].trim_ascii())
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).filter_map(|index| self.get(index))
    }

    /// Whether no cell holds anything, as in the empty rows that spreadsheets save.
    pub fn is_blank(&self) -> bool {
        self.iter().all(<[u8]>::is_empty)
    }

    /// The cells as text that is harmless to a terminal.
    pub fn to_strings(&self) -> Vec<String> {
        let text = |cell| String::from_utf8_lossy(cell).replace(char::is_control, " ");
        self.iter()
            .map(|cell| text(cell).trim().to_owned())
            .collect()
    }
}
