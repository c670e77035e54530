//! An LRU order without links: each use of an object takes the next position in time.

/// Positions in order of use. One is vacated when its object is used again.
///
/// A list is the part from a [`Segment`]'s start onwards, so dropping the list's oldest object is
/// only moving that start. The object itself is never touched.
pub(super) struct Timeline {
    /// A bit for each position.
    vacated: Vec<u64>,
    /// The next position. 0 stands for an object that was never used.
    now: usize,
}

/// The objects of a timeline from a position on, up to the next segment.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub start: usize,
    pub count: u64,
}

impl Default for Segment {
    fn default() -> Self {
        Self { start: 1, count: 0 }
    }
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            vacated: Vec::new(),
            now: 1,
        }
    }
}

impl Timeline {
    pub fn length(&self) -> usize {
        self.now
    }

    /// Makes room for this many calls of [`Self::push`].
    pub fn reserve(&mut self, uses: usize) {
        let words = (self.now + uses) / 64 + 1;
        self.vacated.resize(words.max(self.vacated.len()), 0);
    }

    #[inline(always)]
    pub fn push(&mut self) -> usize {
        self.now += 1;
        self.now - 1
    }

    #[inline(always)]
    pub fn vacate(&mut self, position: usize) {
        self.vacated[position / 64] |= 1 << (position % 64);
    }

    /// Moves the start of a segment that is not empty past its oldest object.
    #[inline(always)]
    pub fn drop_oldest(&self, segment: &mut Segment) {
        let mut at = segment.start;
        let mut occupied = !self.vacated[at / 64] >> (at % 64);
        while occupied == 0 {
            at = (at | 63) + 1;
            occupied = !self.vacated[at / 64];
        }
        segment.start = at + occupied.trailing_zeros() as usize + 1;
        segment.count -= 1;
    }

    /// Closes the gaps, and forgets what lies before `start`. Gives the new number of each
    /// position from `start` on.
    pub fn compact(&mut self, start: usize) -> impl Fn(usize) -> usize + use<> {
        self.reserve(0);
        let vacated = std::mem::take(&mut self.vacated);
        let mut before = vec![0; vacated.len()];
        for word in 1..vacated.len() {
            before[word] = before[word - 1] + vacated[word - 1].count_zeros() as usize;
        }
        let rank = move |position: usize| {
            let lower = !vacated[position / 64] & ((1 << (position % 64)) - 1);
            before[position / 64] + lower.count_ones() as usize
        };
        let forgotten = rank(start);
        self.now = rank(self.now) - forgotten + 1;
        move |position| rank(position) - forgotten + 1
    }
}
