//! The tools behind `simulate`, `mrc`, `knees`, `plan` and `fit`. Each is also a module of the
//! crate's root.
//!
//! They depend one way: [`plan`] on [`knees`] and [`mrc`], and those on [`curve`] and [`cache`].
//! [`fit`] stands alone.

pub mod cache;
pub mod curve;
pub mod fit;
pub mod knees;
pub mod mrc;
pub mod plan;
