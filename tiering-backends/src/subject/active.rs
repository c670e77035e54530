//! A subject from its start to its stop.

use std::time::{Duration, Instant};

use tiertune_input::duration;
use tiertune_probes::Root;
use tiertune_workloads::process::{Finished, Found, Job, Running};

use super::readers::Readers;
use super::scratch::Scratch;
use super::server::Server;
use super::{PEAK_RESIDENT, RESIDENT, Subject};
use crate::{BackendError, Outcome, SECONDS, Status, Trial, Workload};

const READY_TIMEOUT: Duration = Duration::from_secs(60);
/// For `stop` when the workload has no time-out, and then for the server to obey it.
const STOP_TIMEOUT: Duration = Duration::from_secs(30);
/// How often the server is looked at while something else runs.
const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// The first pause between two tries of `ready`.
const FIRST_PAUSE: Duration = Duration::from_millis(10);

/// A started subject. Dropping it kills all that it started.
pub struct Active<'a> {
    subject: &'a Subject,
    /// The trial that it was started for, with the scratch placeholders.
    trial: Trial,
    server: Option<Server>,
    /// A plain command's job, inside the limits.
    confined: Option<Job>,
    /// A plain command that has been started and not yet measured.
    begun: Option<(Running, Readers<'a>)>,
    /// Why nothing can be measured any more.
    failure: Option<Outcome>,
    /// Last, so that the folder outlives the processes that use it.
    scratch: Scratch,
}

impl<'a> Active<'a> {
    pub(super) fn start(
        subject: &'a Subject,
        trial: &Trial,
        root: &Root,
        confine: &dyn Fn(&mut Job),
    ) -> Result<Self, BackendError> {
        let scratch = Scratch::new(subject)?;
        let mut active = Self {
            subject,
            trial: scratch.fill(trial),
            server: None,
            confined: None,
            begun: None,
            failure: None,
            scratch,
        };
        let life = &subject.lifecycle;
        if let Some(existing) = &life.existing {
            active.server = Some(Server::attach(existing, root)?);
        }
        active.step("prepare", &life.prepare)?;
        if !subject.is_service() {
            active.load_and_warm()?;
        }
        let job = subject.confined_job(&active.trial)?;
        let Some(mut job) = job.filter(|_| active.failure.is_none()) else {
            return Ok(active);
        };
        confine(&mut job);
        if subject.is_service() {
            active.server = Some(Server::start(&job)?);
        } else {
            let readers = Readers::new(subject, &active.trial)?;
            active.begun = Some((job.spawn_searching(&readers.search)?, readers));
            active.confined = Some(job);
        }
        Ok(active)
    }

    /// The main process inside the limits, unless starting it failed. A server that makes itself
    /// a daemon has another one after [`warm_up`](Self::warm_up).
    pub fn pid(&self) -> Option<u32> {
        let command = self.begun.as_ref().map(|(running, _)| running.pid());
        command.or_else(|| self.server.as_ref()?.pid())
    }

    /// Whether it can still be measured.
    pub fn is_alive(&mut self) -> bool {
        self.failure.is_none() && !self.has_lost_server()
    }

    /// `trial` with `{trial_dir}` and `{trial_port}` among its values, to fill in other commands.
    pub fn with_placeholders(&self, trial: &Trial) -> Trial {
        self.scratch.fill(trial)
    }

    /// Waits until a service is ready, then runs `load` and `warm`.
    pub fn warm_up(&mut self) -> Result<(), BackendError> {
        if !self.subject.is_service() {
            return Ok(());
        }
        self.wait_until_ready()?;
        self.load_and_warm()
    }

