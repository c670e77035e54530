//! The most memory that a process and its children hold at once. The kernel keeps only the peak of
//! the largest process, so the sum must be watched.

use std::time::{Duration, Instant};

use tiertune_input::Bytes;
use tiertune_probes::Root;
use tiertune_probes::cost::timed;
use tiertune_probes::process::Family;

/// Looks take at most one part in this many of the time.
const REST_PER_COST: u32 = 200;

pub struct PeakFootprint {
    pub size: Bytes,
    family: Option<Family>,
    started: Instant,
    due: Instant,
}

impl PeakFootprint {
    pub fn of(root: &Root, pid: u32) -> Self {
        Self {
            size: Bytes(0),
            family: Family::of(root, pid).ok(),
            started: Instant::now(),
            due: Instant::now(),
        }
    }

    /// Looks if that is due, which is often at first, so that a short program is caught.
    pub fn look(&mut self) {
        let Some(family) = self.family.as_mut().filter(|_| Instant::now() >= self.due) else {
            return;
        };
        let (size, cost) = timed(|| family.footprint());
        self.size = self.size.max(size);
        let age = self.started.elapsed();
        let rest = (cost * REST_PER_COST).min(age / 2);
        self.due = Instant::now() + rest.max(Duration::from_millis(10));
    }
}
