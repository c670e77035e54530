//! The agent's own knobs, and which of HeMem's mean something under each probe.

use std::time::Duration;

use tiertune_input::Bytes;
use tiertune_probes::Kind;
use tiertune_probes::pages::page_size;
use tiertune_search::{Config, Knob, Space};

use super::Spec;
use crate::binding::{Knobs, Offer};
use crate::knobs::headroom;

pub(crate) const SNAPSHOT_INTERVAL: &str = "snapshot_interval";
pub(crate) const PAGE_SIZE: &str = "page_size";
pub(super) const OF_THE_PROBE: [&str; 2] = [SNAPSHOT_INTERVAL, PAGE_SIZE];

pub(super) fn beside_those_of(policy: Space) -> Knobs {
    let base = (page_size() >> 10) as i64;
    let larger = [64, 2048].into_iter().filter(|&size| size > base);
    let mut knobs = Knobs::from(policy);
    knobs.list.extend([
        Knob::int(SNAPSHOT_INTERVAL, 0, 10_000, 0)
            .step(50)
            .unit("ms")
            .help("Time between snapshots of a page-table probe; 0 is as short as a cost of 2.5% allows")
            .into(),
        Knob::choice(PAGE_SIZE, [base].into_iter().chain(larger), base)
            .unit("KiB")
            .help("Unit in which memory is counted and moved under a page-table probe")
            .into(),
        headroom::knob().into(),
    ]);
    knobs
}

/// Leaves out what the probe cannot see, and what `[backend]` has settled.
pub(super) fn fit(knobs: &mut Knobs, spec: &Spec, probe: Kind) {
    const PERIODS: [&str; 2] = ["sampling_period", "write_sampling_period"];
    let of = |reason: &str| format!("the {probe} probe {reason}");
    let settled = || Offer::Absent("[backend] gives its value".to_owned());
    if spec.interval.is_some() {
        knobs.offer(&[SNAPSHOT_INTERVAL], settled());
    }
    if spec.page_size.is_some() {
        knobs.offer(&[PAGE_SIZE], settled());
    }
    if probe.samples() {
        knobs.offer(&OF_THE_PROBE, Offer::Absent(of("reads no page tables")));
    } else if probe == Kind::Damon {
        knobs.offer(
            &[SNAPSHOT_INTERVAL],
            Offer::Absent(of("keeps its own time")),
        );
    }
    let mut leave_out = |names: &[&str], reason| knobs.offer(names, Offer::Unavailable(of(reason)));
    match probe {
        Kind::Pebs => return,
        Kind::Ibs => return leave_out(&PERIODS[1..], "samples loads and stores with one period"),
        Kind::SoftDirty => leave_out(&["read_hot_threshold"], "sees no reads"),
        Kind::Idle | Kind::Damon | Kind::Referenced | Kind::PageFaults => {
            leave_out(&["write_hot_threshold"], "takes every access for a read");
        }
    }
    leave_out(&PERIODS, "does not count loads and stores");
}

/// The time between snapshots, unless `config` leaves it to the probe.
pub(crate) fn snapshot_interval(config: &Config) -> Option<Duration> {
    let time = number(config, SNAPSHOT_INTERVAL).filter(|&time| time > 0);
    time.map(Duration::from_millis)
}

fn number(config: &Config, knob: &str) -> Option<u64> {
    u32::try_from(config.int(knob).ok()?).ok().map(u64::from)
}

impl Spec {
    /// With the probe's knobs in place of the keys that it leaves open.
    pub(super) fn with_knobs(&self, config: &Config) -> Self {
        Self {
            interval: self.interval.or(snapshot_interval(config)),
            page_size: self.page_size.or(number(config, PAGE_SIZE).map(Bytes::kib)),
            ..self.clone()
        }
    }
}
