//! A profile reduced to the few pages that the model follows.
//!
//! Each followed page stands for many real pages that behave alike, and is accessed as often as
//! one of them. So a policy sees true counts per page, and only its totals shrink.

mod grouping;
mod picker;
mod sweeps;

use std::ops::RangeInclusive;

use tiertune_input::Bytes;
use tiertune_policies::{PageId, PageScale};
use tiertune_traces::{Profile, Scale};

use super::MemoryError;
use grouping::Grouping;
use picker::Picker;

/// The paper's typical workload, to which a miniature is magnified.
const PAPER_FOOTPRINT: Bytes = Bytes::gib(64);
const PAPER_PAGE: Bytes = Bytes::mib(2);
const PAPER_ACCESSES: f64 = 1e10;

/// Fewer pages make the size of the fast tier too coarse; more make a trial slow.
const FOLLOWED_PAGES: RangeInclusive<u32> = 256..=1024;

/// Past either limit the run is shortened, which bounds the samples and the steps of a trial.
const MAX_FOLLOWED_ACCESSES: f64 = 1e10;
const MAX_OPERATIONS: f64 = 1e13;

/// The scale at which a profile has the size of the workloads in Kanellis et al., "From Good to
/// Great": 64 GiB in huge pages, and 10^10 memory accesses. The pattern stays as it is.
pub fn paper_scale(profile: &Profile) -> Scale {
    Scale {
        accesses_per_record: PAPER_ACCESSES / profile.records(),
        pages_per_page: (PAPER_FOOTPRINT.0 / PAPER_PAGE.0) as f64 / profile.page_count() as f64,
        page_size: PAPER_PAGE,
    }
}

/// The accesses of one kind to each followed page in one epoch.
#[derive(Debug)]
pub(super) struct Weights {
    pub by_page: Vec<f32>,
    pub total: f64,
    /// Draws from the accesses that are spread over the epoch, if there are any.
    pub steady: Option<Picker>,
    pub peak: Peak,
}

/// The pages with the most steady accesses.
#[derive(Debug)]
pub(super) struct Peak {
    pub accesses: f64,
    /// How many pages have about as many.
    pub pages: f64,
}

impl Peak {
    /// A page's chance to be the first to reach a count falls about as this power of its accesses.
    const STEEPNESS: i32 = 10;

    fn of(by_page: &[f32]) -> Self {
        let most = by_page.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        let chance = |&accesses: &f32| f64::from(accesses / most).powi(Self::STEEPNESS);
        Self {
            accesses: most.into(),
            pages: by_page.iter().map(chance).sum(),
        }
    }
}

impl Weights {
    fn new(by_page: Vec<f32>, swept: &[PageId]) -> Self {
        let mut steady = by_page.clone();
        for page in swept {
            steady[page.index()] = 0.0;
        }
        Self {
            total: by_page.iter().copied().map(f64::from).sum(),
            peak: Peak::of(&steady),
            steady: Picker::new(steady.into_iter().map(f64::from)),
            by_page,
        }
    }

    pub fn of(&self, page: PageId) -> f64 {
        self.by_page[page.index()].into()
    }
}

#[derive(Debug)]
pub(super) struct Epoch {
    pub reads: Weights,
    pub writes: Weights,
    /// The pages that get their accesses in a burst, one after the other.
    pub swept: Vec<PageId>,
    /// The accesses to each page in all earlier epochs.
    pub earlier: Vec<f64>,
    /// Loads and stores of the whole workload that the caches serve.
    pub hits: f64,
    pub timed: bool,
    /// The pages that come into being as the epoch starts, in order.
    pub born: Vec<PageId>,
}

impl Epoch {
    pub fn accesses(&self, page: PageId) -> f64 {
        self.reads.of(page) + self.writes.of(page)
    }
}

/// A workload ready to be simulated with one page size. Pages are numbered in address order.
#[derive(Debug)]
pub struct Replay {
    pub(super) epochs: Vec<Epoch>,
    pub(super) scale: PageScale,
    /// The size within which the profile knows no differences in heat.
    pub(super) grain: Bytes,
    pub(super) has_spare_cores: bool,
    pages: u32,
    shortening: f64,
}

impl Replay {
    /// Reduces `profile`, read at `scale`, for a policy that moves pages of `page_size`.
    pub fn new(profile: &Profile, scale: Scale, page_size: Bytes) -> Result<Self, MemoryError> {
        Self::with_pages(profile, scale, page_size, FOLLOWED_PAGES)
    }

    /// The same, following another number of pages, to see what the reduction costs in accuracy.
    pub fn with_pages(
        profile: &Profile,
        scale: Scale,
        page_size: Bytes,
        followed: RangeInclusive<u32>,
    ) -> Result<Self, MemoryError> {
        let epochs = profile.epochs();
        if !epochs
            .iter()
            .any(|epoch| epoch.timed && epoch.records() > 0.0)
        {
            return Err(MemoryError::NoAccesses);
        }
        let accesses = profile.records() * scale.accesses_per_record;
        let hits = epochs.iter().map(|epoch| epoch.work).sum::<f64>() * scale.accesses_per_record;
        let real_pages = scale.pages_per_page * scale.page_size.as_f64() / page_size.as_f64();
        let sound = |number: f64| number.is_normal() && number > 0.0;
        if !sound(accesses) || !sound(accesses + hits) || !sound(real_pages) {
            return Err(MemoryError::BadScale);
        }
        let effort = f64::from(*followed.end()) / f64::from(*FOLLOWED_PAGES.end());
        let most_accesses = MAX_FOLLOWED_ACCESSES * effort.max(1.0);
        let grouping = Grouping::new(profile, real_pages, accesses, followed);
        let shortening = (accesses / grouping.stands_for / most_accesses)
            .max((accesses + hits) / MAX_OPERATIONS)
            .max(1.0);
        let per_record = scale.accesses_per_record / shortening;
        let mut earlier = vec![0.0; grouping.pages];
        let weights = |epoch| grouping.weights(epoch, per_record);
        let weights: Vec<_> = epochs.iter().map(weights).collect();
        let epochs = epochs.iter().zip(grouping.births()).enumerate();
        let epochs = epochs.map(|(number, (epoch, born))| {
            let swept = sweeps::swept(&weights, number, page_size);
            let by_page = weights[number].clone();
            let [reads, writes] = by_page.map(|by_page| Weights::new(by_page, &swept));
            let epoch = Epoch {
                reads,
                writes,
                swept,
                earlier: earlier.clone(),
                hits: epoch.work * per_record,
                timed: epoch.timed,
                born,
            };
            for (page, sum) in (0..).zip(&mut earlier) {
                *sum += epoch.accesses(PageId(page));
            }
            epoch
        });
        Ok(Self {
            epochs: epochs.collect(),
            scale: PageScale {
                page_bytes: page_size.0,
                stands_for: grouping.stands_for,
            },
            grain: scale.page_size.max(page_size),
            has_spare_cores: true,
            pages: grouping.pages as u32,
            shortening,
        })
    }

    /// Whether the workload leaves a core to the tiering system, as it does unless told. Otherwise
    /// all scanning and copying takes its time from the workload.
    pub fn with_spare_cores(self, has_spare_cores: bool) -> Self {
        Self {
            has_spare_cores,
            ..self
        }
    }

    /// The number of followed pages.
    pub fn pages(&self) -> u32 {
        self.pages
    }

    /// How many times shorter than the real run the simulated one is; 1 unless the run is very
    /// long. Reported times and counts are multiplied by it.
    pub fn shortening(&self) -> f64 {
        self.shortening
    }
}
