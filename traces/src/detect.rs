//! Telling a trace's format from its first bytes, and from its name where they cannot tell.

use std::io::Read;

use crate::error::{Fault, quoted};
use crate::formats::{self, binary, lines, table};
use crate::{Format, Options, Place, recording};

/// Formats told by trying them on the first lines. Of two that read as many, the earlier wins.
const TRIED: [Format; 10] = [
    Format::Ids,
    Format::Addresses,
    Format::LoadStore,
    Format::Lackey,
    Format::Pinatrace,
    Format::Arc,
    Format::Msr,
    Format::Tencent,
    Format::PerfMem,
    Format::PerfScript,
];

/// Files that users may take for a trace, by how they begin.
const NOT_TRACES: [(&[u8], &str); 4] = [
    (
        b"PERFILE2",
        "this is a perf.data file; give the output of `perf script -F pid,tid,time,addr`, \
         or of plain `perf script` for a DAMON recording",
    ),
    (
        b"PK\x03\x04",
        "this is a zip archive or a workbook; unpack it, or save it as CSV",
    ),
    (
        b"\x04\x22\x4d\x18",
        "lz4 is not read; pipe the file through `lz4cat` and give `-`",
    ),
    (
        b"\xff\xfe\0\0",
        "this is UTF-32 text; save the file as UTF-8",
    ),
];

/// `whole` says that `head` is the entire trace.
pub(crate) fn detect(
    head: &[u8],
    whole: bool,
    name: &str,
    options: &Options,
) -> Result<Format, Fault> {
    if head.starts_with(recording::MAGIC) {
        return Ok(Format::Recording);
    }
    let mut text = Vec::new();
    tiertune_input::text::decode(head).read_to_end(&mut text)?;
    // Text may hold the odd control character; binary records are full of them.
    let is_control = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let is_utf16 = head.starts_with(b"\xff\xfe") || head.starts_with(b"\xfe\xff");
    let controls = text.iter().filter(is_control).count();
    let mostly_ascii = text.iter().filter(|byte| byte.is_ascii()).count() * 2 >= text.len();
    if controls * 50 <= text.len() && (mostly_ascii || !is_utf16) {
        detect_text(&text, whole, options)
    } else {
        detect_binary(head, name)
    }
}

fn detect_binary(head: &[u8], name: &str) -> Result<Format, Fault> {
    let name = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    if binary::looks_like_vscsi(head) {
        return Ok(Format::Vscsi);
    }
    if binary::looks_like_oracle_general(head) {
        return Ok(Format::OracleGeneral);
    }
    if let Some((_, advice)) = NOT_TRACES.iter().find(|(start, _)| head.starts_with(start)) {
        return Err(Fault::file(*advice));
    }
    if head.get(257..262) == Some(b"ustar") {
        return Err(Fault::file("this is a tar archive; unpack it first"));
    }
    if is_unmarked_utf16(head) {
        return Err(Fault::file(
            "this is UTF-16 text without a byte-order mark; save the file as UTF-8",
        ));
    }
    if name.contains("oraclegeneral") {
        Ok(Format::OracleGeneral)
    } else if name.contains(".vscsi") {
        Ok(Format::Vscsi)
    } else if name.contains("cache2k") {
        Ok(Format::U32Be)
    } else if name.contains(".trace") || name.contains(".u32") {
        Ok(binary::byte_order_of_ids(head))
    } else {
        Err(Fault::file(
            "cannot tell the format of this binary file; \
             give --input-format oracle-general, vscsi, u32le or u32be",
        ))
    }
}

fn is_unmarked_utf16(head: &[u8]) -> bool {
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let (pairs, _) = head.as_chunks::<2>();
    pairs.iter().all(|&[low, high]| is_text(low) && high == 0)
        || pairs.iter().all(|&[high, low]| is_text(low) && high == 0)
}

fn detect_text(text: &[u8], whole: bool, options: &Options) -> Result<Format, Fault> {
    if !options.columns.is_empty() {
        return Ok(Format::Csv);
    }
    let all = lines::first_lines(text, whole);
    let lines: Vec<&[u8]> = (all.iter().copied())
        .filter(|line| !lines::is_blank_or_comment(line))
        .collect();
    if let Some(format) = by_marker(text, &lines) {
        return Ok(format);
    }
    let best = (TRIED.into_iter().rev())
        .map(|format| (format, formats::trial(format, &all)))
        .filter(|(_, trial)| trial.read > 0 && trial.read >= trial.refused)
        .max_by_key(|(_, trial)| trial.read)
        .map(|(format, _)| format);
    // MSR's files may have a header too, but their times are not in seconds.
    let header = table::find_header(&all, &options.columns);
    if header.is_some_and(|header| best != Some(Format::Msr) || !header.is_msr()) {
        return Ok(Format::Csv);
    }
    if let Some(format) = best {
        return Ok(format);
    }
    let is_word = |line: &&[u8]| !line.trim_ascii().iter().any(|byte| b" \t,;".contains(byte));
    match lines.iter().find(|line| !is_word(line)) {
        Some(line) => Err(unknown(line, &all)),
        None if lines.iter().all(|line| line.starts_with(b"==")) => Ok(Format::Ids),
        None => Ok(Format::TextIds),
    }
}

/// Formats that name themselves.
fn by_marker(text: &[u8], lines: &[&[u8]]) -> Option<Format> {
    let has = |marker: &[u8]| memchr::memmem::find(text, marker).is_some();
    let first = lines.first()?.trim_ascii();
    if first.starts_with(b"[") && (has(b"\"snapshots\"") || has(b"\"target_id\"")) {
        Some(Format::DamoRecord)
    } else if has(b"damon_aggregated:") {
        Some(Format::DamonTracepoint)
    } else if has(b"monitoring_start:") {
        Some(Format::DamoReport)
    } else {
        None
    }
}

fn unknown(line: &[u8], all: &[&[u8]]) -> Fault {
    let is_rounded_report = |line: &&[u8]| {
        let has = |word: &[u8]| memchr::memmem::find(line, word).is_some();
        has(b" addr ") && has(b" size ") && has(b" access ")
    };
    if all.iter().any(is_rounded_report) {
        return Fault::file(
            "this damo report has rounded addresses; give the `damo record` file itself, \
             or the output of `damo report access --raw_form`",
        );
    }
    let number = all.iter().take_while(|other| **other != line).count() + 1;
    let problem = format!(
        "cannot tell the format from {}; give --input-format, \
         or for a table its columns, as in `--columns id=2,time=1`",
        quoted(line)
    );
    Fault::Invalid(Place::Line(number as u64), problem)
}
