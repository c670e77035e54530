//! The side that keeps the store: launches workers, hands out trials, and outlives lost hosts.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use tiertune_backends::{BackendSpec, Status};
use tiertune_workloads::process::Cancel;

use super::FleetTable;
use super::link::{Event, Link};
use super::protocol::{Answer, Job, Request};
use super::slot::{Slot, State};
use crate::exit::bad_input;
use crate::output;
use crate::session::{Description, Progress, Schedule};
use crate::spec::{SessionSpec, Spec};
use crate::store::Setup;

/// A route is given up after this many launches in a row without a result.
const MAX_FAILURES: u32 = 5;
/// The wait after a first failure. It triples with each further one, to 40 times this in all.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// How long workers get to restore their hosts when the session ends.
const PARTING: Duration = Duration::from_secs(60);
/// How soon a signal or the end of a pause is noticed.
const TICK: Duration = Duration::from_millis(50);
const OUT_OF_TURN: &str = "a worker answered out of turn";

/// The workers of one session.
pub struct Fleet {
    spec: SessionSpec,
    dir: PathBuf,
    parallel: usize,
    slots: Vec<Slot>,
    sender: Sender<(usize, Event)>,
    events: Receiver<(usize, Event)>,
    last_failure: String,
    /// Those printed before there was a session to store them.
    warnings: Vec<String>,
}

impl Fleet {
    /// [`for_spec`](Self::for_spec), for a spec of release 0.1.
    pub fn new(table: &FleetTable, spec: &Spec, dir: &Path) -> Result<Self> {
        Self::for_spec(table, &spec.clone().into(), dir)
    }

    /// `dir` is the spec's folder. Nothing is launched yet.
    pub fn for_spec(table: &FleetTable, spec: &SessionSpec, dir: &Path) -> Result<Self> {
        let own_path = std::env::current_exe().context("cannot find this program's path")?;
        let slot = |route| Slot {
            route,
            worker: None,
            failures: 0,
            launches: 0,
            paused_until: Instant::now(),
        };
        let (sender, events) = mpsc::channel();
        Ok(Self {
            spec: spec.clone(),
            dir: dir.to_owned(),
            parallel: table.parallel(),
            slots: table
                .routes(&own_path.to_string_lossy())
                .into_iter()
                .map(slot)
                .collect(),
            sender,
            events,
            last_failure: String::new(),
            warnings: Vec::new(),
        })
    }

    /// The setup and the changes of a [`description`](Self::description).
    pub fn describe(&mut self, cancel: &Cancel) -> Result<(Setup, Vec<String>)> {
        self.description(cancel).map(|it| (it.setup, it.changes))
    }

    /// Opens the backend on a worker, since the coordinator need not have tiers of its own.
    pub fn description(&mut self, cancel: &Cancel) -> Result<Description> {
        let mut warnings = Vec::new();
        let answer = self.ask_one(&Job::Describe, cancel, |warning| {
            output::warn(&warning);
            warnings.push(warning);
        });
        self.warnings.extend(warnings);
        match answer? {
            Some(Answer::Described(description)) => Ok(*description),
            Some(_) => bail!(OUT_OF_TURN),
            None => bail!("interrupted"),
        }
    }

    pub(crate) fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// Has any one worker do a job, while no other works. `None` if `cancel` is set first.
    fn ask_one(
        &mut self,
        job: &Job,
        cancel: &Cancel,
        mut warn: impl FnMut(String),
    ) -> Result<Option<Answer>> {
        while !cancel.is_set() {
            let is_waiting = (self.slots.iter())
                .any(|slot| !matches!(slot.state(), None | Some(State::Leaving)));
            self.launch(usize::from(!is_waiting))?;
            let Ok((index, event)) = self.events.recv_timeout(TICK) else {
                continue;
            };
            match self.screen(index, event)? {
                Ok(None) => {}
                Ok(Some(Answer::Hello(_))) => self.send(index, job.clone()),
                Ok(Some(answer)) => {
                    self.slots[index].dismiss();
                    return Ok(Some(answer));
                }
                Err(failure) => warn(self.fail(index, &failure).0),
            }
        }
        Ok(None)
    }

    fn run_references(
        &mut self,
        schedule: &mut Schedule,
        progress: &Progress,
        cancel: &Cancel,
    ) -> Result<()> {
        while let Some((kind, order)) = schedule.next_reference() {
            match self.ask_one(&Job::Reference(kind, order), cancel, |it| progress.warn(it))? {
                Some(Answer::Done(result)) => schedule.finish_reference(kind, result, progress)?,
                Some(_) => bail!(OUT_OF_TURN),
                None => break,
            }
        }
        Ok(())
    }

