//! Tunes any program: the spec declares the knobs, and placeholders or files carry their values.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use tiertune_workloads::process::Job;

use crate::binding::Knobs;
use crate::host::{Host, Note};
use crate::mechanism::{Declaration, Files, Mechanism, Prepared, Scene};
use crate::plan::Plan;
use crate::site::Site;
use crate::subject::shown;
use crate::{BackendError, Status, Trial, Workload, placeholders};

/// `[backend]` with `kind = "command"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// Runs before each trial, untimed, as the user who runs tiertune.
    pub apply: Vec<String>,
    /// Undoes `apply` when the session ends, however it ends short of SIGKILL.
    pub restore: Vec<String>,
}

impl Declaration for Spec {
    fn knobs(&self) -> Result<Knobs, BackendError> {
        Ok(Knobs::default())
    }

    fn open(&self, site: &mut Site, _: &mut Knobs) -> Result<Box<dyn Mechanism>, BackendError> {
        let Some(here) = site.here else {
            return Ok(Box::new(Files));
        };
        Ok(Box::new(Commands {
            spec: self.clone(),
            host: here.host.clone(),
            workload: here.subject.workload().clone(),
            begun: OnceLock::new(),
        }))
    }
}

struct Commands {
    spec: Spec,
    host: Host,
    workload: Workload,
    /// Set by the first trial, with the note that `restore` shows if this process is killed.
    begun: OnceLock<Option<Note>>,
}

impl Commands {
    fn job(&self, argv: &[String], trial: &Trial) -> Option<Job> {
        (!argv.is_empty()).then(|| Job {
            keep_children: true,
            ..self.workload.helper(argv, trial)
        })
    }

    fn restore_job(&self) -> Option<Job> {
        self.job(&self.spec.restore, &Trial::default())
    }

    fn leave_note(&self) -> Option<Note> {
        let fix = match (
            self.restore_job(),
            self.job(&self.spec.apply, &Trial::default()),
        ) {
            (Some(restore), _) => format!("run its restore command there: {}", shown(&restore)),
            (None, Some(apply)) => format!("it has no restore command for {}", shown(&apply)),
            (None, None) => return None,
        };
        let text = format!(
            "a `command` session in {} did not end cleanly, and tiertune cannot undo what its \
             commands changed; {fix}",
            self.workload.dir.display()
        );
        Note::leave(&self.host, &text)
    }
}

impl Mechanism for Commands {
    fn plan(&self, scene: &Scene, plan: &mut Plan) -> Result<(), BackendError> {
        let trial = Trial {
            config: scene.config.clone(),
            ..Trial::default()
        };
        let line = |job: Job| format!("run {}", shown(&job));
        (plan.before).extend(self.job(&self.spec.apply, &trial).map(line));
        plan.after.extend(self.restore_job().map(line));
        Ok(())
    }

    fn placeholders(&self) -> Vec<&str> {
        let words = self.spec.apply.iter();
        words.flat_map(|text| placeholders::words(text)).collect()
    }

    fn prepare(&self, _: &Scene, trial: &Trial) -> Result<Prepared, BackendError> {
        self.begun.get_or_init(|| self.leave_note());
        let Some(job) = self.job(&self.spec.apply, trial) else {
            return Ok(Prepared::Ready);
        };
        let applied = Workload::plain_outcome("the apply command", job.run()?);
        Ok(match applied.status {
            Status::Ok => Prepared::Ready,
            _ => Prepared::Failed(applied),
        })
    }

    fn close(&mut self, keeps: bool) -> Result<(), BackendError> {
        let Some(note) = self.begun.take() else {
            return Ok(());
        };
        if let Some(job) = self.restore_job().filter(|_| !keeps) {
            let outcome = Workload::plain_outcome("the restore command", job.run()?);
            if let Some(reason) = outcome.reason {
                let message = format!("{reason}\n{}", outcome.stderr);
                let cause = std::io::Error::other(message.trim_end());
                return Err(BackendError::system(cause));
            }
        }
        note.into_iter().for_each(Note::remove);
        Ok(())
    }
}
