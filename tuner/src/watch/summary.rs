//! What a recording says about a workload, in a few figures.

use std::path::Path;

use serde::Serialize;
use tiertune_input::Bytes;
use tiertune_probes::Kind;
use tiertune_probes::recorder::Recorded;
use tiertune_traces::{Epoch, Profile};

use crate::output::{self, Table};

/// The hot set is the least memory that takes this share of what the probe saw.
const HOT_SHARE: f64 = 0.8;

#[derive(Serialize)]
pub struct Summary {
    trace: String,
    #[serde(flatten)]
    recorded: Recorded,
    /// Every page that was ever seen; absent if none was seen in use.
    footprint_bytes: Option<Bytes>,
    /// Absent if the probe cannot tell hot pages from cold ones.
    hot_set_bytes: Option<Bytes>,
    /// Absent unless the probe sees both reads and writes, and tells them apart.
    write_share: Option<f64>,
}

impl Summary {
    pub fn new(trace: &Path, recorded: Recorded, profile: Option<&Profile>) -> Self {
        let write_share = |profile: &Profile| {
            profile.epochs().iter().map(Epoch::writes).sum::<f64>() / profile.records()
        };
        Self {
            trace: trace.display().to_string(),
            recorded,
            footprint_bytes: profile.map(Profile::footprint),
            hot_set_bytes: profile
                .filter(|_| recorded.probe != Kind::PageFaults)
                .map(hot_set),
            write_share: profile
                .filter(|_| matches!(recorded.probe, Kind::Pebs | Kind::Ibs))
                .map(write_share),
        }
    }

    pub fn table(&self) -> Table {
        let Recorded {
            probe,
            seconds,
            samples,
            snapshots,
            losses,
            ..
        } = self.recorded;
        let percent = |share: f64| format!("{:.0}%", 100.0 * share);
        let unknown = format!("unknown to the {probe} probe");
        let mut table = Table::new(["trace", &self.trace]);
        let mut row = |name: &str, value: String| table.row([name, &value]);
        row("probe", probe.to_string());
        row("seconds", output::number(seconds));
        if probe.samples() {
            row(
                "samples",
                format!(
                    "{samples} ({} lost, throttled {} times)",
                    losses.lost, losses.throttled
                ),
            );
        } else {
            row("snapshots", snapshots.to_string());
        }
        let Some(footprint) = self.footprint_bytes else {
            return table;
        };
        row("footprint", footprint.to_string());
        let hot_set = self
            .hot_set_bytes
            .map(|size| format!("{size} takes {} of the use seen", percent(HOT_SHARE)));
        row("hot set", hot_set.unwrap_or_else(|| unknown.clone()));
        row(
            "reads and writes",
            match self.write_share {
                Some(share) => format!("{} reads, {} writes", percent(1.0 - share), percent(share)),
                None if probe == Kind::SoftDirty => "only writes were watched".to_owned(),
                None => unknown,
            },
        );
        table
    }
}

fn hot_set(profile: &Profile) -> Bytes {
    let mut weights = vec![0.0; profile.page_count()];
    for page in profile.epochs().iter().flat_map(|epoch| &epoch.pages) {
        weights[page.page as usize] += page.total();
    }
    weights.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut missing = HOT_SHARE * weights.iter().sum::<f64>();
    let hot = weights.iter().take_while(|&weight| {
        let is_needed = missing > 0.0;
        missing -= weight;
        is_needed
    });
    Bytes(profile.footprint().0 / weights.len().max(1) as u64 * hot.count() as u64)
}

#[cfg(test)]
mod tests {
    use tiertune_probes::Losses;
    use tiertune_traces::{Op, ProfileBuilder, Scale};

    use super::*;

    #[test]
    fn the_figures_follow_the_weights() {
        let mut builder = ProfileBuilder::new(Scale::default());
        builder.add_range(0..=99, Op::Read, 1.0);
        builder.add_range(40..=49, Op::Write, 90.0);
        let recorded = Recorded {
            probe: Kind::Pebs,
            seconds: 1.0,
            samples: 1000,
            snapshots: 0,
            saw_use: true,
            losses: Losses::default(),
        };
        let summary = Summary::new(Path::new("t"), recorded, Some(&builder.finish()));
        assert_eq!(summary.footprint_bytes, Some(Bytes::kib(400)));
        assert_eq!(summary.hot_set_bytes, Some(Bytes::kib(36)));
        assert!(summary.table().aligned().contains("10% reads, 90% writes"));
    }
}
