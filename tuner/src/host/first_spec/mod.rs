//! A first spec for this host, and for the user's program if there is one.

mod kind;
mod measure;
mod sizes;
mod template;

use std::fs;
use std::path::{self, Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
pub use kind::Kind;
use measure::Measured;
use tempfile::NamedTempFile;
use template::Template;
use tiertune_backends::host::Host;
use tiertune_backends::sim::Accesses;
use tiertune_backends::{Source, Trial};
use tiertune_workloads::builtin::Name;

use super::Survey;
use crate::exit::{OrBadInput, bad_input};
use crate::output;
use crate::session::Runner;
use crate::spec::SessionSpec;

/// What a proposal and the store add to each trial, and the set-up of the kernel to a real one.
const SEARCH_TIME: Duration = Duration::from_millis(30);
const SET_UP_TIME: Duration = Duration::from_secs(1);

/// What the user has asked for.
pub struct Request {
    pub file: PathBuf,
    pub backend: Option<Kind>,
    pub builtin: Name,
    /// Takes the place of `builtin` unless it is empty.
    pub command: Vec<String>,
    pub tree: Option<PathBuf>,
    /// Whether the command may be run.
    pub runs: bool,
    pub replaces: bool,
}

/// A spec that has been written.
pub struct Written {
    pub text: String,
    /// What was found, and what to do next.
    pub advice: String,
}

impl Request {
    pub fn write(&self, host: &Host) -> Result<Written> {
        self.require_absent(&self.file)?;
        let survey = Survey::of(host);
        let kind = self.kind(&survey)?;
        let file = path::absolute(&self.file)?;
        let dir = file.parent().unwrap_or(&file);
        let mut template = Template {
            survey: &survey,
            kind,
            builtin: self.builtin,
            command: &self.command,
            tree: self.tree.as_deref().map(path::absolute).transpose()?,
            trace: None,
            measured: None,
            trial_time: None,
        };
        if kind == Kind::Sim && !self.command.is_empty() {
            self.record(&mut template, &file, dir)?;
        } else if self.runs && !self.command.is_empty() {
            // A refusal should not cost a run.
            self.draft_in(dir)?;
            open(&template.text()?, &self.file, dir)?;
            let measured = measure::run_once(&self.command, dir, None)?;
            template.measured = Some(measured);
            template.trial_time = Some(measured.trial_time(kind.slow_tier()) + SET_UP_TIME);
        }
        let text = template.text()?;
        if kind != Kind::Sim {
            open(&text, &self.file, dir)?;
        }
        fs::write(&file, &text)
            .with_context(|| format!("cannot write {}", self.file.display()))
            .or_bad_input()?;
        if let Some(Measured { footprint, .. }) = template.measured
            && footprint < sizes::SMALLEST_USEFUL
        {
            output::warn(format_args!(
                "the program needed only {footprint}, which is too little for tiering to matter; \
                 give it its real input"
            ));
        }
        let advice = self.advice(&template);
        Ok(Written { text, advice })
    }

    /// A first `tune` changes the kernel only if the user has asked for a real run.
    fn kind(&self, survey: &Survey) -> Result<Kind> {
        let ready = Kind::ready_on(survey).next();
        let ready = ready.filter(|_| !self.command.is_empty());
        let kind = self.backend.or(ready).unwrap_or(Kind::Sim);
        if self.tree.is_some() && !kind.builds_library() {
            return Err(bad_input("--tree is only for --backend hemem"));
        }
        if kind == Kind::Sim && !self.command.is_empty() && !self.runs {
            return Err(bad_input(
                "a command can be simulated only from a recording of its run; leave out --no-run, \
                 or use `tiertune record` and give [workload] that `trace`. `tiertune doctor` says \
                 what the real backends need",
            ));
        }
        Ok(kind)
    }

    /// Records the command beside the spec, and times one simulated trial of it.
    fn record(&self, template: &mut Template, file: &Path, dir: &Path) -> Result<()> {
        let mut name = file.file_stem().unwrap_or_default().to_owned();
        name.push(".trace");
        if dir.join(&name) == file {
            name.push(".1");
        }
        let trace = dir.join(&name);
        template.trace = Some(name.into());
        template.text()?;
        self.require_absent(&trace)?;
        if self.backend.is_none() {
            output::note(
                "No kernel backend is ready (see `tiertune doctor`), so the spec simulates.",
            );
        }
        // An older recording is replaced only by a whole new one.
        let draft = self.draft_in(dir)?;
        let measured = measure::run_once(&self.command, dir, Some(draft.path()))?;
        Accesses::of(&Source::Trace(draft.path().to_owned()))?
            .check_coverage(Some(measured.footprint), Accesses::GIVEN_COVERAGE)
            .context("no spec was written, since the program ended too soon")?;
        template.measured = Some(measured);
        draft.persist(&trace).map_err(|error| error.error)?;

        let mut runner = open(&template.text()?, &self.file, dir)?;
        let started = Instant::now();
        runner.backend.run(&Trial::default())?;
        template.trial_time = Some(started.elapsed() + SEARCH_TIME);
        Ok(())
    }

    fn require_absent(&self, file: &Path) -> Result<()> {
        if !self.replaces && file.metadata().is_ok_and(|old| old.len() > 0) {
            let problem = "exists; name another spec file, or replace it with --force";
            return Err(bad_input(format_args!("{} {problem}", file.display())));
        }
        Ok(())
    }

    /// A file that others may read as they may any new one, and that goes unless it is kept.
    fn draft_in(&self, dir: &Path) -> Result<NamedTempFile> {
        let draft = tempfile::Builder::new().make_in(dir, |path| fs::File::create_new(path));
        draft
            .with_context(|| format!("cannot write {}", self.file.display()))
            .or_bad_input()
    }

    fn advice(&self, template: &Template) -> String {
        let mut lines = Vec::from_iter(template.findings());
        if let Some((trials, time)) = template.trial_time.map(sizes::session) {
            lines.push(sizes::describe(trials, time) + ".");
        }
        let sudo = if template.kind.needs_root() {
            "sudo "
        } else {
            ""
        };
        let name = output::shell_line(&[self.file.to_string_lossy()]);
        lines.push(format!(
            "Wrote {name} for the {} backend. Next: {sudo}tiertune tune {name}",
            template.kind.name()
        ));
        lines.join("\n")
    }
}

/// Makes the checks that `tune` will make, so that no spec is written only to be refused.
fn open(text: &str, file: &Path, dir: &Path) -> Result<Runner> {
    let mut spec = SessionSpec::parse(text, file)?;
    spec.check()?;
    // Naming a user takes root, which `tune` will have and `init` need not.
    (spec.workloads.iter_mut()).for_each(|workload| workload.user = None);
    let runner = Runner::for_spec(&spec, dir)?;
    runner.setup_for(&spec)?;
    Ok(runner)
}
