//! A stream of page requests drawn from a profile, for miss-ratio curves.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Epoch, PageWeight, Profile};
use crate::source::BATCH;
use crate::{Op, Request, RequestSource, TraceError};

/// Requests drawn from a [`Profile`]. It never fails.
pub struct PageSequence<'a> {
    epochs: std::slice::Iter<'a, Epoch>,
    draws_per_record: f64,
    size: u32,
    rng: Pcg64Mcg,
    pages: &'a [PageWeight],
    /// Running totals of the weights in `pages`.
    totals: Vec<f64>,
    /// Draws left in this epoch. The fraction carries over to the next.
    left: f64,
    batch: Vec<Request>,
}

impl<'a> PageSequence<'a> {
    pub(super) fn new(profile: &'a Profile, length: u64, seed: u64) -> Self {
        let scale = profile.scale();
        Self {
            epochs: profile.epochs().iter(),
            draws_per_record: length as f64 / profile.records(),
            size: (scale.page_size.as_f64() * scale.pages_per_page) as u32,
            rng: Pcg64Mcg::seed_from_u64(seed),
            pages: &[],
            totals: Vec::new(),
            left: 0.5,
            batch: Vec::with_capacity(BATCH),
        }
    }

    fn enter(&mut self, epoch: &'a Epoch) {
        let mut sum = 0.0;
        self.pages = &epoch.pages;
        self.totals.clear();
        self.totals.extend(epoch.pages.iter().map(|page| {
            sum += page.total();
            sum
        }));
        if sum > 0.0 {
            self.left += sum * self.draws_per_record;
        }
    }

    fn draw(&mut self) -> Option<Request> {
        while self.left < 1.0 {
            let epoch = self.epochs.next()?;
            self.enter(epoch);
        }
        self.left -= 1.0;
        let point = self.rng.random::<f64>() * self.totals.last()?;
        let index = self.totals.partition_point(|&total| total <= point);
        let index = index.min(self.pages.len() - 1);
        let page = self.pages[index];
        let writes = self.totals[index] - point < f64::from(page.writes);
        Some(Request {
            size: self.size,
            request_size: self.size,
            ..Request::new(page.page.into(), if writes { Op::Write } else { Op::Read })
        })
    }
}

impl RequestSource for PageSequence<'_> {
    fn next_batch(&mut self) -> Result<Option<&[Request]>, TraceError> {
        self.batch.clear();
        while self.batch.len() < BATCH
            && let Some(request) = self.draw()
        {
            self.batch.push(request);
        }
        Ok((!self.batch.is_empty()).then_some(&self.batch))
    }
}
