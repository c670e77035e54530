//! TOML files, with errors that name the line and the likely fix.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use crate::text::{self, TextError};
use crate::{Bytes, did_you_mean};

/// The largest TOML file that is read.
pub const MAX_SIZE: Bytes = Bytes::mib(1);

/// A TOML file that cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum TomlError {
    #[error(transparent)]
    File(#[from] TextError),
    #[error("{}:{line}: {problem}", path.display())]
    Syntax {
        path: PathBuf,
        line: usize,
        problem: String,
    },
}

pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T, TomlError> {
    parse(&text::read(path, MAX_SIZE)?, path)
}

/// Like [`read`], from text; `path` names it in errors.
pub fn parse<T: DeserializeOwned>(text: &str, path: &Path) -> Result<T, TomlError> {
    toml::from_str(text).map_err(|error| {
        let (line, problem) = explain(&error, text);
        let path = path.to_owned();
        TomlError::Syntax {
            path,
            line,
            problem,
        }
    })
}

/// The number of the line at fault, and the problem in a user's words.
pub fn explain(error: &toml::de::Error, text: &str) -> (usize, String) {
    let start = error.span().map_or(0, |span| span.start);
    let mut line = text
        .bytes()
        .take(start)
        .filter(|&byte| byte == b'\n')
        .count();
    let mut problem = error.message().trim().to_owned();
    // serde words it as: unknown field `typed`, expected one of `a`, `b`
    let quoted: Vec<String> = problem
        .split('`')
        .skip(1)
        .step_by(2)
        .map(str::to_owned)
        .collect();
    if let (true, Some((typed, known))) = (problem.starts_with("unknown "), quoted.split_first()) {
        problem = problem
            .replacen("unknown field", "unknown key", 1)
            .replacen("unknown variant", "unknown value", 1);
        problem += &did_you_mean(typed, known.iter().map(String::as_str));
        // Inside a tagged table the span is the whole table's.
        let has_word = |line: &str| {
            line.split('#')
                .next()
                .is_some_and(|code| code.contains(typed))
        };
        line += text.lines().skip(line).position(has_word).unwrap_or(0);
    } else if let Some(key) = problem.strip_prefix("missing field ") {
        problem = format!("this table needs the key {key}");
    } else if let Some(cause) = text.lines().nth(line).and_then(pasted) {
        problem = format!("{problem}; this line has {cause}");
    } else if problem.contains("escape") {
        problem += "; put text with backslashes in single quotes";
    }
    for (rust, plain) in [
        ("u32", "a whole number from 0"),
        ("u64", "a whole number from 0"),
        ("usize", "a whole number from 0"),
        ("f64", "a number"),
    ] {
        problem = problem.replace(&format!("expected {rust}"), &format!("expected {plain}"));
    }
    (line + 1, problem)
}

/// What copying from a web page or a word processor has left in a line.
fn pasted(line: &str) -> Option<&'static str> {
    if line.contains(['“', '”', '‘', '’']) {
        Some("typographic quotes, and TOML needs straight ones")
    } else if line.contains(|c: char| !c.is_ascii() && (c.is_whitespace() || c == '\u{200b}')) {
        Some("a no-break or invisible space; type it again")
    } else if line.trim_start().starts_with("```") {
        Some("a Markdown fence; remove it")
    } else {
        None
    }
}
