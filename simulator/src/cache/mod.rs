//! Caches of one or more tiers.
