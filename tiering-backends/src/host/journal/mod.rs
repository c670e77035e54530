//! Makes changes to the host so that they can always be undone.
//!
//! Changes form a stack. Each is on disk before it is made, and they are undone newest first.
//! Undoing is safe to repeat, so a crash in the middle of it loses nothing.

mod transition;

use std::io::ErrorKind;

use tiertune_probes::damon::{STAT_ENABLED, stat_is_on};

use super::damon::{self, Running};
use super::record::{Change, Record};
use super::{
    Cgroup, Host, Monitor, Operation, Presence, Step, Write, cgroup, is_root, setting, state,
};
use crate::BackendError;

/// The right to change the host. Dropping it undoes whatever was not [kept](Self::keep).
#[derive(Debug)]
pub struct Journal {
    host: Host,
    record: Record,
    _lock: state::Lock,
}

/// A moment in a journal to go back to.
#[derive(Clone, Copy, Debug)]
pub struct Mark(usize);

/// Undoes every change that tiertune has made, those of `apply` too, and says what it did.
pub fn restore(host: &Host) -> Result<Vec<String>, BackendError> {
    // With nothing to undo there is no need for root, nor for the folder.
    if Record::load(host)?.is_empty() {
        return Ok(Vec::new());
    }
    let mut journal = Journal::lock(host)?;
    let applied = journal.record.applied.drain(..);
    journal.record.session.splice(..0, applied);
    journal.undo()
}

impl Journal {
    /// Takes the host-wide lock, and undoes what a killed process left.
    pub fn open(host: &Host) -> Result<Self, BackendError> {
        let mut journal = Self::lock(host)?;
        journal.undo()?;
        Ok(journal)
    }

    fn lock(host: &Host) -> Result<Self, BackendError> {
        if host.root.is_real() && !is_root() {
            let reason = "only root can change kernel settings";
            return Err(BackendError::not_ready(reason, "run it with sudo"));
        }
        let lock = state::lock(&host.state_dir)?;
        Ok(Self {
            host: host.clone(),
            record: Record::load(host)?,
            _lock: lock,
        })
    }

    /// Takes the steps in order, and stops at the first that fails.
    pub fn run(&mut self, steps: &[Step]) -> Result<(), BackendError> {
        (steps.iter()).try_for_each(|step| self.perform(&step.into()))
    }

    pub(crate) fn perform(&mut self, operation: &Operation) -> Result<(), BackendError> {
        match operation {
            Operation::Write(write) => self.write(write),
            Operation::Keep { path, .. } => {
                self.remember(path, setting::read(&self.host.root, path)?)
            }
            Operation::Cgroup(cgroup) => self.create_cgroup(*cgroup),
            Operation::Controller(name) => {
                self.delegate(name, Change::Controller { name: name.clone() })
            }
            Operation::Kdamonds(monitors) => self.start_kdamonds(monitors),
            Operation::StopKdamonds if self.record.damon.is_some() => self.start_kdamonds(&[]),
            Operation::StopKdamonds => Ok(()),
        }
    }

    fn write(&mut self, write: &Write) -> Result<(), BackendError> {
        let Write { path, value, .. } = write;
        if write.presence != Presence::Required && !self.host.root.exists(path) {
            return Ok(());
        }
        match &write.undo {
            Some(before) => self.replace(path, before, value)?,
            None => self.set(path, value)?,
        }
        if write.read_back {
            setting::read_back(&self.host.root, path, value)?;
        }
        Ok(())
    }

    /// Writes a kernel setting, such as `/proc/sys/vm/swappiness`.
    pub fn set(&mut self, path: &str, value: &str) -> Result<(), BackendError> {
        self.replace(path, &setting::read(&self.host.root, path)?, value)
    }

    /// Like [`set`](Self::set), for a file that does not take what it shows: `before` undoes it.
    pub fn replace(&mut self, path: &str, before: &str, value: &str) -> Result<(), BackendError> {
        self.remember(path, before.to_owned())?;
        setting::write(&self.host.root, path, value)
    }

    pub fn mark(&self) -> Mark {
        Mark(self.record.session.len())
    }

