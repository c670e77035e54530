//! Probes that clear a bit on every page, wait for a window of time, and see which bits are back.

mod idle;
mod pace;
mod referenced;
mod soft_dirty;

use std::fs::OpenOptions;
use std::io::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

pub use idle::Idle;
use pace::Pace;
pub use referenced::Referenced;
pub use soft_dirty::SoftDirty;
use tiertune_traces::Op;

use crate::cost::timed;
use crate::pages::page_size;
use crate::process::{Family, unless_gone};
use crate::{FileError, Observation, Probe, ProbeError, Root, Setup, Sink};

/// A bit that the kernel or the processor sets on a page when it is used.
pub trait Bit: Send {
    /// The accesses that set it.
    const OP: Op;

    fn clear(&mut self, pid: u32) -> Result<(), FileError>;

    fn read(&mut self, pid: u32) -> Result<Snapshot, FileError>;

    /// What a clearing has cost a process of `resident` pages that has had `faults` since.
    fn cost_to_process(&self, resident: u64, faults: u64) -> Duration;
}

/// One process at the end of a window.
#[derive(Debug, Default, PartialEq)]
pub struct Snapshot {
    resident: Vec<Range<u64>>,
    /// Ranges of resident pages, with the share of each that was used.
    used: Vec<(Range<u64>, f32)>,
    /// Memory of which this window says nothing, where a shorter one might have.
    unclear_bytes: u64,
}

impl Snapshot {
    fn of_whole_pages(resident: Vec<Range<u64>>, used: Vec<Range<u64>>) -> Self {
        let used = used.into_iter().map(|range| (range, 1.0)).collect();
        Self {
            resident,
            used,
            unclear_bytes: 0,
        }
    }
}

/// What it costs a process when the processor sets a page's accessed bit again.
const ACCESSED_BIT_COST: Duration = Duration::from_nanos(200);

/// Writes one of the commands of `/proc/<pid>/clear_refs`, which affect that process alone.
fn clear_refs(root: &Root, pid: u32, command: &[u8]) -> Result<(), FileError> {
    let path = root.path(format!("/proc/{pid}/clear_refs"));
    let written = OpenOptions::new()
        .write(true)
        .open(&path)
        .and_then(|mut file| file.write_all(command));
    written.map_err(|cause| FileError::new(path, cause))
}

pub struct Scanner<B> {
    bit: B,
    family: Family,
    pace: Pace,
    cycle: Option<Cycle>,
    due: Instant,
}

/// A window and the rest after it.
struct Cycle {
    started: Instant,
    /// The processes whose bits were cleared, until they have been read.
    unread: Option<Vec<u32>>,
    faults_at_start: u64,
    pages_at_start: u64,
    resident_pages: u64,
    own_cost: Duration,
}

impl<B: Bit> Scanner<B> {
    pub fn new(bit: B, family: Family, setup: &Setup) -> Self {
        Self {
            bit,
            family,
            pace: Pace::new(setup.interval),
            cycle: None,
            due: Instant::now(),
        }
    }

    /// Takes the next step, and returns the time until the one after it.
    fn step(&mut self, sink: &mut Sink<'_>) -> Result<Duration, FileError> {
        self.end_window(sink)?;
        let members = self.family.refresh();
        let faults = self.family.minor_faults();
        if let Some(cycle) = &self.cycle {
            let faults = faults.saturating_sub(cycle.faults_at_start);
            let cost = cycle.own_cost + self.bit.cost_to_process(cycle.resident_pages, faults);
            let rest = self
                .pace
                .cycle_length(cost)
                .saturating_sub(cycle.started.elapsed());
            // Faults go on during the rest, so the cost is counted again when it is over.
            let has_grown = self.family.has_outgrown(cycle.pages_at_start);
            if let Some(wait) = self.pace.rest(rest, has_grown) {
                return Ok(wait);
            }
        }
        self.cycle = Some(Cycle {
            started: Instant::now(),
            unread: Some(members.clone()),
            faults_at_start: faults,
            pages_at_start: self.family.resident_pages(),
            resident_pages: 0,
            own_cost: Duration::ZERO,
        });
        for pid in members {
            unless_gone(self.bit.clear(pid))?;
        }
        Ok(self.pace.next_window())
    }

    fn end_window(&mut self, sink: &mut Sink<'_>) -> Result<(), FileError> {
        let Some(cycle) = &mut self.cycle else {
            return Ok(());
        };
        let Some(members) = cycle.unread.take() else {
            return Ok(());
        };
        // Passing observations on takes time, so all are read first.
        let mut snapshots = Vec::new();
        for pid in members {
            snapshots.extend(unless_gone(self.bit.read(pid))?.map(|snapshot| (pid, snapshot)));
        }
        let (mut resident_bytes, mut used_bytes) = (0, 0.0);
        for (pid, snapshot) in snapshots {
            let op = B::OP;
            used_bytes += snapshot.unclear_bytes as f64;
            for range in snapshot.resident {
                resident_bytes += range.end - range.start;
                sink(
                    pid,
                    Observation::Pages {
                        range,
                        op,
                        weight: 0.0,
                    },
                );
            }
            for (range, weight) in snapshot.used {
                used_bytes += (range.end - range.start) as f64 * f64::from(weight);
                sink(pid, Observation::Pages { range, op, weight });
            }
        }
        cycle.resident_pages = resident_bytes / page_size();
        if resident_bytes > 0 {
            self.pace.window_saw(used_bytes / resident_bytes as f64);
        }
        Ok(())
    }
}

impl<B: Bit> Probe for Scanner<B> {
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError> {
        if Instant::now() >= self.due {
            let (wait, cost) = timed(|| self.step(sink));
            self.due = Instant::now() + wait?;
            if let Some(cycle) = &mut self.cycle {
                cycle.own_cost += cost;
            }
        }
        Ok(self.due.saturating_duration_since(Instant::now()))
    }

    fn finish(&mut self, sink: &mut Sink<'_>) -> Result<(), ProbeError> {
        Ok(self.end_window(sink)?)
    }
}
