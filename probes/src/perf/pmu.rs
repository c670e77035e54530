//! A performance monitoring unit as sysfs describes it.

use crate::topology::read_list;
use crate::{FileError, Root};

const DEVICES: &str = "/sys/bus/event_source/devices";

/// The numbers by which `perf_event_open` knows an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub pmu_type: u32,
    /// `config`, `config1` and `config2`.
    pub config: [u64; 3],
}

impl Code {
    pub const PAGE_FAULTS: Self = Self {
        pmu_type: 1,
        config: [2, 0, 0],
    };
}

pub struct Pmu {
    root: Root,
    folder: String,
    pmu_type: u32,
}

pub fn online_cpus(root: &Root) -> Vec<u32> {
    read_list(root, "/sys/devices/system/cpu/online").unwrap_or_default()
}

impl Pmu {
    pub fn find(root: &Root, name: &str) -> Option<Self> {
        let folder = format!("{DEVICES}/{name}");
        let pmu_type = root.parse(format!("{folder}/type")).ok()?;
        Some(Self {
            root: root.clone(),
            folder,
            pmu_type,
        })
    }

    /// On a hybrid processor each kind of core has a PMU of its own.
    pub fn cpus(&self) -> Vec<u32> {
        read_list(&self.root, &format!("{}/cpus", self.folder))
            .unwrap_or_else(|_| online_cpus(&self.root))
    }

    /// A hypervisor may pass the counters on without their precise mode.
    pub fn is_precise(&self) -> bool {
        self.root
            .parse(format!("{}/caps/max_precise", self.folder))
            .ok()
            != Some(0)
    }

    /// The terms of a named event, such as `event=0xcd,umask=0x1,ldlat=3`.
    pub fn event(&self, name: &str) -> Option<String> {
        self.root
            .read(format!("{}/events/{name}", self.folder))
            .ok()
    }

    pub fn has_field(&self, name: &str) -> bool {
        self.root.exists(format!("{}/format/{name}", self.folder))
    }

    /// Puts each term's value into the bits that its format file names. Later terms win.
    // perf-event2 has such an encoder, but it refuses a PMU with any field in two pieces.
    pub fn encode(&self, terms: &str) -> Result<Code, FileError> {
        let mut config = [0; 3];
        for term in terms.split(',').filter(|term| !term.is_empty()) {
            let (name, value) = term.split_once('=').unwrap_or((term, "1"));
            let path = format!("{}/format/{name}", self.folder);
            let format = self.root.read(&path)?;
            deposit(&mut config, &format, value).ok_or_else(|| {
                FileError::malformed(self.root.path(path), &format!("{format} for {term}"))
            })?;
        }
        Ok(Code {
            pmu_type: self.pmu_type,
            config,
        })
    }
}

/// Writes `value` into the bits that a format such as `config:8-15,40-47` names.
fn deposit(config: &mut [u64; 3], format: &str, value: &str) -> Option<()> {
    let mut value = match value.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16).ok()?,
        None => value.parse().ok()?,
    };
    let (word, bits) = format.split_once(':')?;
    let word = &mut config[["config", "config1", "config2"]
        .iter()
        .position(|&name| name == word)?];
    for bit in crate::topology::parse_list(bits)? {
        *word = *word & !1u64.checked_shl(bit)? | (value & 1) << bit;
        value >>= 1;
    }
    (value == 0).then_some(())
}