    /// Undoes every change of this process, and says what it did.
    pub fn undo(&mut self) -> Result<Vec<String>, BackendError> {
        self.undo_to(Mark(0))
    }

    /// Undoes the changes since `mark`. One that fails stays in the journal, and stops no other.
    pub fn undo_to(&mut self, mark: Mark) -> Result<Vec<String>, BackendError> {
        self.undo_where(|index, _| index >= mark.0)
    }

    fn undo_where(
        &mut self,
        is_due: impl Fn(usize, &Change) -> bool,
    ) -> Result<Vec<String>, BackendError> {
        let mut undone = Vec::new();
        // Newest first, each with the reason if it stays because undoing it failed.
        let mut staying: Vec<(Change, Option<String>)> = Vec::new();
        for (index, change) in self.record.session.clone().into_iter().enumerate().rev() {
            if !is_due(index, &change) {
                staying.push((change, None));
                continue;
            }
            match self.revert(&change) {
                Ok(line) => {
                    undone.extend(line);
                    // Trying a later change again would undo this undoing.
                    staying.retain(|(later, why)| {
                        why.is_none() || !later.concerns_the_same_as(&change)
                    });
                }
                Err(error) => staying.push((change, Some(error.to_string()))),
            }
        }
        let (changes, reasons): (Vec<_>, Vec<_>) = staying.into_iter().rev().unzip();
        let mut failures: Vec<String> = reasons.into_iter().flatten().collect();
        failures.dedup();
        self.record.session = changes;
        let saved = self.record.save(&self.host);
        if failures.is_empty() {
            return saved.map(|()| undone);
        }
        Err(BackendError::not_ready(
            format!("the host is not fully restored: {}", failures.join("; ")),
            "mend the cause and run `tiertune restore`, or reboot",
        ))
    }

    /// Leaves the changes so far in force until [`restore`].
    pub fn keep(&mut self) -> Result<(), BackendError> {
        let mut kept = self.record.clone();
        kept.applied.append(&mut kept.session);
        kept.save(&self.host)?;
        self.record = kept;
        Ok(())
    }

    fn push(&mut self, change: Change) -> Result<(), BackendError> {
        self.record.session.push(change);
        self.record.save(&self.host).inspect_err(|_| {
            self.record.session.pop();
        })
    }

    fn remember(&mut self, path: &str, before: String) -> Result<(), BackendError> {
        if !setting::is_kernel_path(path) {
            return Err(BackendError::spec(format!(
                "{path:?} is not a kernel setting"
            )));
        }
        let path = path.to_owned();
        self.push(Change::Setting { path, before })
    }

    fn delegate(&mut self, controller: &str, change: Change) -> Result<(), BackendError> {
        if cgroup::delegates(&self.host.root, controller)? {
            return Ok(());
        }
        self.push(change)?;
        cgroup::delegate(&self.host.root, controller)
    }

    fn create_cgroup(&mut self, cgroup: Cgroup) -> Result<(), BackendError> {
        let root = self.host.root.clone();
        Cgroup::check_support(&root)?;
        self.delegate(cgroup::MEMORY, Change::MemoryController)?;
        let change = Change::Cgroup { cgroup };
        if !root.exists(cgroup.path()) {
            self.push(change)?;
            return cgroup.create(&root);
        }
        // Removing a trial's cgroup kills its processes, so it must be one that we made.
        if cgroup == Cgroup::Trial && !self.record.session.contains(&change) {
            return Err(BackendError::not_ready(
                format!(
                    "the cgroup {} exists, and tiertune did not create it",
                    cgroup.path()
                ),
                "remove it with rmdir",
            ));
        }
        Ok(())
    }

    fn start_kdamonds(&mut self, kdamonds: &[Monitor]) -> Result<(), BackendError> {
        let status = damon::require_free(&self.host.root, self.record.damon.as_ref())?;
        let runs = status.kdamonds.iter().any(|kdamond| kdamond.running);
        let ours = self.record.damon.as_ref().filter(|_| runs);
        let before = ours.map(|ours| ours.kdamonds.clone()).unwrap_or_default();
        if stat_is_on(&self.host.root) {
            self.set(STAT_ENABLED, "N")?;
        }
        self.push(Change::Kdamonds { before })?;
        self.switch_kdamonds(kdamonds)
    }

