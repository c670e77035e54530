//! Whether a stored recommendation still wins on this host, today.

use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use tiertune_search::Config;
use tiertune_workloads::process::Cancel;

use super::{Comparer, Criterion, Label, PairedResult};
use crate::analysis::{Choice, Session};
use crate::exit::bad_input;
use crate::size;
use crate::spec::{ObjectiveSpec, SessionSpec};

/// The default, as `a`, against the recommendation, as `b`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Recheck {
    #[serde(flatten)]
    pub result: PairedResult,
    /// The recommendation wins; or it is the default, and still works within the bounds.
    pub holds: bool,
    /// What is not as it was in the session: the host, the kernel, programs and knobs' defaults.
    pub changes: Vec<String>,
    /// What the values are measured in.
    #[serde(skip)]
    pub objective: ObjectiveSpec,
}

/// Measures the recommendation of `session` under `spec`, whose folder is `dir`.
pub fn recheck(
    spec: SessionSpec,
    dir: &Path,
    session: &Session,
    pairs: Option<usize>,
    cancel: &Cancel,
) -> Result<Recheck> {
    let (recommended, _) = session.choose(Choice::Recommended)?;
    let mut comparer = Comparer::open(size::as_in_session(spec, session.spec()), dir)?;
    let mut changes = comparer
        .description
        .environment
        .changes_since(&session.environment());
    for knob in comparer.space().knobs() {
        let was = session.default_config().get(&knob.name);
        let was = was.filter(|was| **was != knob.default);
        changes.extend(was.map(|was| {
            format!(
                "the default of `{}` changed from {was} to {}",
                knob.name, knob.default
            )
        }));
    }
    // The baseline is the session's: after `apply`, the host's own values are the recommendation.
    let sides = [
        comparer.adopt(session.default_config())?,
        comparer.adopt(&recommended)?,
    ];
    let is_default = sides[0] == sides[1];
    comparer.default = sides[0].clone();
    let mut result = comparer.compare(sides, pairs, cancel)?;
    if is_default && result.decided_by == Some(Criterion::Value) {
        (result.winner, result.decided_by) = (None, None);
    }
    Ok(Recheck {
        holds: if is_default {
            result.b.feasible
        } else {
            result.winner == Some(Label::B)
        },
        result,
        changes,
        objective: comparer.spec.objective,
    })
}

impl Comparer {
    /// A stored configuration in today's space. Knobs that are new take their defaults.
    fn adopt(&self, stored: &Config) -> Result<Config> {
        let mut config = self.space().default_config();
        for (name, value) in stored.iter() {
            let checked = match self.space().knob(name) {
                Some(knob) => knob.check(value).map_err(|error| error.to_string()),
                None => Err(format!(
                    "there is no knob `{name}` in the spec or on this host"
                )),
            };
            let unfit =
                |problem| bad_input(format_args!("the session does not fit the spec: {problem}"));
            config.set(name, checked.map_err(unfit)?);
        }
        Ok(config)
    }
}

impl Recheck {
    /// A few lines for people.
    pub fn describe(&self) -> String {
        let verdict = match (self.holds, self.result.a.config == self.result.b.config) {
            (true, true) => "The session recommends the default, which still works.",
            (true, false) => "The recommendation holds.",
            (false, _) => "The recommendation does not hold.",
        };
        let details = self
            .result
            .describe(["the default", "the recommendation"], &self.objective);
        let changes = match self.changes.is_empty() {
            true => "The host, the kernel and the programs are those of the session.".to_owned(),
            false => format!("Since the session:\n  {}", self.changes.join("\n  ")),
        };
        format!("{verdict}\n{details}\n{changes}\n")
    }
}
