//! Reading a spec file, with errors that name the line and the likely fix.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use tiertune_input::text;
use tiertune_input::toml::MAX_SIZE;

use super::{SessionSpec, SpecError};

impl SessionSpec {
    pub fn load(path: &Path) -> Result<Self, SpecError> {
        Self::parse(&text::read(path, MAX_SIZE)?, path)
    }

    /// Reads a spec whose trials the user's own harness runs, which needs neither `[workload]` nor
    /// `[backend]`. Call [`check_for_ask`](Self::check_for_ask) next.
    pub fn load_for_ask(path: &Path) -> Result<Self, SpecError> {
        let mut text = text::read(path, MAX_SIZE)?;
        let tables: toml::Table = parse(&text, path)?;
        if !tables.contains_key("workload") && !tables.contains_key("workloads") {
            text += "\n[workload]";
        }
        if !tables.contains_key("backend") {
            text += "\n[backend]\nkind = 'command'";
        }
        Self::parse(&text, path)
    }

    /// The folder that the paths of the spec at `path` start from. A spec from a pipe has the
    /// current one.
    pub fn folder(path: &Path) -> Result<PathBuf, SpecError> {
        let parent = path
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty() && path.is_file());
        parent
            .unwrap_or(Path::new("."))
            .canonicalize()
            .map_err(SpecError::Folder)
    }

    /// Reads a spec from text; `path` names it in errors. Call [`check`](Self::check) next.
    pub fn parse(text: &str, path: &Path) -> Result<Self, SpecError> {
        let mut spec: Self = parse(text, path)?;
        let tables: toml::Table = parse(text, path)?;
        spec.trials_given = (tables.get("session")).is_some_and(|it| it.get("trials").is_some());
        spec.inherit_unit();
        Ok(spec)
    }
}

pub(super) fn parse<T: DeserializeOwned>(text: &str, path: &Path) -> Result<T, SpecError> {
    toml::from_str(text).map_err(|error| explain(&error, text, path))
}

fn explain(error: &toml::de::Error, text: &str, path: &Path) -> SpecError {
    let (line, mut problem) = tiertune_input::toml::explain(error, text);
    let message = error.message().trim();
    let is_missing = |table: &&str| message == format!("missing field `{table}`");
    if let Some(table) = ["workload", "backend"].into_iter().find(is_missing) {
        problem = format!("the spec needs a [{table}] table; `tiertune init` writes an example");
    } else if message == "duplicate field `workload`" {
        problem = "give [workload] or [[workloads]], not both".to_owned();
    }
    SpecError::Syntax {
        path: path.to_owned(),
        line,
        problem,
    }
}
