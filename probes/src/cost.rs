//! Measuring what watching a process costs, so that it can be kept within a budget.
#![allow(unsafe_code)]

use std::hint::black_box;
use std::time::Duration;

use memmap2::MmapMut;

use crate::ProbeError;
use crate::pages::page_size;

/// Too few for a huge page.
const TRIAL_PAGES: u32 = 64;

/// The processor time that the calling thread has used. Unlike the wall clock, it does not run
/// while a loaded machine keeps the thread waiting.
pub fn thread_time() -> Duration {
    let mut time = libc::timespec::default();
    // SAFETY: the pointer is to a live timespec. On failure that stays zero.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Runs `work`, and returns its result with the processor time that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let before = thread_time();
    let result = work();
    (result, thread_time().saturating_sub(before))
}

/// What the first touch of a page takes on this host, which differs tenfold between hosts.
pub fn page_fault_time() -> Result<Duration, ProbeError> {
    let (page_size, mut least) = (page_size() as usize, Duration::MAX);
    for _ in 0..3 {
        let mut fresh = MmapMut::map_anon(TRIAL_PAGES as usize * page_size)
            .map_err(ProbeError::system("map memory"))?;
        let touch = |page: &mut [u8]| black_box(page)[0] = 1;
        least = least.min(timed(|| fresh.chunks_mut(page_size).for_each(touch)).1);
    }
    Ok(least / TRIAL_PAGES)
}
