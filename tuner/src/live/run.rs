//! The loop of windows: ask the controller, run the service, judge, store and tell.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, bail};
use tiertune_backends::metrics::align_unit;
use tiertune_backends::{Metrics, Outcome, Status};
use tiertune_search::{Config, Space};

use super::approval::{Approval, role_of};
use super::control::{Controller, Judgement, Role};
use super::guard::Bounds;
use super::log::{Window, WindowLog};
use super::service::{Order, Service};
use super::{progress, textfile};
use crate::output;
use crate::spec::{ObjectiveSpec, SessionSpec};

/// A spec that gives no metrics in so many first windows is taken to be wrong.
const FIRST_FAILURES: u32 = 3;

pub(super) struct Loop<'a> {
    pub spec: &'a SessionSpec,
    pub space: &'a Space,
    pub bounds: Bounds,
    pub controller: Controller,
    pub log: WindowLog,
    pub approval: Option<Approval>,
    pub textfile: Option<&'a Path>,
    /// The number of the latest window.
    pub number: u32,
    /// The metrics of the first window that worked, which set the units of the rest.
    pub first: Option<Metrics>,
}

impl Loop<'_> {
    /// Runs so many windows, or until a signal.
    pub fn run(&mut self, service: &mut Service, windows: Option<u32>) -> Result<()> {
        let mut previous = self.space.default_config();
        let (mut done, mut textfile_works) = (0, true);
        while windows.is_none_or(|windows| done < windows) {
            let Some(window) = self.next_window(service)? else {
                break;
            };
            done += 1;
            // A rollback does not wait for the disk, or for a reader of the store.
            if window.note.judgement.rollback && self.approval.is_none() {
                service.set(&self.controller.settings().0)?;
            }
            self.log.add(&window, &self.controller)?;
            output::note(progress::line(&window, &previous, &self.spec.objective));
            if let Some(path) = self.textfile {
                let written = textfile::replace(path, &textfile::render(&window, &self.controller));
                if let (Err(error), true) = (&written, textfile_works) {
                    output::warn(format_args!("cannot write {}: {error}", path.display()));
                }
                textfile_works = written.is_ok();
            }
            if let Some(approval) = &mut self.approval {
                approval.recommend(&self.controller, &window.config)?;
            }
            if self.first.is_none() && done >= FIRST_FAILURES.min(windows.unwrap_or(u32::MAX)) {
                bail!(
                    "no window gave the metrics: {}",
                    window.outcome.reason.unwrap_or_default()
                );
            }
            previous = window.config;
        }
        Ok(())
    }

    /// None if a signal ended it.
    fn next_window(&mut self, service: &mut Service) -> Result<Option<Window>> {
        let (config, role) = match &self.approval {
            Some(approval) => {
                let in_force = approval.in_force(self.space)?;
                let role = role_of(&mut self.controller, &in_force);
                (in_force, role)
            }
            None => {
                let (config, role) = self.controller.settings();
                (config, Some(role))
            }
        };
        let (controller, earlier) = (&self.controller, Vec::from_iter(&self.first));
        let is_breach = |metrics: &mut Metrics| {
            let mut names = self.bounds.0.iter().map(|bound| &bound.metric);
            names.all(|name| align_unit(metrics, name, &earlier).is_ok())
                && role.is_some()
                && controller.should_abort(&ObjectiveSpec::with_knobs(metrics, &config))
        };
        let (begun, number) = (Instant::now(), self.number.saturating_add(1));
        let mut outcome = service.run(&Order {
            number,
            config: &config,
            is_breach: &is_breach,
            is_watched_while_settling: role == Some(Role::Candidate),
        })?;
        if outcome.status == Status::Interrupted {
            return Ok(None);
        }
        self.number = number;
        let (value, judgement) = self.judge(&mut outcome, &config, role.is_some());
        let settings = (config, role.unwrap_or(Role::Manual));
        Ok(Some(Window::new(
            number,
            settings,
            value,
            outcome,
            begun.elapsed(),
            judgement,
        )))
    }

    fn judge(
        &mut self,
        outcome: &mut Outcome,
        config: &Config,
        is_wanted: bool,
    ) -> (Option<f64>, Judgement) {
        outcome.metrics.retain(|_, value| value.is_finite());
        let value = self
            .spec
            .score(outcome, config, &Vec::from_iter(&self.first));
        if value.is_some() {
            self.first.get_or_insert_with(|| outcome.metrics.clone());
        }
        if !is_wanted {
            return (value, self.controller.without_judging());
        }
        let metrics = ObjectiveSpec::with_knobs(&outcome.metrics, config);
        let breach = self
            .bounds
            .breach(&metrics, self.controller.baseline().unwrap_or(&metrics));
        outcome.reason = breach.or(outcome.reason.take());
        (value, self.controller.observe(value, &metrics))
    }
}
