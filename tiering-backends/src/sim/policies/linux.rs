//! The kernel's own tiering in the model.

use tiertune_input::Bytes;
use tiertune_policies::linux;
use tiertune_search::{Space, SpaceError};
use tiertune_simulator::memory::{Machine, SimulatedRun, Tiering};

use super::{Modelled, Run, RunError};
use crate::knobs;
use crate::knobs::settings::Settings;

pub(super) struct Linux;

impl Modelled for Linux {
    fn name(&self) -> &'static str {
        "linux"
    }

    fn space(&self) -> Result<Space, SpaceError> {
        knobs::linux::space()
    }

    fn page_size(&self, machine: &Machine) -> Bytes {
        machine.base_page_size
    }

    fn run(&self, run: &Run) -> Result<SimulatedRun, RunError> {
        let tiering = Tiering::Linux(params(&run.settings)?);
        Ok(run.simulation.run(&tiering, run.seed)?)
    }
}

fn params(settings: &Settings) -> Result<linux::Params, SpaceError> {
    let weights = [
        settings.at_least("fast_weight", 1)?,
        settings.at_least("slow_weight", 1)?,
    ];
    Ok(linux::Params {
        promotion: settings.flag("promotion")?,
        demotion: settings.flag("demotion")?,
        promote_bytes_per_second: settings.mebibytes("promote_rate_limit")?,
        hot_threshold: settings.milliseconds("hot_threshold")?,
        scan_delay: settings.milliseconds("scan_delay")?,
        scan_period_min: settings.milliseconds("scan_period_min")?,
        scan_period_max: settings.milliseconds("scan_period_max")?,
        scan_bytes: settings.mebibytes("scan_size")?,
        watermark_scale_factor: settings.at_least("watermark_scale_factor", 1)?,
        node_bytes: None,
        zone_reclaim: settings.flag("zone_reclaim")?,
        interleave: settings.flag("interleave")?.then_some(weights),
    })
}
