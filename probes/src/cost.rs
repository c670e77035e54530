//! Measuring what watching a process costs, so that it can be kept within a budget.
#![allow(unsafe_code)]

use std::time::Duration;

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
