//! HMSDK in the model.

use std::time::Duration;

use tiertune_input::Bytes;
use tiertune_policies::hmsdk;
use tiertune_search::{Space, SpaceError};
use tiertune_simulator::memory::{Machine, SimulatedRun, Tiering};

use super::{Modelled, Run, RunError};
use crate::knobs;
use crate::knobs::settings::Settings;

pub(super) struct Hmsdk;

impl Modelled for Hmsdk {
    fn name(&self) -> &'static str {
        "hmsdk"
    }

    fn space(&self) -> Result<Space, SpaceError> {
        knobs::hmsdk::space()
    }

    fn page_size(&self, machine: &Machine) -> Bytes {
        machine.base_page_size
    }

    fn run(&self, run: &Run) -> Result<SimulatedRun, RunError> {
        let tiering = Tiering::Hmsdk(params(&run.settings, run.young_filter)?);
        Ok(run.simulation.run(&tiering, run.seed)?)
    }
}

fn params(settings: &Settings, young_filter: bool) -> Result<hmsdk::Params, SpaceError> {
    let limits = |time, size| {
        Ok::<_, SpaceError>(hmsdk::Limits {
            time: settings.milliseconds(time)?,
            bytes: settings.mebibytes(size)?,
        })
    };
    Ok(hmsdk::Params {
        sample_interval: Duration::from_micros(settings.at_least("sample_interval", 1)?.into()),
        aggregation_samples: settings.at_least("aggregation_samples", 1)?,
        min_regions: settings.at_least("min_regions", 3)?,
        max_regions: settings.at_least("max_regions", 3)?,
        hot_accesses: settings.at_least("hot_accesses", 0)?,
        hot_age: settings.at_least("hot_age", 0)?,
        cold_accesses: settings.at_least("cold_accesses", 0)?,
        cold_age: settings.at_least("cold_age", 0)?,
        promote: limits("promote_time", "promote_size")?,
        demote: limits("demote_time", "demote_size")?,
        quota_period: settings.milliseconds("quota_period")?,
        young_filter,
    })
}
