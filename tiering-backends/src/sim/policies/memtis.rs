//! Memtis in the model.

use tiertune_input::Bytes;
use tiertune_policies::memtis;
use tiertune_search::{Space, SpaceError};
use tiertune_simulator::memory::{Machine, SimulatedRun, Tiering};

use super::{Modelled, Run, RunError};
use crate::knobs;
use crate::knobs::settings::Settings;

pub(super) struct Memtis;

impl Modelled for Memtis {
    fn name(&self) -> &'static str {
        "memtis"
    }

    fn space(&self) -> Result<Space, SpaceError> {
        knobs::memtis::space()
    }

    fn page_size(&self, machine: &Machine) -> Bytes {
        machine.huge_page_size
    }

    fn notice(&self) -> Option<&'static str> {
        Some(
            "the model never splits huge pages, so htmm_thres_split, htmm_split_period and \
             htmm_gamma have no effect",
        )
    }

    fn run(&self, run: &Run) -> Result<SimulatedRun, RunError> {
        let tiering = Tiering::Memtis(params(&run.settings)?);
        Ok(run.simulation.run(&tiering, run.seed)?)
    }
}

fn params(settings: &Settings) -> Result<memtis::Params, SpaceError> {
    let growth = settings.at_least("htmm_thres_cooling_alloc", 1)?;
    Ok(memtis::Params {
        first_store_period: settings.at_least("htmm_inst_sample_period", 1)?,
        cpu_quota_permille: settings.at_least("ksampled_soft_cpu_quota", 0)?,
        lowest_hot_bin: settings.at_least("htmm_thres_hot", 0)?,
        adaptation_samples: settings.at_least("htmm_adaptation_period", 1)?,
        cooling_samples: settings.at_least("htmm_cooling_period", 1)?,
        cooling_growth_bytes: Bytes::kib(4 * u64::from(growth)).0,
        promotion_period: settings.milliseconds("htmm_promotion_period_in_ms")?,
        demotion_period: settings.milliseconds("htmm_demotion_period_in_ms")?,
        warm_set: settings.at_least("htmm_nowarm", 0)? == 0,
    })
}
