//! Tables: CSV with named columns, and the layouts of MSR Cambridge and Tencent.

mod header;
mod rows;
mod values;

use std::io::Read;

pub use header::Header;
pub use rows::Rows;

use super::lines::{self, LineDecoder};
use crate::columns::{Column, Role};
use crate::decoder::Opened;
use crate::decompress::Peeked;
use crate::delimited::{Separator, is_filler, plain_name};
use crate::error::Fault;
use crate::{Format, Info, Kind, Needs, Options, Place};

/// Names that may stand for a count of requests, but often stand for something else.
const COUNT_LIKE: [&str; 8] = [
    "count",
    "cnt",
    "freq",
    "frequency",
    "accesses",
    "requests",
    "hits",
    "weight",
];

pub(crate) fn open(stream: Peeked, options: &Options, needs: Needs) -> Result<Opened, Fault> {
    let mut text = Vec::new();
    tiertune_input::text::decode(&stream.head[..]).read_to_end(&mut text)?;
    let lines = lines::first_lines(&text, stream.is_whole());
    let is_text = |line: &&&[u8]| !lines::is_blank_or_comment(line) && !is_filler(line);
    let (separator, names, preamble) = match Header::find(&lines, &options.columns) {
        Some(header) => (header.separator, header.names, header.line + 1),
        None => {
            let first = lines.iter().find(is_text).copied().unwrap_or_default();
            (Separator::of(first), Vec::new(), 0)
        }
    };
    let mut columns = (options.columns.resolve(&names, needs))
        .map_err(|problem| Fault::Invalid(Place::Line(preamble.max(1) as u64), problem))?;
    let mut remarks = unread_columns(&names, &columns, options, needs);
    let titles = lines[..preamble.saturating_sub(1)].iter().filter(is_text);
    if let count @ 1.. = titles.count() {
        remarks.push(format!("lines above the header, left out: {count}"));
    }
    let has_size = has(&columns, &[Role::Size, Role::Sectors]);
    for column in &mut columns {
        match column.role {
            Role::Time | Role::Service => {
                column.unit = options.time_unit.map(|unit| unit.0).or(column.unit);
            }
            // Without a size there is no byte range, so a block number is just an id.
            Role::Sector if !has_size => column.role = Role::Id,
            _ => {}
        }
    }
    let kind = if has(&columns, &[Role::Offset, Role::Sector]) {
        Kind::Block
    } else if has(&columns, &[Role::Address]) {
        Kind::Memory
    } else {
        Kind::Object
    };
    let info = Info::new(Format::Csv, kind, has(&columns, &[Role::Time]));
    let mut rows = Rows::new(separator, columns, names, remarks);
    rows.find_mark(&lines[preamble..]);
    let decoder = LineDecoder::new(stream.into_input(), Format::Csv, Box::new(rows));
    Ok((info, Box::new(decoder.after_lines(preamble))))
}

fn has(columns: &[Column], roles: &[Role]) -> bool {
    columns.iter().any(|column| roles.contains(&column.role))
}

/// A warning for each column that is not read, though by its name it could change the result.
fn unread_columns(
    names: &[String],
    columns: &[Column],
    options: &Options,
    needs: Needs,
) -> Vec<String> {
    let lacks = |role| !has(columns, &[role]) && !options.columns.ignores(role);
    let splits = needs.has(Needs::KEYS) && !has(columns, &[Role::Id]);
    let lacks_size =
        (splits || needs.has(Needs::SIZES)) && lacks(Role::Size) && lacks(Role::Sectors);
    let unread = (0..names.len()).filter(|&at| columns.iter().all(|column| column.index != at));
    let warning = |at: usize| {
        let plain = plain_name(&names[at]);
        let mentions = |words: &[&str]| words.iter().any(|word| plain.contains(word));
        let (role, meaning) = if lacks_size && mentions(&["size", "length", "bytes", "blocks"]) {
            ("size", "the size in bytes")
        } else if lacks(Role::Count) && COUNT_LIKE.contains(&&*plain) {
            ("count", "how many requests the row stands for")
        } else {
            return None;
        };
        Some(format!(
            "the column `{}` is not read; if it is {meaning}, give `--columns {role}={}`",
            names[at],
            at + 1
        ))
    };
    unread.filter_map(warning).collect()
}