    /// Runs trials until the session is over or `cancel` is set.
    pub fn run(
        &mut self,
        schedule: &mut Schedule,
        progress: &mut Progress,
        cancel: &Cancel,
    ) -> Result<()> {
        self.run_references(schedule, progress, cancel)?;
        while !cancel.is_set() {
            schedule.store_warnings(progress)?;
            for index in 0..self.slots.len() {
                self.hand_out(index, schedule, progress)?;
            }
            let count = |wanted: fn(&State) -> bool| {
                self.slots
                    .iter()
                    .filter_map(Slot::state)
                    .filter(|state| wanted(state))
                    .count()
            };
            let demand = schedule.demand()?;
            if demand == 0 && count(|state| matches!(state, State::Running(..))) == 0 {
                break;
            }
            let coming = count(|state| matches!(state, State::Launched | State::Ready(_)));
            self.launch(demand.saturating_sub(coming))?;

            let Ok((index, event)) = self.events.recv_timeout(TICK) else {
                continue;
            };
            let failure = match self.screen(index, event)? {
                Ok(Some(Answer::Done(result))) if result.outcome.status == Status::Interrupted => {
                    "its job was cancelled".to_owned()
                }
                Ok(Some(Answer::Done(result))) => {
                    let slot = &mut self.slots[index];
                    let Some((_, State::Running(_, trials))) = &mut slot.worker else {
                        continue;
                    };
                    if let Some(number) = trials.pop_front() {
                        slot.failures = 0;
                        progress.finished(&schedule.finish(number, result)?, schedule.session());
                    }
                    self.start_trial(index, schedule)?;
                    continue;
                }
                Ok(_) => continue,
                Err(failure) => failure,
            };
            self.lose(index, &failure, schedule, progress);
        }
        Ok(())
    }

    /// Handles what is the same at every stage. The inner error is a failure of this launch alone.
    fn screen(&mut self, index: usize, event: Event) -> Result<Result<Option<Answer>, String>> {
        let slot = &mut self.slots[index];
        let name = slot.name().to_owned();
        let Some((_, state)) = &mut slot.worker else {
            return Ok(Ok(None));
        };
        Ok(match (event, &*state) {
            (Event::Closed(_), State::Leaving) => {
                slot.worker = None;
                Ok(None)
            }
            (_, State::Leaving) => Ok(None),
            (Event::Closed(stderr), _) => {
                // Seen again once the slot is dismissed, which then frees it.
                self.sender.send((index, Event::Closed(String::new()))).ok();
                Err(if stderr.is_empty() {
                    "the connection closed".to_owned()
                } else {
                    stderr
                })
            }
            (Event::Unintelligible(error), _) => bail!("{name}: {error}"),
            (Event::Answered(Answer::Hello(mut host)), State::Launched) => {
                host.name = slot.route.host.clone().unwrap_or(host.name);
                *state = State::Ready(host.clone());
                Ok(Some(Answer::Hello(host)))
            }
            (Event::Answered(Answer::Hello(_)), _) => {
                bail!("the launcher started several workers at once; have it start one task")
            }
            (
                Event::Answered(Answer::Error {
                    message,
                    is_bad_input: true,
                }),
                State::Ready(_),
            ) => {
                return Err(bad_input(format_args!("{name}: {message}")));
            }
            (Event::Answered(Answer::Error { message, .. }), _) => Err(message),
            (Event::Answered(answer), _) => Ok(Some(answer)),
        })
    }

    /// Starts up to `wanted` workers, on the routes that have failed least.
    fn launch(&mut self, wanted: usize) -> Result<()> {
        if self.slots.iter().all(|slot| slot.failures >= MAX_FAILURES) {
            return Err(anyhow!(
                "no host is left to run trials; the last failure was {}",
                self.last_failure
            ));
        }
        let active = self
            .slots
            .iter()
            .filter(|slot| slot.worker.is_some())
            .count();
        let mut free: Vec<_> = (self.slots.iter_mut().enumerate())
            .filter(|(_, slot)| {
                slot.worker.is_none()
                    && slot.failures < MAX_FAILURES
                    && slot.paused_until <= Instant::now()
            })
            .collect();
        free.sort_by_key(|(_, slot)| (slot.failures, slot.launches));
        for (index, slot) in free
            .into_iter()
            .take(wanted.min(self.parallel.saturating_sub(active)))
        {
            let link = Link::launch(&slot.route.argv, &self.dir, index, self.sender.clone())?;
            slot.worker = Some((link, State::Launched));
            slot.launches += 1;
        }
        Ok(())
    }

