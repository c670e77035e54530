//! The regions of a kdamond that watches one process.

use std::fs;
use std::ops::Range;
use std::time::{Duration, Instant};

use tiertune_traces::Op;

use super::{KDAMONDS, Status};
use crate::cost::timed;
use crate::process::{Family, Pagemap, mappings, unless_gone};
use crate::{FileError, Observation, Probe, ProbeError, Root, Setup, Sink};

/// Without a fixed interval, reading the regions takes at most one part in this many of the time.
const REST_PER_COST: u32 = 100;
/// How long a kdamond may outlive or precede the end of its process.
const PATIENCE: Duration = Duration::from_secs(10);

/// The kdamond that [`Kind::Damon`](crate::Kind::Damon) reads. The caller starts it as kdamond 0,
/// with `vaddr` operations on the process and one `stat` scheme that matches every region.
#[derive(Clone, Copy, Debug)]
pub struct Monitoring {
    pub sample: Duration,
    pub aggregation: Duration,
    /// How often DAMON looks for new mappings.
    pub update: Duration,
    pub min_regions: u32,
    pub max_regions: u32,
}

impl Monitoring {
    pub const FOR_PROBE: Self = Self {
        sample: Duration::from_millis(5),
        aggregation: Duration::from_millis(100),
        update: Duration::from_millis(500),
        min_regions: 50,
        max_regions: 200,
    };
}

fn tried_regions() -> String {
    format!("{KDAMONDS}/0/contexts/0/schemes/0/tried_regions")
}

pub struct Regions {
    root: Root,
    family: Family,
    interval: Option<Duration>,
    /// Since when updates have failed.
    failing: Option<Instant>,
    due: Instant,
}

impl Regions {
    pub fn open(setup: &Setup, family: Family) -> Result<Self, ProbeError> {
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
        Ok(Self {
            root: setup.root.clone(),
            family,
            interval: setup.interval,
            failing: None,
            due: Instant::now(),
        })
    }

    /// Waits for the end of an aggregation, and returns each region with its count of accesses.
    fn regions(&self) -> Result<Vec<(Range<u64>, u32)>, FileError> {
        let state = self.root.path(format!("{KDAMONDS}/0/state"));
        fs::write(&state, "update_schemes_tried_regions")
            .map_err(|cause| FileError::new(state, cause))?;
        let folder = tried_regions();
        let region = |index: u32| {
            let file = |name| format!("{folder}/{index}/{name}");
            let range = self.root.parse(file("start"))?..self.root.parse(file("end"))?;
            Ok((range, self.root.parse(file("nr_accesses"))?))
        };
        self.root
            .numbered(&folder, "")
            .into_iter()
            .map(region)
            .collect()
    }

    fn resident(&self) -> Result<Vec<Range<u64>>, FileError> {
        let mut pagemap = Pagemap::open(&self.root, self.family.head())?;
        let mut resident = Vec::new();
        for mapping in mappings(&self.root, self.family.head())? {
            resident.extend(pagemap.resident(&mapping)?);
        }
        Ok(resident)
    }

    fn snapshot(&mut self, sink: &mut Sink<'_>) -> Result<(), FileError> {
        let mut regions = match self.regions() {
            Ok(regions) => regions,
            // The kdamond ends with the process's memory, and sysfs is busy while anyone reads it.
            Err(_) if self.failing.get_or_insert_with(Instant::now).elapsed() < PATIENCE => {
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        self.failing = None;
        regions.retain(|&(_, accesses)| accesses > 0);
        regions.sort_by_key(|(range, _)| range.start);
        let mut report = |range, weight| {
            sink(
                self.family.head(),
                Observation::Pages {
                    range,
                    op: Op::Unknown,
                    weight,
                },
            )
        };
        // Regions reach across holes, which hold no memory to count.
        for part in unless_gone(self.resident())?.unwrap_or_default() {
            report(part.clone(), 0.0);
            let first = regions.partition_point(|(region, _)| region.end <= part.start);
            for (region, accesses) in regions[first..]
                .iter()
                .take_while(|(region, _)| region.start < part.end)
            {
                report(
                    region.start.max(part.start)..region.end.min(part.end),
                    *accesses as f32,
                );
            }
        }
        Ok(())
    }
}

impl Probe for Regions {
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError> {
        let started = Instant::now();
        if started >= self.due && self.family.head_runs() {
            let (result, cost) = timed(|| self.snapshot(sink));
            result?;
            let interval = self
                .interval
                .unwrap_or(cost * REST_PER_COST)
                .max(Monitoring::FOR_PROBE.sample);
            self.due = started.checked_add(interval).unwrap_or(started);
        }
        Ok(self
            .due
            .saturating_duration_since(Instant::now())
            .max(Monitoring::FOR_PROBE.sample))
    }
}
