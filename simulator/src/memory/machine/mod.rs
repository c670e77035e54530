//! The figures of a machine with two tiers. They are all of the model's constants.

mod written;

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_input::{Bytes, duration};

pub use written::Bandwidth;

/// A machine. In a spec it is a name, or a table of figures over a `base` machine.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct Machine {
    /// Threads of the workload, each on its own core.
    pub threads: u32,
    pub cpu_ghz: f64,
    #[serde(with = "duration")]
    pub fast_latency: Duration,
    #[serde(with = "duration")]
    pub slow_latency: Duration,
    /// Shared by reads and writes.
    pub fast_bandwidth: Bandwidth,
    pub slow_read_bandwidth: Bandwidth,
    pub slow_write_bandwidth: Bandwidth,
    /// What one access transfers.
    pub cache_line: Bytes,
    /// Cycles of work for each load or store that the caches serve.
    pub cycles_per_hit: f64,
    /// The share of those that are stores, which PEBS samples too.
    pub store_share_of_hits: f64,
    /// Cache misses that one thread has in flight, on average.
    pub parallel_misses: f64,
    /// The time added by queueing when a tier is half loaded, as a share of the time without it.
    pub queueing: f64,
    /// What one PEBS sample costs the thread that it interrupts.
    #[serde(with = "duration")]
    pub sample_cost: Duration,
    /// What one PEBS sample costs the thread that reads it.
    #[serde(with = "duration")]
    pub sample_handling: Duration,
    /// One NUMA hint fault.
    #[serde(with = "duration")]
    pub fault_cost: Duration,
    /// Finding and testing the accessed bit of a physical page.
    #[serde(with = "duration")]
    pub bit_check_cost: Duration,
    /// Unmapping and mapping one page that moves.
    #[serde(with = "duration")]
    pub remap_cost: Duration,
    /// The speed of HeMem's copying threads.
    pub parallel_copy_bandwidth: Bandwidth,
    /// The speed of one copying kernel thread.
    pub kernel_copy_bandwidth: Bandwidth,
    /// The pages of HeMem and Memtis.
    pub huge_page_size: Bytes,
    /// The pages of HMSDK and the kernel's own tiering.
    pub base_page_size: Bytes,
}

impl Machine {
    /// Ice Lake with Optane. This machine and the next two are those of Table 3 in Kanellis et al.,
    /// "From Good to Great"; the figures from `cache_line` on are typical values, not theirs.
    pub const PMEM_LARGE: Self = Self {
        threads: 12,
        cpu_ghz: 3.0,
        fast_latency: Duration::from_nanos(80),
        // The middle of the table's 150 to 250.
        slow_latency: Duration::from_nanos(200),
        fast_bandwidth: Bandwidth::mb_per_second(138_000),
        slow_read_bandwidth: Bandwidth::mb_per_second(7450),
        slow_write_bandwidth: Bandwidth::mb_per_second(2250),
        cache_line: Bytes(64),
        cycles_per_hit: 2.0,
        store_share_of_hits: 0.25,
        parallel_misses: 2.0,
        queueing: 0.1,
        sample_cost: Duration::from_nanos(500),
        sample_handling: Duration::from_nanos(500),
        fault_cost: Duration::from_micros(2),
        bit_check_cost: Duration::from_micros(1),
        remap_cost: Duration::from_micros(2),
        parallel_copy_bandwidth: Bandwidth::mb_per_second(10_000),
        kernel_copy_bandwidth: Bandwidth::mb_per_second(2500),
        huge_page_size: Bytes::mib(2),
        base_page_size: Bytes::kib(4),
    };

    /// Cascade Lake with Optane.
    pub const PMEM_SMALL: Self = Self {
        threads: 4,
        cpu_ghz: 3.2,
        fast_bandwidth: Bandwidth::mb_per_second(46_000),
        slow_read_bandwidth: Bandwidth::mb_per_second(6800),
        slow_write_bandwidth: Bandwidth::mb_per_second(1850),
        ..Self::PMEM_LARGE
    };

    /// Two Skylake sockets, the remote one as the slow tier.
    pub const NUMA: Self = Self {
        cpu_ghz: 2.2,
        fast_latency: Duration::from_nanos(95),
        slow_latency: Duration::from_nanos(145),
        fast_bandwidth: Bandwidth::mb_per_second(56_000),
        slow_read_bandwidth: Bandwidth::mb_per_second(36_000),
        slow_write_bandwidth: Bandwidth::mb_per_second(36_000),
        ..Self::PMEM_LARGE
    };

