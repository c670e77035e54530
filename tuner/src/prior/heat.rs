//! How often the pages on either side of a hot set's edge are accessed.

use std::collections::HashMap;

use tiertune_backends::sim::Model;
use tiertune_traces::Profile;

/// The run is ranked in this many parts, so that a hot set which moves is not smeared.
const PARTS: usize = 4;

/// Accesses to each of the policy's pages over the timed run, from the hottest page down.
pub(super) struct Heat {
    ranked: Vec<f64>,
    /// The share of accesses that are writes.
    pub write_share: f64,
    /// All accesses of the timed run.
    pub accesses: f64,
}

/// Accesses to one page over the timed run.
pub(super) struct Edge {
    pub hottest: f64,
    /// The mean of the cooler half of the hot set.
    pub inside: f64,
    /// The mean of as many pages again as the hot set has. Above zero and below `inside`.
    pub outside: f64,
}

impl Heat {
    pub fn of(profile: &Profile, model: &Model) -> Self {
        let scale = model.scale();
        let pages_per_entry =
            scale.page_size.as_f64() * scale.pages_per_page / model.page_size().as_f64();
        // A huge page has the accesses of all the small pages in it.
        let group = (1.0 / pages_per_entry).round().max(1.0) as u64;
        let mut groups = HashMap::new();
        let mut place = |number: &u64| {
            let next = groups.len();
            *groups.entry(number / group).or_insert(next)
        };
        let places: Vec<usize> = profile.page_numbers().iter().map(&mut place).collect();

        let timed: Vec<_> = profile
            .epochs()
            .iter()
            .filter(|epoch| epoch.timed)
            .collect();
        let per_record = scale.accesses_per_record / pages_per_entry.max(1.0);
        let mut ranked = vec![0.0; groups.len()];
        for part in timed.chunks(timed.len().div_ceil(PARTS).max(1)) {
            let mut counts = vec![0.0; groups.len()];
            for page in part.iter().flat_map(|epoch| &epoch.pages) {
                counts[places[page.page as usize]] += page.total() * per_record;
            }
            counts.sort_by(|a, b| b.total_cmp(a));
            ranked
                .iter_mut()
                .zip(counts)
                .for_each(|(sum, count)| *sum += count);
        }
        let records: f64 = timed.iter().map(|epoch| epoch.records()).sum();
        Self {
            ranked,
            write_share: timed.iter().map(|epoch| epoch.writes()).sum::<f64>() / records,
            accesses: records * scale.accesses_per_record,
        }
    }

    /// The edge of the hot set that is `share` of all pages; `None` if no page of it is accessed.
    pub fn edge(&self, share: f64) -> Option<Edge> {
        let pages = self.ranked.len();
        let size = ((share * pages as f64).round() as usize).max(1).min(pages);
        let mean = |counts: &[f64]| counts.iter().sum::<f64>() / counts.len().max(1) as f64;
        let inside = mean(&self.ranked[size / 2..size]);
        let outside = mean(&self.ranked[size..pages.min(2 * size)]);
        (inside > 0.0 && inside.is_finite()).then(|| Edge {
            hottest: self.ranked[0],
            inside,
            outside: outside.clamp(inside / 100.0, inside * 0.9),
        })
    }
}