    /// Gives work to a ready worker, unless its machine is taken.
    fn hand_out(
        &mut self,
        index: usize,
        schedule: &mut Schedule,
        progress: &Progress,
    ) -> Result<()> {
        let Some(State::Ready(host)) = self.slots[index].state() else {
            return Ok(());
        };
        let host = host.clone();
        // The boot id finds one machine under two names.
        let is_same_machine = |slot: &Slot| matches!(slot.state(), Some(State::Running(other, _)) if other.boot_id == host.boot_id);
        if needs_whole_host(&self.spec) && self.slots.iter().any(is_same_machine) {
            return Ok(());
        }
        if schedule.is_broken(&host) {
            self.lose(
                index,
                "the default configuration fails there, and works on other hosts",
                schedule,
                progress,
            );
            return Ok(());
        }
        let trials = schedule.next(&host)?;
        if let Some((_, state)) = &mut self.slots[index].worker {
            *state = State::Running(host, trials.into());
        }
        self.start_trial(index, schedule)
    }

    /// Sends a running worker its next trial, or lets it go.
    fn start_trial(&mut self, index: usize, schedule: &mut Schedule) -> Result<()> {
        let slot = &mut self.slots[index];
        if let Some(State::Running(host, trials)) = slot.state()
            && let Some(&number) = trials.front()
        {
            let order = schedule.begin(number, host)?;
            self.send(index, Job::Trial(order));
        } else {
            slot.dismiss();
        }
        Ok(())
    }

    fn send(&mut self, index: usize, job: Job) {
        if let Some((link, _)) = &mut self.slots[index].worker {
            link.send(&Request {
                spec: self.spec.clone(),
                dir: self.dir.clone(),
                job,
            });
        }
    }

    /// Pauses a route after a failure. Returns the warning, and the trials that it leaves.
    fn fail(&mut self, index: usize, failure: &str) -> (String, VecDeque<u32>) {
        let slot = &mut self.slots[index];
        self.last_failure = format!("{}: {failure}", slot.name());
        slot.paused_until = Instant::now() + FIRST_PAUSE * 3u32.pow(slot.failures);
        slot.failures += 1;
        let fate = if slot.failures >= MAX_FAILURES {
            " (given up)"
        } else {
            ""
        };
        (format!("{}{fate}", self.last_failure), slot.dismiss())
    }

    fn lose(&mut self, index: usize, failure: &str, schedule: &mut Schedule, progress: &Progress) {
        let (warning, trials) = self.fail(index, failure);
        match trials.front() {
            Some(number) => {
                progress.warn(format_args!("{warning}; trial {number} will be run again"))
            }
            None => progress.warn(warning),
        }
        trials
            .into_iter()
            .for_each(|number| schedule.release(number));
    }

    /// Sends the workers away, and waits for them to restore their hosts.
    pub(crate) fn close(&mut self, warn: impl Fn(String)) {
        self.slots.iter_mut().for_each(|slot| drop(slot.dismiss()));
        let deadline = Instant::now() + PARTING;
        while self.slots.iter().any(|slot| slot.worker.is_some()) {
            match self
                .events
                .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            {
                Ok((index, Event::Closed(_))) => self.slots[index].worker = None,
                Ok((index, Event::Answered(Answer::Error { message, .. }))) => {
                    warn(format!("{}: {message}", self.slots[index].name()));
                }
                Ok(_) => {}
                Err(_) => break,
            }
        }
        for (mut link, _) in self.slots.iter_mut().filter_map(|slot| slot.worker.take()) {
            warn("a worker did not finish; run `tiertune restore` on its host".to_owned());
            link.terminate();
        }
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        self.close(output::warn);
    }
}

/// Whether a trial changes settings that all of its host shares.
fn needs_whole_host(spec: &SessionSpec) -> bool {
    match spec.backend.primary() {
        BackendSpec::Sim(_) => false,
        BackendSpec::Command(commands) => {
            let tables = spec.user_knobs().unwrap_or_default();
            !commands.apply.is_empty() || spec.backend.changes_host(&tables)
        }
        _ => true,
    }
}
