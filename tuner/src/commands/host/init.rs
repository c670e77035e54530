//! `tiertune init`

use std::fs;
use std::io::{self, IsTerminal};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use tiertune_backends::host::Host;
use tiertune_workloads::builtin::Name;

use super::survey::Survey;
use super::template::{Kind, Template};
use crate::exit::{OrBadInput, bad_input};
use crate::output;
use crate::session::Runner;
use crate::spec::Spec;

#[derive(clap::Args)]
pub struct Args {
    /// The spec to write; a pipe on stdout gets a copy
    #[arg(default_value = "tiertune.toml")]
    file: PathBuf,
    /// The system to tune [default: sim; with a COMMAND, the first kernel backend that is ready]
    #[arg(long, value_enum, value_name = "KIND", ignore_case = true)]
    backend: Option<Kind>,
    /// The built-in workload
    #[arg(
        long,
        value_name = "NAME",
        default_value = "gups",
        conflicts_with = "command"
    )]
    builtin: Name,
    /// Your HeMem checkout, for --backend hemem
    #[arg(long, value_name = "DIR", required_if_eq("backend", "hemem"))]
    tree: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    /// Your own workload; it will run in the spec's folder
    #[arg(last = true)]
    command: Vec<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let file = &self.file;
        if !self.force && file.metadata().is_ok_and(|old| old.len() > 0) {
            let problem = "exists; name another file, or replace it with --force";
            return Err(bad_input(format_args!("{} {problem}", file.display())));
        }
        let survey = Survey::of(&Host::from_env());
        let kind = self.kind(&survey)?;
        if self.tree.is_some() && kind != Kind::Hemem {
            return Err(bad_input("--tree is only for --backend hemem"));
        }
        let template = Template {
            survey: &survey,
            kind,
            builtin: self.builtin,
            command: &self.command,
            tree: self.tree.as_deref().map(path::absolute).transpose()?,
        };
        let text = template.text()?;
        check(&text, file)?;
        fs::write(file, &text)
            .with_context(|| format!("cannot write {}", file.display()))
            .or_bad_input()?;

        let sudo = if kind.needs_root() { "sudo " } else { "" };
        let name = output::shell_line(&[file.to_string_lossy()]);
        output::note(format_args!(
            "Wrote {name} for the {} backend. Next: {sudo}tiertune tune {name}",
            kind.name()
        ));
        if io::stdout().is_terminal() {
            return Ok(());
        }
        output::print(text)
    }

    /// A first `tune` changes the kernel only if the user has asked for a real run.
    fn kind(&self, survey: &Survey) -> Result<Kind> {
        let simulating = "record it with `tiertune record -o app.trace -- COMMAND`, and put \
                          trace = \"app.trace\" in the [workload] of a plain `tiertune init`";
        match (self.backend, self.command.is_empty()) {
            (None, true) => Ok(Kind::Sim),
            (Some(Kind::Sim), false) => Err(bad_input(format_args!(
                "a command cannot be simulated; {simulating}"
            ))),
            (Some(kind), _) => Ok(kind),
            (None, false) => Kind::ready_on(survey).next().with_context(|| {
                format!("no kernel backend is ready (see `tiertune doctor`); to simulate one, {simulating}")
            }),
        }
    }
}

/// Makes the checks that `tune` will make, so that no spec is written only to be refused.
fn check(text: &str, file: &Path) -> Result<()> {
    let mut spec = Spec::parse(text, file)?;
    spec.check()?;
    // Naming a user takes root, which `tune` will have and `init` need not.
    spec.workload.user = None;
    if !spec.backend.is_simulated() {
        let file = path::absolute(file)?;
        Runner::open(&spec, file.parent().unwrap_or(&file))?.setup(&spec)?;
    }
    Ok(())
}
