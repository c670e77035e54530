//! The prior that needs no model: the mechanisms' rules of thumb.

use std::time::Duration;

use tiertune_backends::rules_of_thumb;
use tiertune_search::{Prior, Strategy};

use crate::analysis::Session;

/// `None` unless a real mechanism is searched by `auto`, and its default has run.
pub(super) fn prior(session: &Session) -> Option<Prior> {
    let spec = session.spec();
    let is_wanted = spec.search.strategy == Strategy::Auto && spec.prior.enabled != Some(false);
    if !is_wanted || spec.backend.is_simulated() {
        return None;
    }
    let run = Duration::try_from_secs_f64(session.default_seconds()?).ok()?;
    let starts = rules_of_thumb(session.space(), run);
    (!starts.is_empty()).then(|| Prior {
        name: "rules of thumb".to_owned(),
        starts,
        observations: Vec::new(),
    })
}
