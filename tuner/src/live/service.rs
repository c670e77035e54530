//! The service under tuning: putting settings in force, and measuring one window of it.

use std::time::Duration;

use anyhow::{Result, bail};
use tiertune_backends::subject::{Active, Subject};
use tiertune_backends::{Executor, Metrics, Outcome, Status, Trial};
use tiertune_probes::Root;
use tiertune_search::Config;
use tiertune_workloads::process::{Cancel, Job};

use super::sources::{Sources, growth};
use super::watch::Watch;
use crate::spec::LiveTable;

/// The length that is assumed of a command's first window.
const FIRST_LENGTH: Duration = Duration::from_secs(10);

pub(super) struct Service<'a> {
    subject: &'a Subject,
    sources: &'a Sources,
    table: &'a LiveTable,
    root: &'a Root,
    cancel: &'a Cancel,
    /// None while tiertune only recommends.
    executor: Option<&'a mut Executor>,
    /// A server stays from window to window. A plain command is started for each.
    server: Option<Active<'a>>,
    in_force: Option<Config>,
    /// Whether the settings have changed since the last window.
    has_changed: bool,
    length: Duration,
}

/// A window to run.
pub(super) struct Order<'a> {
    pub number: u32,
    pub config: &'a Config,
    /// Whether metrics from part of it must end it. It may convert their units.
    pub is_breach: &'a (dyn Fn(&mut Metrics) -> bool + Sync),
    /// After a rollback, the wait for pages to settle is also the service's time to recover.
    pub is_watched_while_settling: bool,
}

impl<'a> Service<'a> {
    pub fn new(
        subject: &'a Subject,
        sources: &'a Sources,
        table: &'a LiveTable,
        root: &'a Root,
        executor: Option<&'a mut Executor>,
        cancel: &'a Cancel,
    ) -> Self {
        let window = table.window.filter(|_| subject.lifecycle().has_no_client);
        Self {
            subject,
            sources,
            table,
            root,
            cancel,
            executor,
            server: None,
            in_force: None,
            has_changed: false,
            length: window.unwrap_or(FIRST_LENGTH),
        }
    }

    /// Puts `config` in force. The text says why the host refused it.
    pub fn set(&mut self, config: &Config) -> Result<Option<String>> {
        if self.in_force.as_ref() == Some(config) {
            return Ok(None);
        }
        let refusal = match &mut self.executor {
            Some(executor) => executor.set(config, self.cancel)?,
            None => None,
        };
        self.has_changed = true;
        self.in_force = refusal.is_none().then(|| config.clone());
        Ok(refusal)
    }

    /// Runs a window. It is `Interrupted` only by a signal.
    pub fn run(&mut self, order: &Order) -> Result<Outcome> {
        if let Some(refusal) = self.set(order.config)? {
            return Ok(self.unless_cancelled(Outcome::failed(refusal)));
        }
        let mut trial = Trial {
            number: order.number,
            config: order.config.clone(),
            seed: order.number.into(),
            ..Trial::default()
        };
        if self.subject.is_service() && self.server.is_none() {
            let cancel = self.cancel.clone();
            self.server = Some(self.start(&Trial {
                cancel,
                ..trial.clone()
            })?);
        }
        if let Some(server) = &self.server {
            trial = server.with_placeholders(&trial);
        }
        let early = if std::mem::take(&mut self.has_changed) {
            self.settle(order, &trial)
        } else {
            None
        };
        let outcome = match early {
            Some(metrics) => Outcome {
                metrics,
                ..Outcome::default()
            },
            None => self.measure(order, &trial)?,
        };
        Ok(self.unless_cancelled(outcome))
    }

    fn unless_cancelled(&self, outcome: Outcome) -> Outcome {
        let status = if self.cancel.is_set() {
            Status::Interrupted
        } else {
            outcome.status
        };
        Outcome { status, ..outcome }
    }

    fn start(&mut self, trial: &Trial) -> Result<Active<'a>> {
        let executor = self.executor.as_deref();
        let confine = |job: &mut Job| executor.iter().for_each(|it| it.confine(job));
        let mut active = self.subject.start(trial, self.root, &confine)?;
        active.warm_up()?;
        if let (Some(executor), None) = (&mut self.executor, &self.subject.lifecycle().existing) {
            executor.follow(active.pid())?;
        }
        Ok(active)
    }

    /// Waits for pages to settle. The metrics are those of a breach in that time.
    fn settle(&self, order: &Order, trial: &Trial) -> Option<Metrics> {
        if !order.is_watched_while_settling || self.table.settle.is_zero() {
            self.cancel.is_set_within(self.table.settle);
            return None;
        }
        let watch = Watch {
            stretch: &self.sources.begin(trial),
            length: self.table.settle,
            // Stalls and migrations are what settling consists of.
            averages_after: Duration::MAX,
            is_breach: order.is_breach,
            cancel: self.cancel,
        };
        watch
            .during(&trial.cancel, || {
                trial.cancel.is_set_within(self.table.settle)
            })
            .1
    }

    fn measure(&mut self, order: &Order, trial: &Trial) -> Result<Outcome> {
        let counted = self.counters()?;
        let stretch = self.sources.begin(trial);
        let watch = Watch {
            stretch: &stretch,
            length: self.length,
            averages_after: self.length / 3,
            is_breach: order.is_breach,
            cancel: self.cancel,
        };
        let (outcome, breach) = watch.during(&trial.cancel, || self.measure_subject(trial));
        let mut outcome = outcome?;
        // A command that has ended anyway has the last word.
        if let Some(metrics) = breach.filter(|_| outcome.status == Status::Interrupted) {
            outcome.status = Status::Ok;
            outcome.reason = None;
            outcome.metrics = metrics;
            return Ok(outcome);
        }
        self.length = stretch.begun.elapsed();
        stretch.finish(&mut outcome);
        outcome.metrics.extend(growth(&counted, self.counters()?));
        Ok(outcome)
    }

    fn measure_subject(&mut self, trial: &Trial) -> Result<Outcome> {
        let Some(server) = &mut self.server else {
            let mut command = self.start(trial)?;
            let mut outcome = command.measure(trial, None)?;
            self.release()?;
            command.stop(&mut outcome)?;
            return Ok(outcome);
        };
        let outcome = server.measure(trial, self.table.window)?;
        if !server.is_alive() && !self.cancel.is_set() {
            bail!(
                "{}",
                outcome.reason.as_deref().unwrap_or("the service has ended")
            );
        }
        Ok(outcome)
    }

    fn counters(&self) -> Result<Metrics> {
        let counters = self.executor.as_ref().map(|executor| executor.counters());
        Ok(counters.transpose()?.unwrap_or_default())
    }

    fn release(&mut self) -> Result<()> {
        Ok(self
            .executor
            .as_mut()
            .map_or(Ok(()), |it| it.follow(None))?)
    }

    /// Ends a server that tiertune started. One that ran already is left running.
    pub fn stop(mut self) -> Result<()> {
        self.release()?;
        let server = self.server.take();
        Ok(server.map_or(Ok(()), |server| server.stop(&mut Outcome::default()))?)
    }
}
