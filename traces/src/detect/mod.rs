//! Telling a trace's format from its first bytes. What fits two formats, or none, is refused.

mod binary;
mod text;

use std::io::Read;

use crate::error::Fault;
use crate::{Format, Options, recording};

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
        text::detect(&text, whole, options)
    } else {
        binary::detect(head, name)
    }
}
