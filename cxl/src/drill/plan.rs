//! The settings of a drill: the flags of `tiertune cxl migrate`.

use std::time::Duration;

use tiertune_input::{Bytes, duration};

use super::{Pattern, split};
use crate::channel::Ring;
use crate::migration::Method;
use crate::{Device, Error, Region};

const MOST_THREADS: usize = 512;

#[derive(Clone, Debug, clap::Args)]
pub struct Plan {
    /// How the memory in DRAM gets across
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub method: Method,
    /// Memory to migrate, rounded up to whole chunks
    #[arg(long, default_value_t = Plan::DEFAULT_SIZE)]
    pub size: Bytes,
    /// Share of it that lives on the device, from 0 to 1
    #[arg(long, default_value_t = 0.0, value_name = "SHARE")]
    pub shared_share: f64,
    /// Unit in which memory moves; a power of two
    #[arg(long, default_value_t = Plan::DEFAULT_CHUNK_SIZE, value_name = "SIZE")]
    pub chunk_size: Bytes,
    /// Threads that move chunks
    #[arg(long, default_value_t = 1, value_name = "N")]
    pub copy_threads: usize,
    /// Slots in the channel's ring [default: 32]
    #[arg(long, value_name = "N")]
    pub slots: Option<u64>,
    /// Size of each slot's buffer [default: 128 KiB]
    #[arg(long, value_name = "SIZE")]
    pub slot_size: Option<Bytes>,
    /// Threads that write to the memory
    #[arg(long, default_value_t = 2, value_name = "N")]
    pub threads: usize,
    /// Their updates per second, all together; `inf` for as many as they can
    #[arg(long, default_value_t = Plan::DEFAULT_WRITE_RATE, value_name = "RATE")]
    pub write_rate: f64,
    /// Size of their hot set [default: an eighth of the size]
    #[arg(long, value_name = "SIZE")]
    pub hot_size: Option<Bytes>,
    /// Share of the updates that go to the hot set
    #[arg(long, default_value_t = 0.9, value_name = "SHARE")]
    pub hot_share: f64,
    /// Spread the hot pages over the memory, in place of one run
    #[arg(long)]
    pub scattered: bool,
    /// Seed of the updates
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// How long the writers run before the migration starts
    #[arg(long, default_value = "20ms", value_parser = duration::parse, value_name = "TIME")]
    pub warm_up: Duration,
}

impl Plan {
    pub const DEFAULT_SIZE: Bytes = Bytes::mib(256);
    pub const DEFAULT_CHUNK_SIZE: Bytes = Bytes::mib(2);
    pub const DEFAULT_WRITE_RATE: f64 = 100_000.0;

    /// Refuses settings that are out of range, whatever the device.
    pub(super) fn check(&self) -> Result<(), Error> {
        let is_share = |share| (0.0..=1.0).contains(&share);
        let is_count = |threads| (1..=MOST_THREADS).contains(&threads);
        let is_part = |size: Bytes| size.0 > 0 && size <= self.size;
        let (share, count) = ("from 0 to 1", &*format!("from 1 to {MOST_THREADS}"));
        let rules = [
            ("size", self.size.0 > 0, "above 0"),
            ("shared-share", is_share(self.shared_share), share),
            ("hot-share", is_share(self.hot_share), share),
            ("threads", is_count(self.threads), count),
            ("copy-threads", is_count(self.copy_threads), count),
            ("write-rate", self.write_rate >= 0.0, "0 or more"),
            (
                "chunk-size",
                self.chunk_size.0.is_power_of_two(),
                "a power of two",
            ),
            (
                "hot-size",
                self.hot_size.is_none_or(is_part),
                "above 0 and at most --size",
            ),
        ];
        match rules.into_iter().find(|(_, kept, _)| !kept) {
            Some((flag, _, rule)) => Err(Error::Setting(format!("--{flag} must be {rule}"))),
            None => Ok(()),
        }
    }

    /// The ring to use, if the whole plan fits `device`. It only reads.
    pub fn fit(&self, device: &Device) -> Result<Ring, Error> {
        self.check()?;
        let (memory, channel) = split(device)?;
        Region::check(&memory, self.rounded_size(), self.chunk_size)?;
        Ring::fit(&channel, self.slots, self.slot_size)
    }

    pub(super) fn rounded_size(&self) -> Bytes {
        let rounded = self.size.0.checked_next_multiple_of(self.chunk_size.0);
        rounded.map_or(self.size, Bytes)
    }

    pub(super) fn pattern(&self) -> Pattern {
        let hot_size = self.hot_size.unwrap_or(Bytes(self.size.0 / 8));
        Pattern {
            seed: self.seed,
            hot_fraction: hot_size.as_f64() / self.size.as_f64(),
            hot_share: self.hot_share,
            scattered: self.scattered,
            // JSON has no infinity.
            rate: self.write_rate.min(f64::MAX),
        }
    }
}
