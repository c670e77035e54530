//! Choosing the events that carry data addresses on this processor.

use procfs::CpuInfo;

use super::pmu::{Code, Pmu};
use crate::{Kind, ProbeError, Root, Setup};

/// Intel's server cores from Haswell to Granite Rapids, by model number in family 6. On them
/// `MEM_LOAD_RETIRED.L3_MISS` counts every load that reaches memory, and carries its address.
const L3_MISS_MODELS: [u32; 10] = [0x3f, 0x4f, 0x56, 0x55, 0x6a, 0x6c, 0x8f, 0xcf, 0xad, 0xae];
const L3_MISS: &str = "event=0xd1,umask=0x20";
/// In cycles: slower than a hit in the second-level cache, faster than any memory.
const DEFAULT_LOAD_LATENCY: u16 = 64;
/// IBS counts all operations, so its period is this many times the period for cache misses.
/// The processor also demands a multiple of 16.
const IBS_OPS_PER_MISS: u64 = 32;

/// What the samples of an event mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Loads,
    Stores,
    /// Any operation; only the data source tells whether it used memory.
    Operations,
    Faults,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub meaning: Meaning,
    pub code: Code,
    pub period: u64,
    pub cpus: Vec<u32>,
    /// An event that must lead this one's group.
    pub leader: Option<Code>,
    /// Whether the PMU can leave out what happens in the kernel.
    pub user_only: bool,
}

pub fn select(kind: Kind, setup: &Setup) -> Result<Vec<Event>, ProbeError> {
    match kind {
        Kind::Pebs => pebs(setup),
        Kind::Ibs => ibs(setup).map(|event| vec![event]),
        _ => Ok(vec![Event {
            meaning: Meaning::Faults,
            code: Code::PAGE_FAULTS,
            period: 1,
            cpus: super::pmu::online_cpus(&setup.root),
            leader: None,
            user_only: true,
        }]),
    }
}

/// The accesses that one sample stands for: loads, then stores.
pub fn accesses_per_sample(kind: Kind, setup: &Setup) -> [u64; 2] {
    let ibs = Pmu::find(&setup.root, "ibs_op").filter(|_| kind == Kind::Ibs);
    // With its filter, IBS tries again at once after a cache hit, so nearly every period ends in
    // a miss however rare misses are. Their number can then only be estimated.
    let is_filtered = ibs.is_some_and(|pmu| pmu.has_field("l3missonly"));
    periods(kind, setup).map(|period| period / if is_filtered { IBS_OPS_PER_MISS } else { 1 })
}

fn periods(kind: Kind, setup: &Setup) -> [u64; 2] {
    match kind {
        Kind::Pebs => [setup.load_period.max(1), setup.store_period.max(1)],
        Kind::Ibs => [setup.load_period.clamp(8, u32::MAX.into()) * IBS_OPS_PER_MISS; 2],
        _ => [1; 2],
    }
}

pub fn no_pmu() -> ProbeError {
    ProbeError::not_ready(
        "no PMU: the processor's performance counters are not available, as in most virtual machines",
        "run on bare metal, or use a page-table probe",
    )
}

fn core_pmus(root: &Root) -> Vec<Pmu> {
    let names = ["cpu", "cpu_core", "cpu_atom"].into_iter();
    names.filter_map(|name| Pmu::find(root, name)).collect()
}

fn lacking(root: &Root, feature: &str, needs: &str) -> ProbeError {
    if core_pmus(root).is_empty() {
        return no_pmu();
    }
    ProbeError::not_ready(
        format!("this processor or its hypervisor offers no {feature}"),
        format!("it needs {needs} on bare metal; use another probe"),
    )
}

fn pebs(setup: &Setup) -> Result<Vec<Event>, ProbeError> {
    let [load_period, store_period] = periods(Kind::Pebs, setup);
    let mut events = Vec::new();
    for pmu in core_pmus(&setup.root) {
        let Some(slow_loads) = pmu.event("mem-loads").filter(|_| pmu.is_precise()) else {
            continue;
        };
        let event = |meaning,
                     terms: &str,
                     period: u64,
                     leader: Option<String>|
         -> Result<Event, ProbeError> {
            Ok(Event {
                meaning,
                code: pmu.encode(terms)?,
                period,
                cpus: pmu.cpus(),
                leader: leader.map(|terms| pmu.encode(&terms)).transpose()?,
                user_only: true,
            })
        };
        events.push(
            if setup.load_latency.is_none() && counts_l3_misses(&setup.root) {
                event(Meaning::Loads, L3_MISS, load_period, None)?
            } else {
                let latency = setup.load_latency.unwrap_or(DEFAULT_LOAD_LATENCY);
                let terms = format!("{slow_loads},ldlat={latency}");
                event(
                    Meaning::Loads,
                    &terms,
                    load_period,
                    pmu.event("mem-loads-aux"),
                )?
            },
        );
        if let Some(stores) = pmu.event("mem-stores") {
            events.push(event(Meaning::Stores, &stores, store_period, None)?);
        }
    }
    if events.is_empty() {
        return Err(lacking(&setup.root, "PEBS", "an Intel processor"));
    }
    Ok(events)
}

fn counts_l3_misses(root: &Root) -> bool {
    let cpuinfo: Option<CpuInfo> = root.parse_proc("/proc/cpuinfo").ok();
    let field = |name| cpuinfo.as_ref()?.get_field(0, name)?.parse::<u32>().ok();
    field("cpu family") == Some(6)
        && field("model").is_some_and(|model| L3_MISS_MODELS.contains(&model))
}

fn ibs(setup: &Setup) -> Result<Event, ProbeError> {
    let pmu = Pmu::find(&setup.root, "ibs_op")
        .ok_or_else(|| lacking(&setup.root, "IBS", "an AMD processor"))?;
    // Count operations rather than cycles, drop cache hits in hardware, and drop kernel samples.
    let mut terms = vec!["cnt_ctl", "l3missonly", "swfilt"];
    terms.retain(|term| pmu.has_field(term));
    Ok(Event {
        meaning: Meaning::Operations,
        code: pmu.encode(&terms.join(","))?,
        period: periods(Kind::Ibs, setup)[0],
        cpus: pmu.cpus(),
        leader: None,
        user_only: terms.contains(&"swfilt"),
    })
}
