//! What single runs left behind: the logs of failures, and the default's and the best's time lines.

use serde::Serialize;
use tiertune_backends::{Metrics, Moment, Status};
use tiertune_search::Config;

use crate::analysis::Session;
use crate::output::last_lines;
use crate::store::{Phase, Store, StoreError, TrialRecord};

/// With the limits on lines and their width, these keep the logs of a page under 1 MB.
const MAX_FAILURES: usize = 30;
const LOG_LINES: usize = 12;
const LOG_CHARACTERS: usize = 2000;

#[derive(Serialize)]
pub(super) struct Failure {
    number: u32,
    phase: Phase,
    status: Status,
    reason: String,
    config: Config,
    stdout: String,
    stderr: String,
}

/// The latest runs without a result, in the order that they ran.
pub(super) fn failures(store: &Store, session: &Session) -> Result<Vec<Failure>, StoreError> {
    let failed: Vec<&TrialRecord> = (session.trials.iter())
        .filter(|trial| trial.is_finished() && trial.value.is_none())
        .collect();
    let read = |trial: &&TrialRecord| {
        let logs = store.logs(trial.number)?;
        Ok(Failure {
            number: trial.number,
            phase: trial.phase,
            status: trial.status,
            reason: tail(trial.reason.as_deref().unwrap_or_default()),
            config: trial.config.clone(),
            stdout: tail(&logs.stdout),
            stderr: tail(&logs.stderr),
        })
    };
    let latest = &failed[failed.len().saturating_sub(MAX_FAILURES)..];
    latest.iter().map(read).collect()
}

fn tail(log: &str) -> String {
    let lines = last_lines(log, LOG_LINES);
    let excess = lines.chars().count().saturating_sub(LOG_CHARACTERS);
    lines.chars().skip(excess).collect()
}

/// One run of the default and one of the best configuration.
#[derive(Serialize)]
pub(super) struct Runs {
    default: Option<Run>,
    best: Option<Run>,
}

#[derive(Serialize)]
struct Run {
    number: u32,
    metrics: Metrics,
    timeline: Vec<Moment>,
}

impl Runs {
    /// Takes each configuration's latest success, since the last pair ran under like conditions.
    pub fn read(store: &Store, session: &Session, best: &Config) -> Result<Self, StoreError> {
        let latest = |config: &Config| {
            let mut trials = session.trials.iter();
            let trial = trials.rfind(|trial| trial.value.is_some() && trial.config == *config);
            let read = |trial: &TrialRecord| {
                store.timeline(trial.number).map(|timeline| Run {
                    number: trial.number,
                    metrics: trial.metrics.clone(),
                    timeline,
                })
            };
            trial.map(read).transpose()
        };
        let default = session.space().default_config();
        Ok(Self {
            default: latest(&default)?,
            best: if *best == default {
                None
            } else {
                latest(best)?
            },
        })
    }
}
