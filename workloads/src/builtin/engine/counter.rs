//! Running on one thread with every access counted.

use tiertune_input::Bytes;
use tiertune_traces::{Op, Profile, ProfileBuilder, Scale};

use super::cache::{Cache, LINE};
use super::{Cpu, Memory};

pub struct Counter {
    base: usize,
    /// `1 << page_bits` lines make a page of the profile.
    page_bits: u32,
    cache: Cache,
    builder: ProfileBuilder,
    timed: bool,
    /// Accesses that the cache served and the builder has not yet heard of.
    hits: usize,
}

impl Counter {
    /// `page` is a power of two.
    pub fn new(memory: &Memory, page: Bytes, cache: Bytes, epochs: usize) -> Self {
        let scale = Scale {
            page_size: page,
            ..Scale::default()
        };
        let mut builder = ProfileBuilder::new(scale).max_epochs(epochs);
        builder.start_phase(false);
        Self {
            base: memory.base(),
            page_bits: page.0.ilog2() - LINE.ilog2(),
            cache: Cache::new(cache),
            builder,
            timed: false,
            hits: 0,
        }
    }

    pub fn finish(self) -> Profile {
        self.builder.finish()
    }

    fn start_phase(&mut self, timed: bool) {
        self.report_hits();
        self.builder.start_phase(timed);
        self.timed = timed;
    }

    fn report_hits(&mut self) {
        self.builder.add_work(self.hits as f64);
        self.hits = 0;
    }

    #[inline(never)]
    fn transfer(&mut self, line: u64, op: Op) {
        self.hits -= 1;
        self.report_hits();
        self.builder.add(line >> self.page_bits, op);
    }

    #[inline(always)]
    fn touch(&mut self, line: u64, words: usize, op: Op) {
        if self.timed {
            self.hits += words;
            if self.cache.reaches_memory(line, op) {
                self.transfer(line, op);
            }
        } else if op.is_write() {
            self.builder.allocate(line >> self.page_bits);
        }
    }
}

impl Cpu for Counter {
    fn note(&mut self, address: usize, width: usize, count: usize, op: Op) {
        let mut offset = address - self.base;
        let end = offset + width * count;
        while offset < end {
            let line = offset / LINE;
            let next = end.min((line + 1) * LINE);
            self.touch(line as u64, (next - offset) >> width.trailing_zeros(), op);
            offset = next;
        }
    }

    fn threads(&self) -> usize {
        1
    }

    fn on_each_thread<R: Send>(&mut self, job: impl Fn(&mut Self, usize) -> R + Sync) -> Vec<R> {
        vec![job(self, 0)]
    }

    fn timed<R>(&mut self, phase: impl FnOnce(&mut Self) -> R) -> R {
        self.start_phase(true);
        let result = phase(self);
        self.start_phase(false);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::builtin::engine::U64;

    #[test]
    fn a_sweep_reads_each_line_once_and_set_up_only_places_pages() {
        let memory = Memory::new(Bytes::kib(64)).unwrap();
        let words = memory.array::<U64>(1024).unwrap();
        let mut cpu = Counter::new(&memory, Bytes::kib(4), Bytes::kib(1), 1);
        cpu.store(&words[1023], 1);
        cpu.fill(words, |_| 2);
        cpu.timed(|cpu| cpu.scan(words));
        let profile = cpu.finish();
        assert_eq!(profile.first_touch(), [1, 0]);
        let [set_up, sweep] = profile.epochs() else {
            panic!("{profile:?}");
        };
        assert_eq!((set_up.timed, set_up.records()), (false, 0.0));
        assert_eq!((sweep.reads(), sweep.writes()), (128.0, 0.0));
        assert_eq!(sweep.work, 1024.0 - 128.0);
    }
}
