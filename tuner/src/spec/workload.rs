//! `[workload]`: what is run in each trial.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_backends::{Source, Workload};
use tiertune_input::Bytes;
use tiertune_workloads::builtin::{Builtin, Name, Options};
use tiertune_workloads::process::User;

use super::{Spec, SpecError};

/// `[workload]`
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WorkloadTable {
    pub builtin: Option<Name>,
    /// Of the built-in.
    pub options: Options,
    pub trace: Option<PathBuf>,
    #[serde(deserialize_with = "argument_list")]
    pub command: Option<Vec<String>>,
    pub env: BTreeMap<String, String>,
    #[serde(with = "tiertune_input::duration::optional")]
    pub timeout: Option<Duration>,
    pub user: Option<String>,
    /// What `ratio` is a share of.
    pub resident_size: Option<Bytes>,
}

/// Says how to write a command, since a shell line in one string is the usual slip.
fn argument_list<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Vec<String>>, D::Error> {
    Deserialize::deserialize(deserializer).map_err(|_| {
        serde::de::Error::custom(
            "`command` must be a list of strings, such as [\"./bench\", \"-n\", \"8\"]; \
             for a shell line write [\"sh\", \"-c\", \"...\"]",
        )
    })
}

fn bad(problem: impl ToString) -> SpecError {
    SpecError::table("workload", problem)
}

impl WorkloadTable {
    pub(super) fn check(&self) -> Result<(), SpecError> {
        let texts = self.command.iter().flatten().chain(self.env.values());
        if texts.chain(self.env.keys()).any(|text| text.contains('\0')) {
            return Err(bad(
                "a command and its environment cannot hold a NUL character",
            ));
        }
        if let Some(name) = self
            .env
            .keys()
            .find(|name| name.is_empty() || name.contains('='))
        {
            return Err(bad(format!("`{name}` cannot name an environment variable")));
        }
        if self.timeout == Some(Duration::ZERO) {
            return Err(bad(
                "`timeout` must be above zero; leave it out for no limit",
            ));
        }
        self.source(Path::new("")).map(drop)
    }

    /// What is run, with paths taken from `dir`.
    pub fn source(&self, dir: &Path) -> Result<Source, SpecError> {
        if self.builtin.is_none() && self.options != Options::default() {
            return Err(bad("`options` belongs to `builtin`"));
        }
        match (self.builtin, &self.trace, &self.command) {
            (Some(name), None, None) => {
                let mut options = self.options.clone();
                for path in [&mut options.edges, &mut options.hot_pages]
                    .into_iter()
                    .flatten()
                {
                    *path = dir.join(&path);
                }
                let builtin = Builtin { name, options };
                builtin.check().map_err(bad)?;
                Ok(Source::Builtin(builtin))
            }
            (None, Some(trace), None) => Ok(Source::Trace(dir.join(trace))),
            (None, None, Some(argv)) if argv.is_empty() => Err(bad("`command` is empty")),
            (None, None, Some(argv)) => Ok(Source::Command(argv.clone())),
            _ => Err(bad("give exactly one of `builtin`, `trace` and `command`")),
        }
    }

    /// The file whose contents are part of the workload, if there is one.
    pub fn input_file(&self) -> Option<&Path> {
        self.trace.as_deref().or(self.options.edges.as_deref())
    }

    /// A line that tells people which workload this is.
    pub fn describe(&self) -> String {
        (self.source(Path::new(""))).map_or_else(|error| error.to_string(), |it| describe(&it))
    }
}

pub(crate) fn describe(source: &Source) -> String {
    match source {
        Source::Builtin(builtin) => format!("built-in {}", builtin.arguments().join(" ")),
        Source::Trace(path) => format!("trace {}", path.display()),
        Source::Command(argv) => crate::output::shell_line(argv),
    }
}

impl Spec {
    /// The workload as a backend takes it; `dir` is the spec's folder.
    pub fn workload_in(&self, dir: &Path) -> Result<Workload, SpecError> {
        let table = &self.workload;
        Ok(Workload {
            source: table.source(dir)?,
            env: table.env.clone(),
            dir: dir.to_owned(),
            timeout: table.timeout,
            user: User::for_workload(table.user.as_deref()).map_err(bad)?,
            pattern: self.objective.compiled_pattern()?,
            stated_size: table.resident_size,
        })
    }
}