    /// Runs the measured command once, or without one lets `window` pass, and reads the metrics.
    pub fn measure(
        &mut self,
        trial: &Trial,
        window: Option<Duration>,
    ) -> Result<Outcome, BackendError> {
        self.check_server("before it was measured")?;
        if let Some(failure) = &self.failure {
            return Ok(failure.clone());
        }
        let (subject, trial) = (self.subject, self.scratch.fill(trial));
        let held_before = self.server.as_ref().and_then(|server| server.memory().now);
        let (running, readers) = match self.begun.take() {
            Some((running, readers)) => (Some(running), readers),
            None => {
                let readers = Readers::new(subject, &trial)?;
                let job = self.measured_job(&trial)?;
                (
                    job.map(|job| job.spawn_searching(&readers.search))
                        .transpose()?,
                    readers,
                )
            }
        };
        let (mut outcome, found) = match running {
            Some(running) => {
                let (finished, found) = self.watch(running)?;
                (subject.workload.outcome(finished), found)
            }
            None => (
                self.let_pass(window.unwrap_or_default(), &trial),
                Found::default(),
            ),
        };
        if let Some(server) = &self.server {
            let memory = server.memory();
            // It is the client's.
            outcome.metrics.remove(PEAK_RESIDENT);
            let peak = memory.peak.max(memory.now).max(held_before);
            for (name, bytes) in [(PEAK_RESIDENT, peak), (RESIDENT, memory.now)] {
                outcome
                    .metrics
                    .extend(bytes.map(|bytes| (name.to_owned(), bytes as f64)));
            }
        }
        self.blame_server(&outcome, "while it was measured")?;
        if let Some(failure) = &self.failure {
            return Ok(Outcome {
                stdout: outcome.stdout,
                ..failure.clone()
            });
        }
        readers.read(&found, &trial, &mut outcome)?;
        Ok(outcome)
    }

    /// Runs `stop`, ends whatever is left, and adds the server's log to the outcome.
    pub fn stop(mut self, outcome: &mut Outcome) -> Result<(), BackendError> {
        let mut notes = String::new();
        if let Some(argv) = &self.subject.lifecycle.stop
            && self.server.as_mut().is_some_and(Server::is_alive)
            && !self.trial.cancel.is_set()
        {
            let mut job = self.subject.step(argv, &self.trial);
            job.timeout = job.timeout.or(Some(STOP_TIMEOUT));
            let finished = job.run()?;
            if finished.succeeded() {
                self.wait_for_server_to_end(STOP_TIMEOUT);
            } else {
                notes = format!("`stop` {}\n{}", finished.end, finished.stderr);
            }
        }
        let log = self
            .server
            .take()
            .map(Server::end)
            .transpose()?
            .unwrap_or_default()
            .log;
        if !log.is_empty() || !notes.is_empty() {
            // The command's own words stay last, where a failure's summary looks for them.
            outcome.stderr = format!("[server]\n{log}\n{notes}[command]\n{}", outcome.stderr);
        }
        Ok(())
    }

    fn measured_job(&self, trial: &Trial) -> Result<Option<Job>, BackendError> {
        if self.subject.lifecycle.has_no_client {
            return Ok(None);
        }
        let job = self.subject.workload.job(trial)?;
        Ok(Some(match self.confined.clone() {
            Some(confined) => Job {
                timeout: job.timeout,
                cancel: job.cancel,
                ..confined
            },
            None => Job {
                on_start: None,
                ..job
            },
        }))
    }

    fn let_pass(&mut self, window: Duration, trial: &Trial) -> Outcome {
        let (begun, mut outcome) = (Instant::now(), Outcome::default());
        while begun.elapsed() < window && !self.has_lost_server() {
            if (trial.cancel)
                .is_set_within(WATCH_INTERVAL.min(window.saturating_sub(begun.elapsed())))
            {
                outcome.status = Status::Interrupted;
                break;
            }
        }
        outcome.set(SECONDS, begun.elapsed().as_secs_f64());
        outcome
    }

    fn load_and_warm(&mut self) -> Result<(), BackendError> {
        let life = &self.subject.lifecycle;
        self.step("load", &life.load)?;
        self.step("warm", &life.warm)
    }

    /// Runs an untimed step, unless an earlier one has failed.
    fn step(&mut self, key: &str, argv: &Option<Vec<String>>) -> Result<(), BackendError> {
        let Some(argv) = argv.as_ref().filter(|_| self.failure.is_none()) else {
            return Ok(());
        };
        let (finished, _) = self.watch(self.subject.step(argv, &self.trial).spawn()?)?;
        let outcome = step_outcome(key, finished);
        self.blame_server(&outcome, &format!("during `{key}`"))?;
        if self.failure.is_none() && outcome.status != Status::Ok {
            self.failure = Some(outcome);
        }
        Ok(())
    }

