//! What a workload's accesses look like: its miss-ratio curve with knees, and a heat map.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
use tiertune_simulator::knees::{ZMethod, z_method};
use tiertune_simulator::mrc::LruCurve;
use tiertune_traces::{Profile, RequestSource};

use crate::store::Part;

const CURVE_POINTS: usize = 200;
/// Enough for first uses to be a small share of the requests.
const REQUESTS_PER_PAGE: u64 = 100;
const MAX_REQUESTS: u64 = 4_000_000;
const HEAT_TIMES: usize = 64;
const HEAT_BANDS: usize = 64;

/// A workload as the prior saw it. A session stores it for the report.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccessSummary {
    /// Where the accesses came from.
    pub source: String,
    pub footprint: Bytes,
    pub fast_size: Bytes,
    /// LRU's miss ratio by the size of the fast tier.
    pub curve: Vec<(Bytes, f64)>,
    /// Z-Method's key points of the curve.
    pub knees: Vec<(Bytes, f64)>,
    /// For each stretch of the run, the share of its accesses in each band of the used addresses.
    pub heat: Vec<Vec<f32>>,
}

impl Part for AccessSummary {
    const NAME: &'static str = "portrait";
}

impl AccessSummary {
    pub(super) fn of(profile: &Profile, source: String, fast_size: Bytes) -> Result<Self> {
        let pages = profile.page_count() as u64;
        let mut sequence = profile.sequence((pages * REQUESTS_PER_PAGE).min(MAX_REQUESTS), 1);
        let ids = sequence.read_all()?.into_iter().map(|request| request.id);
        let curve = LruCurve::of_ids(ids).evenly_spaced(CURVE_POINTS)?;
        let page = profile.footprint().as_f64() / pages as f64;
        let in_bytes =
            |point: &tiertune_simulator::curve::Point| (Bytes((point.x * page) as u64), point.y);
        Ok(Self {
            source,
            footprint: profile.footprint(),
            fast_size,
            curve: curve.points().iter().map(in_bytes).collect(),
            knees: z_method(&curve, &ZMethod::default())
                .iter()
                .map(in_bytes)
                .collect(),
            heat: heat_map(profile),
        })
    }

    /// The sizes of the knees below the footprint. The search drops a prior's starts after two poor
    /// ones, so the corner nearest to no memory and no misses goes first.
    pub fn sharpest_knees(&self) -> Vec<Bytes> {
        let mut knees = self.knees.clone();
        knees.retain(|&(size, _)| size < self.footprint);
        let distance =
            |&(size, misses): &(Bytes, f64)| size.as_f64() / self.footprint.as_f64() + misses;
        knees.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        knees.into_iter().map(|(size, _)| size).collect()
    }
}

fn heat_map(profile: &Profile) -> Vec<Vec<f32>> {
    let bands = HEAT_BANDS.min(profile.page_count());
    let epochs = profile.epochs();
    let stretch = |epochs: &[tiertune_traces::Epoch]| {
        let mut heat = vec![0.0; bands];
        for page in epochs.iter().flat_map(|epoch| &epoch.pages) {
            heat[page.page as usize * bands / profile.page_count()] += page.total();
        }
        let total = heat.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        heat.into_iter().map(|band| (band / total) as f32).collect()
    };
    epochs
        .chunks(epochs.len().div_ceil(HEAT_TIMES).max(1))
        .map(stretch)
        .collect()
}
