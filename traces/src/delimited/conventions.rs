//! What programs put into a table beside its data: comments, rules, row labels, units and marks
//! for missing values.

use super::cells::{Cells, Separator};

/// Whether a line begins with `#`, and not with a spreadsheet's error value.
pub fn is_comment(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    let first_cell = || line.split(|byte| b",;|\t ".contains(byte)).next();
    line.starts_with(b"#") && !first_cell().is_some_and(is_error_value)
}

/// `#N/A`, `#DIV/0!` or `#NAME?`, in any language.
fn is_error_value(cell: &[u8]) -> bool {
    match cell {
        b"#N/A" | b"#NV" | b"#N/D" | b"#N/B" | b"#NA" => true,
        [b'#', name @ .., b'!' | b'?'] => {
            !name.is_empty() && !name.iter().any(u8::is_ascii_lowercase)
        }
        _ => false,
    }
}

/// Whether a cell says that it has no value.
pub fn is_missing(cell: &[u8]) -> bool {
    let words: [&[u8]; 8] = [b"", b"-", b"NA", b"N/A", b"NaN", b"<NA>", b"NaT", b"NULL"];
    words.iter().any(|word| cell.eq_ignore_ascii_case(word)) || is_error_value(cell)
}

/// Whether a line holds no data: empty cells, the rule under a header, or a Markdown fence.
pub fn is_filler(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    let is_rule = || line.len() > 2 && line.iter().all(|byte| b"-=:+| ".contains(byte));
    line.iter().all(|byte| b" \t,;|\"".contains(byte)) || is_rule() || line.starts_with(b"```")
}

/// Whether these first rows begin with a label that the header has no name for, as from R's
/// `write.table` or a printed data frame.
pub fn has_row_labels(names: usize, rows: &[&[u8]], separator: Separator) -> bool {
    let mut cells = Cells::new(separator);
    let mut label = |row: &&[u8]| {
        let is_wider = cells.split(row) && cells.width() == names + 1;
        let is_full = is_wider && cells.get(names).is_some_and(|last| !last.is_empty());
        let first = str::from_utf8(cells.get(0).filter(|_| is_full)?).ok()?;
        Some(first.parse::<u64>().ok())
    };
    let Some(labels) = rows
        .iter()
        .take(4)
        .map(&mut label)
        .collect::<Option<Vec<_>>>()
    else {
        return false;
    };
    let counts_from = |start: u64| (start..).zip(&labels).all(|(n, label)| *label == Some(n));
    // Between commas, a cell too many is rather a decimal comma.
    let is_numbered = separator != Separator::Byte(b',') && (counts_from(0) || counts_from(1));
    (rows.first()).is_some_and(|row| row.starts_with(b"\"") || is_numbered)
}

/// A name without case, spaces and punctuation.
pub fn plain_name(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// Splits the last word, which may be a unit, off `time_us`, `Size (KiB)` or R's `Size..KiB.`.
pub fn split_unit(name: &str) -> Option<(&str, &str)> {
    let name = name.trim_end_matches([')', ']', '.', ' ']);
    name.rsplit_once(['_', '-', ' ', '(', '[', '.', '/'])
}
