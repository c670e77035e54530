//! What the model takes from the kernel that it stands for.

use std::time::Duration;

use tiertune_probes::Root;
use tiertune_probes::cost::page_fault_time;

const HUGE_PAGES: &str = "/sys/kernel/mm/transparent_hugepage/enabled";

/// By default, a kernel as fast as those of the named machines, with base pages alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct KernelTraits {
    /// What the first touch of a page takes. The cost of scans and moves grows with it.
    pub page_fault: Option<Duration>,
    /// Whether programs get huge pages unasked, which are then watched and moved whole.
    pub has_huge_pages: bool,
}

impl KernelTraits {
    pub fn of(root: &Root) -> Self {
        Self {
            page_fault: page_fault_time().ok(),
            has_huge_pages: root
                .read(HUGE_PAGES)
                .is_ok_and(|menu| menu.contains("[always]")),
        }
    }
}
