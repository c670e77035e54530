//! Reading a command's output in bounded memory, however much it prints.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};
use std::os::fd::AsFd;

use nix::poll::{PollFd, PollFlags, poll};

use tiertune_input::Bytes;

use super::{Cancel, Match, Pattern};

/// How many bytes are kept from the end of each stream.
pub const KEPT_OUTPUT: usize = 64 << 10;

/// Output is searched, then cut down, whenever this much has gathered. It is also the most that a
/// pipe holds by default, so no more than this is read once the command has ended.
const WINDOW: usize = 1 << 20;

/// The most of stdout that [`Search::whole_stdout`] keeps.
pub const WHOLE_OUTPUT: Bytes = Bytes::mib(16);

/// What to look for in a command's output, however long that is.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Search {
    pub patterns: Vec<Pattern>,
    /// Keeps the last [`WHOLE_OUTPUT`] of stdout, for a document that has to be read as one.
    pub whole_stdout: bool,
}

/// What a [`Search`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Found {
    /// The last match of each pattern.
    pub in_stdout: Vec<Option<Match>>,
    /// The last match of each pattern.
    pub in_stderr: Vec<Option<Match>>,
    pub whole_stdout: String,
}

/// The end of one stream, and each pattern's last match in all of it.
#[derive(Default)]
pub(super) struct Captured {
    pub text: String,
    pub matches: Vec<Option<Match>>,
    pub whole: String,
}

/// Reads to the end of the pipe, or until it is empty after `ended`: a process that has left the
/// group may hold it open for ever.
pub(super) fn capture(
    mut pipe: impl Read + AsFd,
    patterns: &[Pattern],
    keeps_whole: bool,
    ended: &Cancel,
) -> Captured {
    let mut matches = vec![None; patterns.len()];
    let mut search = |text: &[u8]| {
        for (last, pattern) in matches.iter_mut().zip(patterns) {
            *last = pattern.find(text).or(last.take());
        }
    };
    let mut window = Vec::new();
    let mut whole = VecDeque::new();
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
        if keeps_whole {
            whole.extend(&chunk[..count]);
            whole.drain(..whole.len().saturating_sub(WHOLE_OUTPUT.0 as usize));
        }
        read_after_end += if has_ended { count } else { 0 };
        if window.len() >= WINDOW {
            // A match in the unfinished last line is found again, whole, in the next window.
            search(&window);
            window.drain(..tail_start(&window));
        }
    }
    search(&window);
    Captured {
        matches,
        whole: String::from_utf8_lossy(whole.make_contiguous()).into_owned(),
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
