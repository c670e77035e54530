//! Starting a probe, on a running process or on one that is about to start.

use std::time::Duration;

use crate::damon::Regions;
use crate::perf::{Sampler, Target};
use crate::process::Family;
use crate::scan::{Idle, Referenced, Scanner, SoftDirty};
use crate::{Kind, Probe, ProbeError, Setup, Sink};

/// A probe that knows its settings but not yet its process.
pub struct Prepared {
    kind: Kind,
    setup: Setup,
    /// Already waiting for the process to start.
    sampler: Option<Sampler>,
}

impl Prepared {
    /// For a process that already runs.
    pub fn new(kind: Kind, setup: Setup) -> Self {
        Self {
            kind,
            setup,
            sampler: None,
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
        })
    }

    /// Starts watching `pid` and its descendants.
    pub fn attach(self, pid: u32) -> Result<Box<dyn Probe>, ProbeError> {
        let Self {
            kind,
            setup,
            sampler,
        } = self;
        let root = &setup.root;
        let mut family = Family::of(root, pid)?;
        let snapshots: Box<dyn Probe> = match kind {
            Kind::Idle => Box::new(Scanner::new(Idle::open(root)?, family, &setup)),
            Kind::SoftDirty => Box::new(Scanner::new(SoftDirty::open(root)?, family, &setup)),
            Kind::Referenced => Box::new(Scanner::new(Referenced::open(root)?, family, &setup)),
            Kind::Damon => Box::new(Regions::open(&setup, family)?),
            Kind::Pebs | Kind::Ibs | Kind::PageFaults => {
                return Ok(Box::new(match sampler {
                    Some(sampler) => sampler,
                    None => Sampler::open(kind, &setup, &Target::Threads(family.threads()))?,
                }));
            }
        };
        Ok(Box::new(WithStartUp {
            snapshots,
            faults: sampler,
        }))
    }
}

struct WithStartUp {
    snapshots: Box<dyn Probe>,
    faults: Option<Sampler>,
}

impl Probe for WithStartUp {
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError> {
        let Some(faults) = &mut self.faults else {
            return self.snapshots.poll(sink);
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
