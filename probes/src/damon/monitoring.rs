//! The settings of the kdamond that the probe reads.

use std::fs;
use std::time::Duration;

use super::KDAMONDS;
use crate::{FileError, Root};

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
        update: Duration::from_millis(200),
        min_regions: 50,
        max_regions: 200,
    };

    /// `count` as a number of [`FOR_PROBE`](Self::FOR_PROBE)'s samples.
    pub(super) fn usual_count(&self, count: u32) -> f32 {
        count as f32 * Self::FOR_PROBE.samples() / self.samples()
    }

    fn samples(&self) -> f32 {
        self.aggregation.div_duration_f32(self.sample)
    }

    /// The uses of a page in the time of [`FOR_PROBE`](Self::FOR_PROBE)'s aggregation, if `count`
    /// samples saw it in use. A sample shows only "at least once", and accesses come at random.
    pub(super) fn uses(&self, count: u32) -> f32 {
        let samples = self.samples();
        let share = (count as f32).min(samples - 0.5) / samples;
        -(-share).ln_1p() * Self::FOR_PROBE.aggregation.div_duration_f32(self.sample)
    }
}

/// Writes files of the running kdamond's context, and has it take them up. Its regions stay.
pub(super) fn commit(root: &Root, files: Vec<(String, u64)>) -> Result<(), FileError> {
    for (file, value) in files {
        write(root, &format!("contexts/0/{file}"), &value.to_string())?;
    }
    write(root, "state", "commit")
}

/// Writes a file of the kdamond.
pub(super) fn write(root: &Root, file: &str, value: &str) -> Result<(), FileError> {
    let path = root.path(format!("{KDAMONDS}/0/{file}"));
    fs::write(&path, value).map_err(|cause| FileError::new(path, cause))
}
