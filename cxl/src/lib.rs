//! Memory split between DRAM and a shared device, a channel through it, and migration.
