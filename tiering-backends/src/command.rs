//! Tunes any program: the spec declares the knobs, and placeholders carry their values.

use serde::{Deserialize, Serialize};
use tiertune_input::did_you_mean;
use tiertune_search::{Config, Space};
use tiertune_workloads::process::Job;

use crate::{
    Backend, BackendError, Context, Outcome, Status, System, Trial, Workload, placeholders,
};

/// `[backend]` with `kind = "command"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// Runs before each trial, untimed, as the user who runs tiertune.
    pub apply: Vec<String>,
    /// Undoes `apply` when the session ends, however it ends short of SIGKILL.
    pub restore: Vec<String>,
}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Ok(Space::new(Vec::new(), Vec::new())?)
    }

    fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        context.workload.check_runnable()?;
        Ok(Box::new(Commands {
            spec: self.clone(),
            workload: context.workload.clone(),
            has_run: false,
        }))
    }
}

struct Commands {
    spec: Spec,
    workload: Workload,
    has_run: bool,
}

impl Commands {
    fn job(&self, argv: &[String], trial: &Trial) -> Option<Job> {
        (!argv.is_empty()).then(|| Job {
            keep_children: true,
            ..self.workload.helper(argv, trial)
        })
    }
}

pub(crate) fn shown(job: &Job) -> String {
    let words: Vec<_> = job.argv.iter().map(|word| word.to_string_lossy()).collect();
    shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_else(|_| words.join(" "))
}

impl Backend for Commands {
    fn space(&self) -> Result<Space, BackendError> {
        self.spec.space()
    }

    fn notices(&self, space: &Space) -> Vec<String> {
        let in_apply = self
            .spec
            .apply
            .iter()
            .flat_map(|text| placeholders::words(text));
        let used: Vec<&str> = self.workload.placeholders().chain(in_apply).collect();
        let strays = || {
            used.iter()
                .copied()
                .filter(|word| space.knob(word).is_none())
        };
        let unused = space
            .knobs()
            .iter()
            .filter(|knob| !used.contains(&knob.name.as_str()));
        unused
            .map(|knob| {
                let name = &knob.name;
                let misspelt =
                    strays().find(|word| !did_you_mean(word, [name.as_str()]).is_empty());
                let advice = match misspelt {
                    Some(word) => format!("is `{{{word}}}` meant to be `{{{name}}}`?"),
                    None => format!("put `{{{name}}}` in `command`, `env` or `apply`"),
                };
                format!("knob `{name}` reaches nothing; {advice}")
            })
            .collect()
    }

    fn changes(&self, config: &Config) -> Result<Vec<String>, BackendError> {
        let trial = Trial {
            config: config.clone(),
            ..Trial::default()
        };
        let jobs = self
            .job(&self.spec.apply, &trial)
            .into_iter()
            .chain([self.workload.job(&trial)?])
            .chain(self.job(&self.spec.restore, &Trial::default()));
        Ok(jobs.map(|job| format!("run {}", shown(&job))).collect())
    }

    fn run(&mut self, trial: &Trial) -> Result<Outcome, BackendError> {
        self.has_run = true;
        if let Some(job) = self.job(&self.spec.apply, trial) {
            let applied = Workload::plain_outcome("the apply command", job.run()?);
            if applied.status != Status::Ok {
                return Ok(applied);
            }
        }
        self.workload.run(&self.workload.job(trial)?)
    }

    fn close(&mut self) -> Result<(), BackendError> {
        let job = self.job(&self.spec.restore, &Trial::default());
        let Some(job) = job.filter(|_| std::mem::take(&mut self.has_run)) else {
            return Ok(());
        };
        let outcome = Workload::plain_outcome("the restore command", job.run()?);
        outcome.reason.map_or(Ok(()), |reason| {
            let message = format!("{reason}\n{}", outcome.stderr);
            Err(BackendError::system(std::io::Error::other(
                message.trim_end(),
            )))
        })
    }
}
