//! Running at full speed on real threads.

use std::time::{Duration, Instant};

use rayon::ThreadPool;
use tiertune_input::Bytes;
use tiertune_traces::Op;

use super::Cpu;
use crate::builtin::footprint;

#[derive(Clone, Copy)]
pub struct Native<'a> {
    pool: &'a ThreadPool,
    /// The timed phases together.
    pub elapsed: Duration,
    /// What the process held at the end of the last timed phase.
    pub resident: Option<Bytes>,
}

impl<'a> Native<'a> {
    pub fn new(pool: &'a ThreadPool) -> Self {
        Self {
            pool,
            elapsed: Duration::ZERO,
            resident: None,
        }
    }
}

impl Cpu for Native<'_> {
    #[inline(always)]
    fn note(&mut self, _: usize, _: usize, _: usize, _: Op) {}

    fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    fn on_each_thread<R: Send>(&mut self, job: impl Fn(&mut Self, usize) -> R + Sync) -> Vec<R> {
        let pool = self.pool;
        pool.broadcast(|thread| job(&mut Self::new(pool), thread.index()))
    }

    fn timed<R>(&mut self, phase: impl FnOnce(&mut Self) -> R) -> R {
        let start = Instant::now();
        let result = phase(self);
        self.elapsed += start.elapsed();
        self.resident = footprint::of_this_process();
        result
    }
}
