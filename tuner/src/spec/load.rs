//! Reading a spec file, with errors that name the line and the likely fix.

use std::path::Path;

use tiertune_input::{Bytes, did_you_mean, text};

use super::{Spec, SpecError};

const MAX_SIZE: Bytes = Bytes::mib(1);

impl Spec {
    pub fn load(path: &Path) -> Result<Self, SpecError> {
        Self::parse(&text::read(path, MAX_SIZE)?, path)
    }

    /// Reads a spec from text; `path` names it in errors. Call [`check`](Self::check) next.
    pub fn parse(text: &str, path: &Path) -> Result<Self, SpecError> {
        toml::from_str(text).map_err(|error| explain(&error, text, path))
    }
}

fn explain(error: &toml::de::Error, text: &str, path: &Path) -> SpecError {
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
        // Inside [backend] the span is the whole table's.
        let has_word = |line: &str| {
            line.split('#')
                .next()
                .is_some_and(|code| code.contains(typed))
        };
        line += text.lines().skip(line).position(has_word).unwrap_or(0);
    } else if let Some(table) = problem.strip_prefix("missing field ") {
        problem = match table {
            "`workload`" => {
                "the spec needs a [workload] table; `tiertune init` writes an example".into()
            }
            "`backend`" => {
                "the spec needs a [backend] table; `tiertune init` writes an example".into()
            }
            key => format!("this table needs the key {key}"),
        };
    } else if text
        .lines()
        .nth(line)
        .is_some_and(|line| line.contains(['“', '”', '‘', '’']))
    {
        problem += "; this line has typographic quotes, and TOML needs straight ones";
    } else if problem.contains("escape") {
        problem += "; put text with backslashes in single quotes";
    }
    SpecError::Syntax {
        path: path.to_owned(),
        line: line + 1,
        problem,
    }
}
