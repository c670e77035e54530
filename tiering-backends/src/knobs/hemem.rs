//! The knobs of `hemem`.