    fn wait_until_ready(&mut self) -> Result<(), BackendError> {
        let life = &self.subject.lifecycle;
        let Some(argv) = life.ready.as_ref().filter(|_| self.failure.is_none()) else {
            return Ok(());
        };
        let (patience, begun) = (life.ready_timeout.unwrap_or(READY_TIMEOUT), Instant::now());
        loop {
            let mut job = self.subject.step(argv, &self.trial);
            job.timeout = Some(patience.saturating_sub(begun.elapsed()).max(WATCH_INTERVAL));
            let outcome = step_outcome("ready", self.watch(job.spawn()?)?.0);
            if outcome.status == Status::Interrupted {
                self.failure = Some(outcome);
                return Ok(());
            }
            self.check_server("before it was ready")?;
            if self.failure.is_some() || outcome.status == Status::Ok {
                return Ok(());
            }
            if begun.elapsed() >= patience {
                let (waited, last) = (duration::show(patience), outcome.reason.unwrap_or_default());
                let said = outcome.stderr.trim_end().lines().last();
                let said = said
                    .map(|line| format!(": {line:.200}"))
                    .unwrap_or_default();
                return self.give_up_on_server(|_| {
                    format!("was not ready within {waited} ({last}{said})")
                });
            }
            let pause = (begun.elapsed() / 10).clamp(FIRST_PAUSE, 10 * WATCH_INTERVAL);
            self.trial.cancel.is_set_within(pause);
        }
    }

    /// Waits for a command, and ends it if the server goes first.
    fn watch(&mut self, mut running: Running) -> Result<(Finished, Found), BackendError> {
        while self.server.is_some() && !running.is_over_within(WATCH_INTERVAL) {
            if self.has_lost_server() {
                return Ok((running.end()?, Found::default()));
            }
        }
        Ok(running.wait_for_matches()?)
    }

    fn has_lost_server(&mut self) -> bool {
        self.server
            .as_mut()
            .is_some_and(|server| !server.is_alive())
    }

    fn wait_for_server_to_end(&mut self, patience: Duration) {
        let begun = Instant::now();
        while self.server.as_mut().is_some_and(Server::is_alive)
            && begun.elapsed() < patience
            && !self.trial.cancel.is_set_within(FIRST_PAUSE)
        {}
    }

    /// After a command: a server that has gone is the failure, whatever the command made of it.
    fn blame_server(&mut self, outcome: &Outcome, when: &str) -> Result<(), BackendError> {
        match outcome.status {
            Status::Interrupted => return Ok(()),
            // A client learns of a closed socket before the server's end can be seen.
            Status::Failed => self.wait_for_server_to_end(WATCH_INTERVAL),
            Status::Ok | Status::Timeout => {}
        }
        self.check_server(when)
    }

    fn check_server(&mut self, when: &str) -> Result<(), BackendError> {
        if !self.has_lost_server() {
            return Ok(());
        }
        self.give_up_on_server(|end| format!("{} {when}", end.as_deref().unwrap_or("ended")))
    }

    /// Ends the server and fails with its log. `what` is told how it ended, if it did so itself.
    fn give_up_on_server(
        &mut self,
        what: impl FnOnce(Option<String>) -> String,
    ) -> Result<(), BackendError> {
        let remains = self
            .server
            .take()
            .map(Server::end)
            .transpose()?
            .unwrap_or_default();
        let existing = self.subject.lifecycle.existing.as_ref();
        let server = existing.map_or_else(|| "the server".to_owned(), ToString::to_string);
        let what = what(remains.end.map(|end| end.to_string()));
        let reason = format!("{server} {what}{}", remains.last_words());
        self.failure.get_or_insert(Outcome {
            stderr: remains.log,
            ..Outcome::failed(reason)
        });
        Ok(())
    }
}

/// It has no metrics, since the time of an untimed step must not pass for the workload's.
fn step_outcome(key: &str, finished: Finished) -> Outcome {
    let mut outcome = Workload::plain_outcome(&format!("`{key}`"), finished);
    outcome.metrics.clear();
    // A time-out tells the search that the measured command was slow.
    if outcome.status == Status::Timeout {
        outcome.status = Status::Failed;
    }
    outcome
}
