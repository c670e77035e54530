//! The memory-tier model.