    /// Replaces our kdamonds. The journal knows at each moment which of them may be running.
    fn switch_kdamonds(&mut self, kdamonds: &[Monitor]) -> Result<(), BackendError> {
        let root = self.host.root.clone();
        damon::stop(&root, self.record.damon.as_ref())?;
        damon::clear(&root)?;
        self.record.damon = None;
        if kdamonds.is_empty() {
            return Ok(());
        }
        let mut note = |pids| {
            let kdamonds = kdamonds.to_vec();
            self.record.damon = Some(Running { kdamonds, pids });
            self.record.save(&self.host)
        };
        note(Some(Vec::new()))?;
        damon::stage(&root, kdamonds)?;
        note(None)?;
        let started = damon::start(&root, kdamonds);
        note(Some(damon::pids(&root)?))?;
        started
    }

    /// Returns a line if there was anything to do.
    fn revert(&mut self, change: &Change) -> Result<Option<String>, BackendError> {
        let root = self.host.root.clone();
        match change {
            Change::Setting { path, before } => match setting::read(&root, path) {
                Ok(now) if now == *before => Ok(None),
                Err(BackendError::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => {
                    if cgroup::is_of_removed_group(&root, path) {
                        return Ok(None);
                    }
                    // With debugfs unmounted, say, the kernel still has our value.
                    let problem = format!("it is missing, and is to get back `{before}`");
                    let cause = std::io::Error::new(ErrorKind::NotFound, problem);
                    Err(BackendError::io("write", root.path(path))(cause))
                }
                _ => {
                    setting::write(&root, path, before)?;
                    Ok(Some(format!("wrote {before} to {path}")))
                }
            },
            Change::MemoryController => cgroup::withdraw(&root, cgroup::MEMORY).map(Some),
            Change::Controller { name } => cgroup::withdraw(&root, name).map(Some),
            Change::Cgroup { cgroup } => {
                let removed = cgroup.remove(&root)?;
                Ok(removed.then(|| format!("removed the cgroup {}", cgroup.path())))
            }
            Change::Kdamonds { before } => {
                if let Some(owner) = damon::stop(&root, self.record.damon.as_ref())? {
                    self.record.damon = None;
                    return Ok(Some(format!("left DAMON alone, since it now runs {owner}")));
                }
                self.switch_kdamonds(before)?;
                Ok(Some(if before.is_empty() {
                    "stopped and removed tiertune's kdamonds".to_owned()
                } else {
                    "restarted the kdamonds of an earlier `apply`".to_owned()
                }))
            }
        }
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        // What fails stays on disk, where the next run or `restore` reports it.
        if !self.record.session.is_empty() {
            let _ = self.undo();
        }
    }
}

/// The journal as anyone may read it, without the lock.
#[derive(Debug)]
pub struct Pending {
    host: Host,
    pub(super) record: Record,
}

impl Pending {
    pub fn read(host: &Host) -> Result<Self, BackendError> {
        let record = Record::load(host)?;
        let host = host.clone();
        Ok(Self { host, record })
    }

    /// What a user should know about changes that are in force, a line each.
    pub fn notices(&self) -> Vec<String> {
        let notices = [
            (
                &self.record.session,
                "another run has changed this host; if it was killed, the next trial or \
                 `tiertune restore` undoes that",
            ),
            (
                &self.record.applied,
                "settings from `tiertune apply` are in force, and stay so until `tiertune restore`",
            ),
        ];
        let due = notices
            .into_iter()
            .filter(|(changes, _)| !changes.is_empty());
        due.map(|(_, notice)| notice.to_owned()).collect()
    }

    /// The value that a setting had before tiertune first changed it.
    pub fn original(&self, path: &str) -> Result<String, BackendError> {
        match self.record.settings().find(|(changed, _)| *changed == path) {
            Some((_, before)) => Ok(before.to_owned()),
            None => setting::read(&self.host.root, path),
        }
    }
}
