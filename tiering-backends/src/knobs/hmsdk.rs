//! The knobs of `hmsdk`.
