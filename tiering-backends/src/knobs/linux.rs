//! The knobs of `linux`.
