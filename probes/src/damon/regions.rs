//! The regions of a kdamond that watches a process and its busiest child.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use tiertune_traces::Op;

use super::budget::Budget;
use super::follow::Follower;
use super::{KDAMONDS, Monitoring, Status, monitoring};
use crate::cost::timed;
use crate::process::{Family, Pagemap, mappings, unless_gone};
use crate::{FileError, Observation, Probe, ProbeError, Root, Setup, Sink};

/// Without a fixed interval, reading the regions takes at most one part in this many of the time.
const REST_PER_COST: u32 = 100;
/// How long a kdamond may outlive or precede the end of its process.
const PATIENCE: Duration = Duration::from_secs(10);

fn tried_regions() -> String {
    format!("{KDAMONDS}/0/contexts/0/schemes/0/tried_regions")
}

/// Regions in ascending order, with their weights.
type Used = Vec<(Range<u64>, f32)>;

/// A process's resident memory.
struct Resident {
    parts: Vec<Range<u64>>,
    /// Its page faults and resident pages when they were listed.
    stamp: Option<(u64, u64)>,
}

pub struct Regions {
    root: Root,
    family: Family,
    interval: Option<Duration>,
    /// Since when updates have failed.
    failing: Option<Instant>,
    due: Instant,
    /// How the kdamond runs now.
    monitoring: Monitoring,
    budget: Option<Budget>,
    is_for_recording: bool,
    follower: Follower,
    /// The family's resident pages at the last snapshot.
    seen_pages: u64,
    resident: BTreeMap<u32, Resident>,
}

impl Regions {
    /// The kdamond is kept within a budget, unless it records at a fixed interval. For a recording,
    /// weights count uses and not samples.
    pub fn open(setup: &Setup, family: Family, is_for_recording: bool) -> Result<Self, ProbeError> {
        let kdamonds = Status::read(&setup.root)?.unwrap_or_default().kdamonds;
        if !matches!(&kdamonds[..], [only] if only.targets.iter().map(|target| target.0).eq([family.head()]))
        {
            return Err(ProbeError::not_ready(
                "no kdamond was started for this process",
                "use another probe",
            ));
        }
        if !setup.root.exists(tried_regions()) {
            return Err(ProbeError::not_ready(
                "this kernel's DAMON does not show its regions in sysfs",
                "use Linux 6.2 or later, or another probe",
            ));
        }
        let thread = kdamonds.first().and_then(|kdamond| kdamond.pid);
        let limited = thread.filter(|_| !is_for_recording || setup.interval.is_none());
        Ok(Self {
            monitoring: Monitoring::FOR_PROBE,
            budget: limited.and_then(|pid| Budget::new(&setup.root, pid)),
            is_for_recording,
            follower: Follower::new(),
            seen_pages: 0,
            resident: BTreeMap::new(),
            root: setup.root.clone(),
            family,
            interval: setup.interval,
            failing: None,
            due: Instant::now(),
        })
    }

    /// Waits for the end of an aggregation, and returns the regions in use of each target.
    fn used_regions(&self) -> Result<BTreeMap<u32, Used>, FileError> {
        monitoring::write(&self.root, "state", "update_schemes_tried_regions")?;
        let folder = tried_regions();
        let mut used = BTreeMap::<u32, Used>::new();
        let (mut target, mut previous) = (self.family.head(), 0);
        for index in self.root.numbered::<u32>(&folder, "") {
            let file = |name| format!("{folder}/{index}/{name}");
            let count = self.root.parse(file("nr_accesses"))?;
            if count == 0 && self.follower.child.is_none() {
                continue;
            }
            let start = self.root.parse(file("start"))?;
            // The list does not name targets, but each one's addresses ascend to its stack.
            if start < std::mem::replace(&mut previous, start) {
                target = self.follower.child.unwrap_or(target);
            }
            if count > 0 {
                let weight = match self.is_for_recording {
                    true => self.monitoring.uses(count),
                    false => self.monitoring.usual_count(count),
                };
                let region = (start..self.root.parse(file("end"))?, weight);
                used.entry(target).or_default().push(region);
            }
        }
        used.values_mut()
            .for_each(|regions| regions.sort_by_key(|(range, _)| range.start));
        Ok(used)
    }

    /// Walking the page tables costs more than all else, so it is done only after a change.
    fn list_resident(&mut self) -> Result<(), FileError> {
        let mut earlier = std::mem::take(&mut self.resident);
        for pid in self.family.refresh() {
            let stamp = self.family.faults_and_pages(pid);
            let parts = match earlier.remove(&pid).filter(|known| known.stamp == stamp) {
                Some(known) => known.parts,
                None => unless_gone(resident_parts(&self.root, pid))?.unwrap_or_default(),
            };
            self.resident.insert(pid, Resident { parts, stamp });
        }
        Ok(())
    }

    fn snapshot(&mut self, sink: &mut Sink<'_>) -> Result<(), FileError> {
        let mut used = match self.used_regions() {
            Ok(used) => used,
            // The kdamond ends with the process's memory, and sysfs is busy while anyone reads it.
            Err(_) if self.failing.get_or_insert_with(Instant::now).elapsed() < PATIENCE => {
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        self.failing = None;
        self.list_resident()?;
        for (&pid, resident) in &self.resident {
            let regions = used.remove(&pid).unwrap_or_default();
            let op = Op::Unknown;
            let mut report = |range, weight| sink(pid, Observation::Pages { range, op, weight });
            // Regions reach across holes, which hold no memory to count.
            for part in &resident.parts {
                report(part.clone(), 0.0);
                let first = regions.partition_point(|(region, _)| region.end <= part.start);
                for (region, weight) in &regions[first..] {
                    if region.start >= part.end {
                        break;
                    }
                    report(
                        region.start.max(part.start)..region.end.min(part.end),
                        *weight,
                    );
                }
            }
        }
        Ok(())
    }
}

fn resident_parts(root: &Root, pid: u32) -> Result<Vec<Range<u64>>, FileError> {
    let mut pagemap = Pagemap::open(root, pid)?;
    let mut parts = Vec::new();
    for mapping in mappings(root, pid)? {
        parts.extend(pagemap.resident(&mapping)?);
    }
    Ok(parts)
}

impl Probe for Regions {
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError> {
        self.follower.look(&self.root, &mut self.family);
        let started = Instant::now();
        let has_grown = self.interval.is_none() && self.family.has_outgrown(self.seen_pages);
        if (started >= self.due || has_grown) && self.family.head_runs() {
            let (result, cost) = timed(|| self.snapshot(sink));
            result?;
            self.seen_pages = self.family.resident_pages();
            let interval = self
                .interval
                .unwrap_or(cost * REST_PER_COST)
                .max(Monitoring::FOR_PROBE.sample);
            self.due = started.checked_add(interval).unwrap_or(started);
        }
        if let Some(budget) = &mut self.budget {
            let cheaper = budget.enforce(&self.root, self.monitoring);
            self.monitoring = cheaper.unwrap_or(self.monitoring);
        }
        let wait = (self.due.min(self.follower.due)).saturating_duration_since(Instant::now());
        Ok(wait.max(Monitoring::FOR_PROBE.sample))
    }
}
