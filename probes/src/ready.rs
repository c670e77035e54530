//! Which probes this host can run.

use crate::{Kind, ProbeError, Root, damon, perf, scan};

impl Kind {
    /// Whether this host and user can run it; if not, the error gives the reason and the fix.
    /// It changes nothing.
    pub fn check(self, root: &Root) -> Result<(), ProbeError> {
        match self {
            Self::Pebs | Self::Ibs | Self::PageFaults => perf::check(self, root),
            Self::Idle => scan::Idle::open(root).map(drop),
            Self::SoftDirty => scan::SoftDirty::open(root).map(drop),
            Self::Referenced => scan::Referenced::open(root).map(drop),
            Self::Damon => damon::check(root),
        }
    }

    /// The best kind that is ready to tell single pages apart, as moving them needs. That is never
    /// DAMON, which the whole host shares.
    pub fn best(root: &Root) -> Result<Self, ProbeError> {
        Self::first_ready(Self::ALL, root)
    }

    /// The same for a recording, which must not miss the memory that a workload only reads.
    pub fn best_for_recording(root: &Root) -> Result<Self, ProbeError> {
        let mut kinds = Self::ALL;
        kinds.sort_by_key(|kind| !kind.sees_reads());
        Self::first_ready(kinds, root)
    }

    fn first_ready(kinds: impl IntoIterator<Item = Self>, root: &Root) -> Result<Self, ProbeError> {
        let mut candidates = kinds.into_iter().filter(|&kind| kind != Self::Damon);
        let ready = candidates.find(|kind| kind.check(root).is_ok());
        ready.ok_or_else(|| {
            ProbeError::not_ready(
                "no probe works on this host",
                "`tiertune doctor` says what each needs",
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::root::fake;

    #[test]
    fn a_bare_kernel_gives_each_probe_a_reason_and_a_fix() {
        let (_folder, root) = fake(&[]);
        for kind in Kind::ALL {
            assert!(
                matches!(kind.check(&root), Err(ProbeError::NotReady { .. })),
                "{kind}"
            );
        }
        assert!(Kind::best(&root).is_err());
    }

    #[test]
    fn a_free_damon_is_used_only_when_asked_for() {
        let count = format!("{}/nr_kdamonds", damon::KDAMONDS);
        let (_folder, root) = fake(&[(&count, "0"), ("/proc/sys/kernel/perf_event_paranoid", "2")]);
        assert_eq!(Kind::best(&root).unwrap(), Kind::PageFaults);
        Kind::Damon.check(&root).unwrap();
    }
}
