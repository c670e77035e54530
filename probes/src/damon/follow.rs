//! Pointing the kdamond at the child that does the work, since a workload is often started by a
//! script. The first process stays a target too: a kdamond ends with the last of its targets.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::monitoring::commit;
use crate::Root;
use crate::process::Family;

/// Looks start this often, since most scripts start their program at once, and then grow rarer.
const FIRST_LOOK: Duration = Duration::from_millis(50);
const RAREST_LOOK: Duration = Duration::from_secs(1);

pub(super) struct Follower {
    /// The kdamond's second target.
    pub child: Option<u32>,
    /// The processor time of each member at the last look.
    ticks: BTreeMap<u32, u64>,
    started: Instant,
    pub due: Instant,
}

impl Follower {
    pub fn new() -> Self {
        Self {
            child: None,
            ticks: BTreeMap::new(),
            started: Instant::now(),
            due: Instant::now(),
        }
    }

    /// If a look is due, follows the child that has been busiest since the last.
    pub fn look(&mut self, root: &Root, family: &mut Family) {
        if Instant::now() < self.due {
            return;
        }
        family.refresh();
        let mut ticks: BTreeMap<_, _> = family.processor_ticks().collect();
        ticks.remove(&family.head());
        let busiest = self.busiest(&ticks);
        if busiest != self.child && commit(root, targets(family.head(), busiest)).is_ok() {
            self.child = busiest;
        }
        self.ticks = ticks;
        self.due = Instant::now() + (self.started.elapsed() / 4).clamp(FIRST_LOOK, RAREST_LOOK);
    }

    /// A change costs the regions that were learnt, so a rival must be twice as busy.
    fn busiest(&self, ticks: &BTreeMap<u32, u64>) -> Option<u32> {
        let scores = ticks.iter().map(|(&pid, &now)| {
            let spent = now.saturating_sub(self.ticks.get(&pid).copied().unwrap_or(0));
            let is_followed = self.child == Some(pid);
            (if is_followed { 2 * spent + 1 } else { spent }, pid)
        });
        scores
            .filter(|&(score, _)| score > 0)
            .max()
            .map(|(_, pid)| pid)
    }
}

fn targets(head: u32, child: Option<u32>) -> Vec<(String, u64)> {
    let pids: Vec<u32> = std::iter::once(head).chain(child).collect();
    let each = pids.iter().enumerate();
    let each = each.map(|(index, &pid)| (format!("targets/{index}/pid_target"), pid.into()));
    let count = ("targets/nr_targets".to_owned(), pids.len() as u64);
    std::iter::once(count).chain(each).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_busiest_child_is_followed_and_kept_against_its_equals() {
        let mut follower = Follower::new();
        assert_eq!(follower.busiest(&[(5, 0)].into()), None);
        assert_eq!(follower.busiest(&[(5, 9), (6, 2)].into()), Some(5));
        (follower.child, follower.ticks) = (Some(5), [(5, 9), (6, 2)].into());
        assert_eq!(follower.busiest(&[(5, 19), (6, 17)].into()), Some(5));
        assert_eq!(follower.busiest(&[(5, 10), (6, 17)].into()), Some(6));
        assert_eq!(follower.busiest(&[(6, 2)].into()), None);
    }
}
