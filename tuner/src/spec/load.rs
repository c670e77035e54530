//! Reading a spec file, with errors that name the line and the likely fix.

use std::path::{Path, PathBuf};

use tiertune_input::text;
use tiertune_input::toml::MAX_SIZE;

use super::{Spec, SpecError};

impl Spec {
    pub fn load(path: &Path) -> Result<Self, SpecError> {
        Self::parse(&text::read(path, MAX_SIZE)?, path)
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
        toml::from_str(text).map_err(|error| explain(&error, text, path))
    }
}

fn explain(error: &toml::de::Error, text: &str, path: &Path) -> SpecError {
    let (line, mut problem) = tiertune_input::toml::explain(error, text);
    let is_missing = |table: &&str| error.message().trim() == format!("missing field `{table}`");
    if let Some(table) = ["workload", "backend"].into_iter().find(is_missing) {
        problem = format!("the spec needs a [{table}] table; `tiertune init` writes an example");
    }
    SpecError::Syntax {
        path: path.to_owned(),
        line,
        problem,
    }
}
