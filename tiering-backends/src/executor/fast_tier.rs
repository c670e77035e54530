//! The fast nodes during a session, under a workload that is yet to start or that runs already.

use tiertune_input::Bytes;

use super::placement;
use crate::BackendError;
use crate::host::{Host, Journal, Layout, Limit, Operation};
use crate::plan::Plan;
use crate::subject::Subject;

/// Dropping it gives all memory back, and a running subject the fast pages that it had.
pub(super) struct FastTier {
    host: Host,
    layout: Layout,
    subject: Subject,
    limit: Option<Limit>,
    /// What a running subject had on the fast nodes before it was first limited.
    found: Option<Bytes>,
}

impl FastTier {
    pub fn new(host: &Host, layout: Layout, subject: &Subject) -> Self {
        Self {
            limit: Some(Limit::new(host, &layout)),
            host: host.clone(),
            layout,
            subject: subject.clone(),
            found: None,
        }
    }

    /// The processes of a subject that runs already, on the running kernel's own nodes.
    fn running(&self) -> Result<Option<Vec<u32>>, BackendError> {
        let target = self.subject.attached(&self.host.root)?;
        let is_ours = self.host.root.is_real() && !self.layout.fast.is_empty();
        Ok(target.map(|target| if is_ours { target.pids } else { Vec::new() }))
    }

    fn on_fast_nodes(&self, pids: &[u32]) -> Bytes {
        let nodes = self.layout.fast.iter();
        Bytes(
            nodes
                .map(|node| placement::on_node(&self.host.root, pids, node.id).0)
                .sum(),
        )
    }

    /// Gives a trial the same start as every other, and returns the room that it has.
    pub fn reset(
        &mut self,
        journal: &mut Journal,
        size: Option<Bytes>,
    ) -> Result<Option<Bytes>, BackendError> {
        let resident_size = self.subject.workload().resident_size();
        let (running, root) = (self.running()?, self.host.root.clone());
        let Some(pids) = running else {
            let limit = self.limit.as_mut();
            return limit.map_or(Ok(None), |limit| {
                limit.prepare(journal, size, resident_size)
            });
        };
        // A running subject would keep the placement that the last trial found for it. So it is
        // placed anew as by first touch, in the order of its addresses.
        if size.is_some() {
            self.remember_found(&pids);
            placement::shift(&root, &pids, &self.layout.fast, Bytes(u64::MAX));
        }
        let room = self.resize(journal, size)?;
        if let Some(limit) = self.limit.as_mut().filter(|_| self.found.is_some()) {
            let slow = &self.layout.slow;
            limit.fill(journal, |free| placement::shift(&root, &pids, slow, free))?;
        }
        Ok(room)
    }

    /// Reads it only once: the kernel walks the subject's page tables to answer.
    fn remember_found(&mut self, pids: &[u32]) {
        self.found = self.found.or_else(|| Some(self.on_fast_nodes(pids)));
    }

    /// Call it before the journal is undone. Under the watermarks of the whole node a held one has
    /// no room, and the kernel would swap out a subject that keeps running.
    pub fn make_room_for_undo(&mut self) {
        if let (Some(limit), Some(_)) = (&mut self.limit, self.found) {
            limit.lift();
        }
    }

    /// Changes the size under a running subject, and leaves its pages where they are if they fit.
    pub fn resize(
        &mut self,
        journal: &mut Journal,
        size: Option<Bytes>,
    ) -> Result<Option<Bytes>, BackendError> {
        let pids = self.running()?.unwrap_or_default();
        if size.is_some() {
            self.remember_found(&pids);
        }
        let occupied = |node| Ok(placement::on_node(&self.host.root, &pids, node));
        (self.limit.as_mut()).map_or(Ok(None), |limit| limit.resize(journal, size, &occupied))
    }

    /// While memory is held, the nodes without its addresses.
    pub fn unheld_layout(&self, size: Option<Bytes>) -> Result<Option<Layout>, BackendError> {
        let limit = self.limit.as_ref().filter(|_| size.is_some());
        limit.map(Limit::unheld_layout).transpose()
    }

    /// Call it with the trial's settings in force. It would crowd out a subject that runs already,
    /// for which `reset` has done it.
    pub fn revive_kswapd(&self) -> Result<(), BackendError> {
        if let (Some(limit), None) = (&self.limit, self.running()?) {
            limit.revive_kswapd();
        }
        Ok(())
    }

    /// Sets a held node's watermarks again, since switching huge pages on raises them.
    pub fn keep_watermarks(&self, journal: &mut Journal, plan: &Plan) -> Result<(), BackendError> {
        let Some((limit, size)) = self.limit.as_ref().zip(plan.hold) else {
            return Ok(());
        };
        let steps = limit.steps(size)?;
        let operations = steps.iter().map(Operation::from);
        let mut unplanned =
            operations.filter(|own| !own.path().is_some_and(|at| plan.writes_to(at)));
        unplanned.try_for_each(|operation| journal.perform(&operation))
    }
}

impl Drop for FastTier {
    fn drop(&mut self) {
        self.limit = None;
        if let (Some(found), Ok(Some(pids))) = (self.found, self.running()) {
            let missing = found.0.saturating_sub(self.on_fast_nodes(&pids).0);
            placement::shift(&self.host.root, &pids, &self.layout.slow, Bytes(missing));
        }
    }
}
