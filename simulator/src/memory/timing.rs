//! How fast the workload and a page move proceed, given where the accesses fall.

use std::time::Duration;

use tiertune_policies::Tier;

use super::{Bandwidth, Machine};

/// Threads that meet a moving page still get this share of their time.
const LEAST_RUNNING: f64 = 1e-3;

/// A whole epoch's demand on the machine, with the pages where they are now.
#[derive(Clone, Copy, Debug)]
pub(super) struct Demand {
    pub fast_reads: f64,
    pub fast_writes: f64,
    pub slow_reads: f64,
    pub slow_writes: f64,
    pub hits: f64,
    pub samples: f64,
}

/// How a system moves its pages.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mover {
    pub bandwidth: Bandwidth,
    /// The kernel unmaps a moving page. HeMem only protects it, so readers go on.
    pub blocks_readers: bool,
}

impl Mover {
    pub fn hemem(machine: &Machine) -> Self {
        Self {
            bandwidth: machine.parallel_copy_bandwidth,
            blocks_readers: false,
        }
    }

    pub fn kernel(machine: &Machine) -> Self {
        Self {
            bandwidth: machine.kernel_copy_bandwidth,
            blocks_readers: true,
        }
    }
}

/// The cost of moving one real page, in seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Transfer {
    /// Of the slow tier's bandwidth.
    pub channel: f64,
    /// From start to end, if nothing else uses the slow tier.
    pub alone: f64,
}

impl Transfer {
    pub fn new(machine: &Machine, mover: Mover, page_bytes: u64, to: Tier) -> Self {
        let channel = match to {
            Tier::Fast => machine.slow_read_bandwidth,
            Tier::Slow => machine.slow_write_bandwidth,
        };
        let bytes = page_bytes as f64;
        Self {
            channel: channel.seconds_for(bytes),
            alone: channel.min(mover.bandwidth).seconds_for(bytes) + seconds(machine.remap_cost),
        }
    }
}

/// The speeds that hold until the next event.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    /// The time for the whole epoch.
    pub epoch: f64,
    /// The time to move one real page; infinite if none is moving.
    pub transfer: f64,
}

#[inline]
pub(super) fn seconds(duration: Duration) -> f64 {
    duration.as_secs_f64()
}

/// The pace of an epoch. `moving` is the transfer under way, with the number of the epoch's
/// accesses to that page that have to wait for it.
pub(super) fn pace(machine: &Machine, demand: &Demand, moving: Option<(Transfer, f64)>) -> Pace {
    let threads = f64::from(machine.threads);
    let line = machine.cache_line.as_f64();
    // Writes leave through buffers, so they take bandwidth but no thread waits for one.
    let waiting = demand.fast_reads * seconds(machine.fast_latency)
        + demand.slow_reads * seconds(machine.slow_latency);
    let mut busy = (demand.hits * machine.cycles_per_hit / (machine.cpu_ghz * 1e9)
        + waiting / machine.parallel_misses
        + demand.samples * seconds(machine.sample_cost))
        / threads;
    let fast = machine
        .fast_bandwidth
        .seconds_for(line * (demand.fast_reads + demand.fast_writes));
    let mut slow = machine
        .slow_read_bandwidth
        .seconds_for(line * demand.slow_reads)
        + machine
            .slow_write_bandwidth
            .seconds_for(line * demand.slow_writes);

    let mut transfer = f64::INFINITY;
    if let Some((cost, blocked_accesses)) = moving {
        // If the mover and the workload want more than all of the slow tier, both yield alike.
        let unhindered = busy.max(slow).max(fast).max(f64::MIN_POSITIVE);
        let wanted = cost.channel / cost.alone;
        let granted = wanted / (wanted + slow / unhindered).max(1.0);
        transfer = cost.channel / granted;
        slow /= 1.0 - granted;
        // A thread runs until it meets the moving page, then waits for the move to end.
        let meetings = blocked_accesses / (threads * busy.max(fast)) * transfer;
        if meetings > 1e-9 {
            busy /= (-(-meetings).exp_m1() / meetings).max(LEAST_RUNNING);
        }
    }
    Pace {
        epoch: with_queueing(busy, slow.max(fast), machine.queueing),
        transfer,
    }
}

/// The time `t` for work that keeps the threads `busy` and a memory channel occupied.
///
/// At a load of `u = channel / t`, queueing stretches the threads' time by `queueing * u / (1 - u)`.
/// That is a quadratic in `t`, whose root approaches the larger of the two times.
fn with_queueing(busy: f64, channel: f64, queueing: f64) -> f64 {
    let gap = busy - channel;
    (busy + channel + (gap * gap + 4.0 * queueing * busy * channel).sqrt()) / 2.0
}
