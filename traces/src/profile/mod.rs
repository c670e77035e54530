//! A workload reduced to epochs of read and write weights per page.

mod builder;
mod from_trace;
mod sequence;

use tiertune_input::Bytes;

pub use builder::ProfileBuilder;
pub use sequence::PageSequence;

/// How a profile's counts relate to the workload that it stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    /// Real accesses for one unit of weight or work.
    pub accesses_per_record: f64,
    /// Real pages for one page of the profile. They share its weight evenly.
    pub pages_per_page: f64,
    /// The size of a real page.
    pub page_size: Bytes,
}

impl Default for Scale {
    fn default() -> Self {
        Self {
            accesses_per_record: 1.0,
            pages_per_page: 1.0,
            page_size: Bytes::kib(4),
        }
    }
}

/// The accesses to one page in one epoch, in records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PageWeight {
    /// An index below [`Profile::page_count`].
    pub page: u32,
    pub reads: f32,
    pub writes: f32,
}

impl PageWeight {
    pub fn total(self) -> f64 {
        f64::from(self.reads) + f64::from(self.writes)
    }
}

/// A stretch of the workload within which the order of accesses is forgotten.
#[derive(Clone, Debug, PartialEq)]
pub struct Epoch {
    /// The pages with any weight, each once, by ascending index.
    pub pages: Vec<PageWeight>,
    /// Loads and stores that the processor's caches served, in records. They cost time but
    /// reach no page.
    pub work: f64,
    /// Whether the epoch counts towards the run time. Loading the data does not.
    pub timed: bool,
    /// How many pages of [`Profile::first_touch`] exist by the end of the epoch.
    pub resident: u32,
}

impl Epoch {
    pub fn reads(&self) -> f64 {
        self.pages.iter().map(|page| f64::from(page.reads)).sum()
    }

    pub fn writes(&self) -> f64 {
        self.pages.iter().map(|page| f64::from(page.writes)).sum()
    }

    /// Reads and writes together.
    pub fn records(&self) -> f64 {
        self.pages.iter().map(|page| page.total()).sum()
    }
}

/// A workload's memory accesses. Pages have dense indices that keep their address order.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    scale: Scale,
    page_numbers: Vec<u64>,
    first_touch: Vec<u32>,
    epochs: Vec<Epoch>,
}

impl Profile {
    pub fn scale(&self) -> Scale {
        self.scale
    }

    /// The same accesses standing for a workload of another size.
    pub fn with_scale(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    pub fn page_count(&self) -> usize {
        self.page_numbers.len()
    }

    /// Where each page lies, in pages of the profile; ascending. Neighbours differ by one.
    pub fn page_numbers(&self) -> &[u64] {
        &self.page_numbers
    }

    /// Every page index once, in the order of allocation.
    pub fn first_touch(&self) -> &[u32] {
        &self.first_touch
    }

    pub fn epochs(&self) -> &[Epoch] {
        &self.epochs
    }

    /// The weight of all epochs together.
    pub fn records(&self) -> f64 {
        self.epochs.iter().map(Epoch::records).sum()
    }

    /// The resident size of the workload that the profile stands for.
    pub fn footprint(&self) -> Bytes {
        let page = self.scale.page_size.as_f64() * self.scale.pages_per_page;
        Bytes((self.page_count() as f64 * page) as u64)
    }

    /// About `length` requests for page indices, drawn epoch by epoch in proportion to the weights.
    pub fn sequence(&self, length: u64, seed: u64) -> PageSequence<'_> {
        PageSequence::new(self, length, seed)
    }
}
