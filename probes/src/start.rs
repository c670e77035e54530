//! Starting a probe, on a running process or on one that is about to start.

use std::time::Duration;

use tiertune_traces::Op;

use crate::damon::Regions;
use crate::perf::{Sampler, Target};
use crate::process::Family;
use crate::scan::{Idle, Referenced, Scanner, SoftDirty};
use crate::{Kind, Observation, Probe, ProbeError, Setup, Sink};

/// A probe that knows its settings but not yet its process.
pub struct Prepared {
    kind: Kind,
    setup: Setup,
    /// Already waiting for the process to start.
    sampler: Option<Sampler>,
    is_new_process: bool,
    is_for_recording: bool,
}

impl Prepared {
    /// For a process that already runs.
    pub fn new(kind: Kind, setup: Setup) -> Self {
        Self {
            kind,
            setup,
            sampler: None,
            is_new_process: false,
            is_for_recording: false,
        }
    }

    /// For the one process that the calling thread starts next, from its first instruction.
    ///
    /// A probe that takes snapshots is helped by page-fault samples until its first one, so that
    /// even a command that ends before then is seen.
    pub fn for_next_child(kind: Kind, setup: Setup) -> Result<Self, ProbeError> {
        let sampler = if kind.samples() {
            Some(Sampler::open(kind, &setup, &Target::NextChild)?)
        } else {
            Sampler::open(Kind::PageFaults, &setup, &Target::NextChild).ok()
        };
        Ok(Self {
            kind,
            setup,
            sampler,
            is_new_process: true,
            is_for_recording: false,
        })
    }

    /// Makes [`Kind::Damon`]'s weight the estimated uses of a page in 100 ms. With an interval in the
    /// setup, its kdamond is then not slowed down to a budget.
    pub fn for_recording(self) -> Self {
        Self {
            is_for_recording: true,
            ..self
        }
    }

    /// Starts watching `pid` and its descendants.
    pub fn attach(self, pid: u32) -> Result<Box<dyn Probe>, ProbeError> {
        let Self {
            kind,
            setup,
            sampler,
            is_new_process,
            is_for_recording,
        } = self;
        let root = &setup.root;
        let mut family = Family::of(root, pid)?;
        let snapshots: Box<dyn Probe> = match kind {
            Kind::Idle => Box::new(Scanner::new(Idle::open(root)?, family, &setup)),
            Kind::SoftDirty => Box::new(Scanner::new(SoftDirty::open(root)?, family, &setup)),
            Kind::Referenced => Box::new(Scanner::new(Referenced::open(root)?, family, &setup)),
            Kind::Damon => Box::new(Regions::open(&setup, family, is_for_recording)?),
            Kind::Pebs | Kind::Ibs | Kind::PageFaults => {
                return Ok(Box::new(match sampler {
                    Some(sampler) => sampler,
                    None => Sampler::open(kind, &setup, &Target::Threads(family.threads()))?,
                }));
            }
        };
        Ok(Box::new(WithStartUp {
            snapshots,
            counts_resident: is_new_process && sampler.is_none(),
            faults: sampler,
        }))
    }
}

struct WithStartUp {
    snapshots: Box<dyn Probe>,
    faults: Option<Sampler>,
    /// Where faults may not be sampled, the pages of a new process's first snapshot stand in for
    /// them: each has been touched once.
    counts_resident: bool,
}

impl Probe for WithStartUp {
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError> {
        let Some(faults) = &mut self.faults else {
            let counts_resident = self.counts_resident;
            return self.snapshots.poll(&mut |pid, mut observation| {
                self.counts_resident = false;
                if let Observation::Pages { op, weight, .. } = &mut observation
                    && counts_resident
                    && *weight == 0.0
                {
                    (*op, *weight) = (Op::Unknown, 1.0);
                }
                sink(pid, observation);
            });
        };
        let faults_wait = faults.poll(sink)?;
        let wait = self.snapshots.poll(&mut |pid, observation| {
            self.faults = None;
            sink(pid, observation);
        })?;
        Ok(wait.min(faults_wait))
    }

    fn finish(&mut self, sink: &mut Sink<'_>) -> Result<(), ProbeError> {
        if let Some(faults) = &mut self.faults {
            faults.finish(sink)?;
        }
        self.snapshots.finish(sink)
    }
}
