//! Streams of requests, handed out in batches so that the cost per request stays small.

use crate::{Access, Request, TraceError};

/// Requests in a batch: few enough to stay in the first-level cache.
pub(crate) const BATCH: usize = 512;

/// A stream of requests.
pub trait RequestSource {
    /// The next requests, or `None` at the end. A batch is never empty.
    fn next_batch(&mut self) -> Result<Option<&[Request]>, TraceError>;

    /// Replaces the contents of `batch` by the next requests in their short form: none at the end.
    fn next_accesses(&mut self, batch: &mut Vec<Access>) -> Result<(), TraceError> {
        batch.clear();
        let requests = self.next_batch()?.unwrap_or_default();
        batch.extend(requests.iter().copied().map(Access::from));
        Ok(())
    }

    /// All remaining requests, in memory.
    fn read_all(&mut self) -> Result<Vec<Request>, TraceError> {
        let mut all = Vec::new();
        while let Some(batch) = self.next_batch()? {
            all.extend_from_slice(batch);
        }
        Ok(all)
    }
}

/// Requests already in memory. The slice shrinks as it is read.
impl RequestSource for &[Request] {
    fn next_batch(&mut self) -> Result<Option<&[Request]>, TraceError> {
        let (batch, rest) = self.split_at(self.len().min(BATCH));
        *self = rest;
        Ok((!batch.is_empty()).then_some(batch))
    }
}
