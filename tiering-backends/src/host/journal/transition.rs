//! Going from one set of changes to another without passing through the host's own settings.

use std::collections::BTreeSet;

use tiertune_probes::damon::STAT_ENABLED;

use super::Journal;
use crate::BackendError;
use crate::host::record::Change;
use crate::host::{Operation, Write, setting};

impl Journal {
    /// Replaces `from`, which is in force, by `to`, and writes only what differs. However often it
    /// is called, the journal has one entry for each file.
    pub(crate) fn transition(
        &mut self,
        from: &[Operation],
        to: &[Operation],
    ) -> Result<(), BackendError> {
        let stale = &paths(from) - &paths(to);
        let stops = starts_kdamonds(from) && !starts_kdamonds(to);
        // DAMON_STAT can start only when nothing else uses DAMON any more.
        let undo_stale = |journal: &mut Self, last: bool| {
            journal.undo_where(|_, change| match change {
                Change::Setting { path, .. } => {
                    stale.contains(path.as_str()) && last == (path == STAT_ENABLED)
                }
                Change::Kdamonds { .. } => stops && !last,
                _ => false,
            })
        };
        undo_stale(self, false)?;
        let due: Vec<_> = (0..to.len()).filter(|&at| self.is_due(to, at)).collect();
        let performed = due.into_iter().try_for_each(|at| self.perform(&to[at]));
        self.drop_repeats();
        performed.and(undo_stale(self, true).map(drop))
    }

    /// Undoes every setting that `operations` do not name.
    pub(crate) fn undo_all_but(&mut self, operations: &[Operation]) -> Result<(), BackendError> {
        let named = paths(operations);
        let undone = self.undo_where(|_, change| {
            matches!(change, Change::Setting { path, .. } if !named.contains(path.as_str()))
        });
        undone.map(drop)
    }

    fn is_due(&self, operations: &[Operation], at: usize) -> bool {
        let write = match &operations[at] {
            Operation::Write(write) => write,
            Operation::Kdamonds(monitors) => {
                return (self.record.damon.as_ref()).is_none_or(|ours| ours.kdamonds != *monitors);
            }
            _ => return true,
        };
        // A file that is written twice restarts whatever reads the files in between.
        let same = |operation: &Operation| operation.path() == Some(&write.path);
        let first = operations.iter().position(same).unwrap_or(at);
        let last = operations.iter().rposition(same).unwrap_or(at);
        let span = &operations[last.min(first + 1)..=last];
        span.iter()
            .any(|operation| matches!(operation, Operation::Write(write) if !self.shows(write)))
    }

    fn shows(&self, Write { path, value, .. }: &Write) -> bool {
        match setting::read(&self.host.root, path) {
            Ok(shown) => setting::agrees(path, value, &shown),
            Err(_) => path == STAT_ENABLED,
        }
    }

    /// Only the oldest change of a thing says what it was at first.
    fn drop_repeats(&mut self) {
        let mut oldest: Vec<Change> = Vec::new();
        for change in self.record.session.drain(..) {
            if !oldest.iter().any(|old| old.concerns_the_same_as(&change)) {
                oldest.push(change);
            }
        }
        self.record.session = oldest;
    }
}

fn paths(operations: &[Operation]) -> BTreeSet<&str> {
    operations.iter().filter_map(Operation::path).collect()
}

fn starts_kdamonds(operations: &[Operation]) -> bool {
    (operations.iter()).any(|operation| matches!(operation, Operation::Kdamonds(_)))
}
