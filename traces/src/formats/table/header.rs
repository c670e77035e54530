//! Finding the header of a table among titles and comments.

use crate::Columns;
use crate::delimited::{Cells, Separator, has_row_labels, is_filler};
use crate::formats::lines::is_spaced_comment;

/// Lines of titles that may stand above a header.
const TITLE_LINES: usize = 10;

pub struct Header {
    /// From 0.
    pub line: usize,
    pub separator: Separator,
    pub names: Vec<String>,
    /// Whether it begins with `# `, as from NumPy or libCacheSim.
    pub is_comment: bool,
}

impl Header {
    /// The header among the first lines. A title may hold a column's name too, so a header should
    /// be as wide as the row below it.
    pub fn find(lines: &[&[u8]], columns: &Columns) -> Option<Self> {
        let is_row = |line: &&[u8]| !is_filler(line) && !is_spaced_comment(line);
        let below = |at: usize| -> Vec<&[u8]> {
            let rows = lines[at + 1..].iter().copied().filter(is_row);
            rows.take(4).collect()
        };
        let rows = (0..lines.len()).filter(|&at| is_row(&lines[at]));
        let mut fallback = None;
        for (row, at) in rows.clone().take(TITLE_LINES + 2).enumerate() {
            let mut header = Self::split(at, lines[at], Separator::of(lines[at]));
            // A lone word below the first row is rather one of a list of ids.
            if !columns.is_header(&header.names) || (header.names.len() == 1 && row > 0) {
                continue;
            }
            if header.fit_to(&below(at)) {
                return Some(header);
            }
            if header.separator != Separator::Blanks {
                fallback.get_or_insert(header);
            }
        }
        let commented = |at: usize| {
            let text = lines[at].trim_ascii().strip_prefix(b"# ")?;
            let mut header = Self::split(at, text, Separator::of(text));
            header.is_comment = true;
            let is_header = columns.is_header(&header.names) && header.names.len() > 1;
            (is_header && header.fit_to(&below(at))).then_some(header)
        };
        fallback.or_else(|| (0..rows.clone().next()?).rev().find_map(commented))
    }

    fn split(line: usize, text: &[u8], separator: Separator) -> Self {
        let mut cells = Cells::new(separator);
        cells.split(text);
        Self {
            line,
            separator,
            names: cells.to_strings(),
            is_comment: false,
        }
    }

    /// Whether the header is that of these rows. It takes on their row labels, and a comment
    /// takes on their separator.
    fn fit_to(&mut self, rows: &[&[u8]]) -> bool {
        let Some(first) = rows.first() else {
            return true;
        };
        if self.is_comment {
            self.separator = Separator::of(first);
        } else if has_row_labels(self.names.len(), rows, self.separator) {
            self.names.insert(0, String::new());
        }
        let mut cells = Cells::new(self.separator);
        cells.split(first) && cells.width() == self.names.len()
    }

    /// Whether these are MSR's own names. Any table of seven numbers could pass for its rows.
    pub fn is_msr(&self) -> bool {
        (self.names.get(1)).is_some_and(|name| name.to_lowercase().starts_with("host"))
    }
}
