//! The tiering systems that have a model, and their knobs as the policies' parameters.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_policies::{hmsdk, linux, memtis};
use tiertune_search::{Config, Space, SpaceError};
use tiertune_simulator::memory::{Machine, Tiering};

use super::Setup;
use super::settings::Settings;
use crate::knobs;

/// The tiering systems that have a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    #[default]
    Hemem,
    Hmsdk,
    Linux,
    Memtis,
}

impl Policy {
    pub const ALL: [Self; 4] = [Self::Hemem, Self::Hmsdk, Self::Linux, Self::Memtis];

    /// The knobs, which are those of the real backend.
    pub fn space(self) -> Result<Space, SpaceError> {
        match self {
            Self::Hemem => knobs::hemem::space(),
            Self::Hmsdk => knobs::hmsdk::space(),
            Self::Linux => knobs::linux::space(),
            Self::Memtis => knobs::memtis::space(),
        }
    }

    /// The size of the pages that the system moves.
    pub(super) fn page_size(self, machine: &Machine) -> Bytes {
        match self {
            Self::Hemem | Self::Memtis => machine.huge_page_size,
            Self::Hmsdk | Self::Linux => machine.base_page_size,
        }
    }

    pub(super) fn tiering(self, config: &Config, setup: &Setup) -> Result<Tiering, SpaceError> {
        let settings = || self.space().map(|space| Settings::new(&space, config));
        match self {
            Self::Hemem => knobs::hemem::params(config).map(|params| match setup.snapshots {
                Some(snapshots) => Tiering::Agent(params, snapshots),
                None => Tiering::Hemem(params),
            }),
            Self::Hmsdk => hmsdk_params(&settings()?, setup.young_filter).map(Tiering::Hmsdk),
            Self::Linux => linux_params(&settings()?, setup.node_size).map(Tiering::Linux),
            Self::Memtis => memtis_params(&settings()?).map(Tiering::Memtis),
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Hemem => "hemem",
            Self::Hmsdk => "hmsdk",
            Self::Linux => "linux",
            Self::Memtis => "memtis",
        })
    }
}

fn hmsdk_params(settings: &Settings, young_filter: bool) -> Result<hmsdk::Params, SpaceError> {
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

fn linux_params(
    settings: &Settings,
    node_size: Option<Bytes>,
) -> Result<linux::Params, SpaceError> {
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
        node_bytes: node_size.map(|size| size.0),
        zone_reclaim: settings.flag("zone_reclaim")?,
        interleave: settings.flag("interleave")?.then_some(weights),
    })
}

fn memtis_params(settings: &Settings) -> Result<memtis::Params, SpaceError> {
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
