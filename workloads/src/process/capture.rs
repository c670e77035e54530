//! Reading a command's output in bounded memory, however much it prints.

use std::io::{ErrorKind, Read};
use std::os::fd::AsFd;

use nix::poll::{PollFd, PollFlags, poll};
use regex::bytes::{Regex, RegexBuilder};

use super::Cancel;

/// How many bytes are kept from the end of each stream.
pub const KEPT_OUTPUT: usize = 64 << 10;

/// Output is searched, then cut down, whenever this much has gathered. It is also the most that a
/// pipe holds by default, so no more than this is read once the command has ended.
const WINDOW: usize = 1 << 20;

/// A regular expression whose first group picks a value out of a command's output.
#[derive(Clone, Debug)]
pub struct Pattern(Regex);

/// Text that cannot serve as a [`Pattern`].
#[derive(Debug, thiserror::Error)]
pub enum PatternError {
    #[error(transparent)]
    Syntax(#[from] regex::Error),
    #[error("the pattern has no group; put the number in parentheses, as in 'cost: (\\S+)'")]
    NoGroup,
}

impl Pattern {
    /// `^` and `$` match at the ends of each line.
    pub fn new(text: &str) -> Result<Self, PatternError> {
        let regex = RegexBuilder::new(text)
            .multi_line(true)
            .crlf(true)
            .build()?;
        if regex.captures_len() < 2 {
            return Err(PatternError::NoGroup);
        }
        Ok(Self(regex))
    }

    /// The first group of the last match.
    pub fn last_match(&self, text: &[u8]) -> Option<String> {
        let start = self.0.find_iter(text).last()?.start();
        let group = self.0.captures_at(text, start)?.get(1)?;
        Some(String::from_utf8_lossy(group.as_bytes()).into_owned())
    }
}

/// The end of one stream, and the last match in all of it.
#[derive(Default)]
pub(super) struct Captured {
    pub text: String,
    pub matched: Option<String>,
}

/// Reads to the end of the pipe, or until it is empty after `ended`: a process that has left the
/// group may hold it open for ever.
pub(super) fn capture(
    mut pipe: impl Read + AsFd,
    pattern: Option<Pattern>,
    ended: &Cancel,
) -> Captured {
    let search = |text: &[u8]| {
        pattern
            .as_ref()
            .and_then(|pattern| pattern.last_match(text))
    };
    let mut window = Vec::new();
    let mut matched = None;
    let mut chunk = vec![0; KEPT_OUTPUT];
    let mut read_after_end = 0;
    while read_after_end <= WINDOW {
        let has_ended = ended.is_set();
        let wait_ms: u8 = if has_ended { 0 } else { 50 };
        match poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)], wait_ms) {
            Ok(0) if has_ended => break,
            Ok(0) | Err(nix::Error::EINTR) => continue,
            Ok(_) => {}
            Err(_) => break,
        }
        let count = match pipe.read(&mut chunk) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => break,
            Ok(count) => count,
        };
        window.extend_from_slice(&chunk[..count]);
        read_after_end += if has_ended { count } else { 0 };
        if window.len() >= WINDOW {
            // A match in the unfinished last line is found again, whole, in the next window.
            matched = search(&window).or(matched);
            window.drain(..tail_start(&window));
        }
    }
    Captured {
        matched: search(&window).or(matched),
        text: String::from_utf8_lossy(&window[tail_start(&window)..]).into_owned(),
    }
}

/// Where the kept tail begins: at the start of a line, if it holds one.
fn tail_start(text: &[u8]) -> usize {
    if text.len() <= KEPT_OUTPUT {
        return 0;
    }
    let cut = text.len() - KEPT_OUTPUT;
    let line_end = text[cut..text.len() - 1]
        .iter()
        .position(|&byte| byte == b'\n');
    line_end.map_or(cut, |offset| cut + offset + 1)
}
