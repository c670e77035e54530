//! Picking a value out of a command's output.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::{Regex, RegexBuilder};

/// How many bytes a [`Match`] keeps on each side of its group.
const CONTEXT: usize = 64;

/// A regular expression whose first group picks a value out of a command's output.
///
/// A group named `unit` picks the value's unit instead, wherever it stands.
#[derive(Clone, Debug)]
pub struct Pattern {
    regex: Regex,
    value_group: usize,
}

/// Text that cannot serve as a [`Pattern`].
#[derive(Debug, thiserror::Error)]
pub enum PatternError {
    #[error(transparent)]
    Syntax(#[from] regex::Error),
    #[error("the pattern has no group; put the number in parentheses, as in 'cost: (\\S+)'")]
    NoGroup,
}

/// What a pattern picked, with the text around it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Match {
    pub text: String,
    /// The part of `text` that the whole pattern matches.
    pub whole: Range<usize>,
    /// The part of `text` that its group picks.
    pub group: Range<usize>,
    /// What the group named `unit` picks.
    pub unit: Option<String>,
}

impl Match {
    /// As if a pattern had picked all of `text`.
    pub fn all_of(text: &str) -> Self {
        Self {
            text: text.to_owned(),
            whole: 0..text.len(),
            group: 0..text.len(),
            unit: None,
        }
    }

    pub fn picked(&self) -> &str {
        self.text.get(self.group.clone()).unwrap_or_default()
    }
}

impl Pattern {
    /// `^` and `$` match at the ends of each line.
    pub fn new(text: &str) -> Result<Self, PatternError> {
        let regex = RegexBuilder::new(text)
            .multi_line(true)
            .crlf(true)
            .build()?;
        let mut names = regex.capture_names().skip(1);
        let first = names.position(|name| name != Some("unit"));
        let value_group = first.ok_or(PatternError::NoGroup)? + 1;
        Ok(Self { regex, value_group })
    }

    /// The first group of the last match.
    pub fn last_match(&self, text: &[u8]) -> Option<String> {
        Some(self.find(text)?.picked().to_owned())
    }

    /// The last match. Colour codes are left out, unless the pattern matches only with them.
    pub fn find(&self, text: &[u8]) -> Option<Match> {
        let plain = without_escapes(text);
        let with_escapes = || (plain.len() < text.len()).then(|| self.find_in(text))?;
        self.find_in(&plain).or_else(with_escapes)
    }

    fn find_in(&self, text: &[u8]) -> Option<Match> {
        let whole = self.regex.find_iter(text).last()?;
        let groups = self.regex.captures_at(text, whole.start())?;
        let group = groups.get(self.value_group)?;
        let first = group.start().saturating_sub(CONTEXT);
        let last = text.len().min(group.end() + CONTEXT);
        let cuts = [
            whole.start().max(first),
            group.start(),
            group.end(),
            whole.end().min(last),
            last,
        ];
        // Piece by piece, since replacing a bad byte moves all that follows it.
        let (mut excerpt, mut done) = (String::new(), first);
        let [whole_start, start, end, whole_end, _] = cuts.map(|cut| {
            excerpt += &String::from_utf8_lossy(&text[done..cut]);
            done = cut;
            excerpt.len()
        });
        let unit = groups.name("unit").map(|unit| unit.as_bytes());
        Some(Match {
            text: excerpt,
            whole: whole_start..whole_end,
            group: start..end,
            unit: unit.map(|unit| String::from_utf8_lossy(unit).into_owned()),
        })
    }
}

/// The text without a terminal's control sequences: colours, cursor moves, titles and links.
pub fn without_escapes(text: &[u8]) -> Cow<'_, [u8]> {
    const SEQUENCE: &str =
        r"(?-u)\x1b(\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(\x07|\x1b\\)|[ -/]*[0-~])";
    static ESCAPES: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(SEQUENCE).ok());
    let escapes = text.contains(&0x1b).then(|| ESCAPES.as_ref()).flatten();
    escapes.map_or(Cow::Borrowed(text), |escapes| {
        escapes.replace_all(text, b"")
    })
}
