//! The knobs of `memtis`.
