//! Key points of a curve.
