//! A QEMU guest with two memory tiers, for system tests and benchmarks.