    /// The first machine with a typical eight-lane CXL memory expander in place of Optane.
    pub const CXL: Self = Self {
        slow_latency: Duration::from_nanos(220),
        slow_read_bandwidth: Bandwidth::mb_per_second(24_000),
        slow_write_bandwidth: Bandwidth::mb_per_second(20_000),
        ..Self::PMEM_LARGE
    };

    pub const NAMED: [(&str, Self); 4] = [
        ("pmem-large", Self::PMEM_LARGE),
        ("pmem-small", Self::PMEM_SMALL),
        ("numa", Self::NUMA),
        ("cxl", Self::CXL),
    ];

    /// The machine on which everything takes `factor` times as long, unless there can be none.
    pub fn slowed(&self, factor: f64) -> Option<Self> {
        let time = |time: Duration| Duration::try_from_secs_f64(time.as_secs_f64() * factor).ok();
        let rate = |rate: Bandwidth| Bandwidth((rate.0 as f64 / factor) as u64);
        let slowed = Self {
            cpu_ghz: self.cpu_ghz / factor,
            fast_latency: time(self.fast_latency)?,
            slow_latency: time(self.slow_latency)?,
            fast_bandwidth: rate(self.fast_bandwidth),
            slow_read_bandwidth: rate(self.slow_read_bandwidth),
            slow_write_bandwidth: rate(self.slow_write_bandwidth),
            sample_cost: time(self.sample_cost)?,
            sample_handling: time(self.sample_handling)?,
            fault_cost: time(self.fault_cost)?,
            bit_check_cost: time(self.bit_check_cost)?,
            remap_cost: time(self.remap_cost)?,
            parallel_copy_bandwidth: rate(self.parallel_copy_bandwidth),
            kernel_copy_bandwidth: rate(self.kernel_copy_bandwidth),
            ..*self
        };
        slowed.check().is_ok().then_some(slowed)
    }

    /// Refuses figures that no machine has, which usually means a wrong unit.
    pub fn check(&self) -> Result<(), String> {
        let (nanosecond, millisecond) = (Duration::from_nanos(1), Duration::from_millis(1));
        within("threads", self.threads, 1, 4096)?;
        within("cpu_ghz", self.cpu_ghz, 0.01, 100.0)?;
        within("cycles_per_hit", self.cycles_per_hit, 0.0, 1000.0)?;
        within("store_share_of_hits", self.store_share_of_hits, 0.0, 1.0)?;
        within("parallel_misses", self.parallel_misses, 1.0, 1000.0)?;
        within("queueing", self.queueing, 0.0, 10.0)?;
        for (name, time, least) in [
            ("fast_latency", self.fast_latency, nanosecond),
            ("slow_latency", self.slow_latency, nanosecond),
            ("sample_cost", self.sample_cost, Duration::ZERO),
            ("sample_handling", self.sample_handling, Duration::ZERO),
            ("fault_cost", self.fault_cost, Duration::ZERO),
            ("bit_check_cost", self.bit_check_cost, nanosecond),
            ("remap_cost", self.remap_cost, nanosecond),
        ] {
            let [time, least, most] = [time, least, millisecond].map(written::Time);
            within(name, time, least, most)?;
        }
        for (name, bandwidth) in [
            ("fast_bandwidth", self.fast_bandwidth),
            ("slow_read_bandwidth", self.slow_read_bandwidth),
            ("slow_write_bandwidth", self.slow_write_bandwidth),
            ("parallel_copy_bandwidth", self.parallel_copy_bandwidth),
            ("kernel_copy_bandwidth", self.kernel_copy_bandwidth),
        ] {
            let [least, most] = [10, 100_000_000].map(Bandwidth::mb_per_second);
            within(name, bandwidth, least, most)?;
        }
        within("cache_line", self.cache_line, Bytes(8), Bytes::kib(4))?;
        within(
            "huge_page_size",
            self.huge_page_size,
            Bytes::kib(4),
            Bytes::gib(1),
        )?;
        within(
            "base_page_size",
            self.base_page_size,
            Bytes::kib(4),
            Bytes::gib(1),
        )
    }
}

impl Default for Machine {
    fn default() -> Self {
        Self::PMEM_LARGE
    }
}

fn within<T>(name: &str, value: T, least: T, most: T) -> Result<(), String>
where
    T: PartialOrd + std::fmt::Display,
{
    if least <= value && value <= most {
        return Ok(());
    }
    Err(format!(
        "`{name}` is {value}, but must be from {least} to {most}"
    ))
}
