//! What all probes have in common.

use std::io;
use std::ops::Range;
use std::time::Duration;

use serde::Serialize;
use tiertune_traces::Op;

use crate::{FileError, Root};

/// A source of facts about which memory a process uses.
pub trait Probe: Send {
    /// Passes on what was seen since the last call, and returns how long to wait before the next.
    /// Calling earlier does no harm, and neither does a process that has ended.
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError>;

    /// Passes on whatever is still held back.
    fn finish(&mut self, sink: &mut Sink<'_>) -> Result<(), ProbeError> {
        self.poll(sink).map(drop)
    }

    fn losses(&self) -> Losses {
        Losses::default()
    }
}

/// Takes each observation, with the process in whose address space it was made.
pub type Sink<'a> = dyn FnMut(u32, Observation) + 'a;

#[derive(Clone, Debug, PartialEq)]
pub enum Observation {
    /// One sampled access.
    Sample { address: u64, op: Op },
    /// Resident pages, each seen in use `weight` times. A weight of 0 only says that they exist.
    Pages {
        range: Range<u64>,
        op: Op,
        weight: f32,
    },
}

/// What the kernel could not deliver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Losses {
    /// Samples that did not fit into a ring buffer.
    pub lost: u64,
    /// How often the kernel paused sampling because it was too frequent.
    pub throttled: u64,
}

/// The settings of a probe. Each kind uses those that apply to it.
#[derive(Clone, Debug)]
pub struct Setup {
    pub root: Root,
    /// Loads that miss the caches per sample.
    pub load_period: u64,
    /// Stores per sample.
    pub store_period: u64,
    /// Sample loads that take at least this many cycles, instead of last-level cache misses.
    pub load_latency: Option<u16>,
    /// The time between snapshots of the page tables; without it they keep to a cost budget.
    pub interval: Option<Duration>,
}

impl Setup {
    /// The periods are primes, so that they do not fall into step with a loop.
    pub const DEFAULT_LOAD_PERIOD: u64 = 10_007;
    pub const DEFAULT_STORE_PERIOD: u64 = 100_003;

    pub fn new(root: Root) -> Self {
        Self {
            root,
            load_period: Self::DEFAULT_LOAD_PERIOD,
            store_period: Self::DEFAULT_STORE_PERIOD,
            load_latency: None,
            interval: None,
        }
    }
}

/// Why a probe cannot start or go on.
#[derive(Debug, thiserror::Error)]
pub enum ProbeError {
    #[error("{reason}; {fix}")]
    NotReady { reason: String, fix: String },
    #[error("there is no process with pid {0}")]
    NoProcess(u32),
    #[error("no permission to watch process {0}; run as its owner or as root")]
    NotYours(u32),
    #[error(transparent)]
    File(#[from] FileError),
    #[error("cannot {action}: {cause}")]
    System {
        action: &'static str,
        cause: io::Error,
    },
}

impl ProbeError {
    pub(crate) fn not_ready(reason: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::NotReady {
            reason: reason.into(),
            fix: fix.into(),
        }
    }

    pub(crate) fn kernel_lacks(feature: &str, option: &str) -> Self {
        let reason = format!("this kernel has no {feature}");
        Self::not_ready(reason, format!("use a kernel built with {option}"))
    }

    pub(crate) fn system(action: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::System { action, cause }
    }
}
