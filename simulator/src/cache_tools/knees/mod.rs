//! Key points of a curve, after Estro et al., "Accelerating multi-tier storage cache simulations
//! using knee detection" (Performance Evaluation, 2024).
//!
//! A knee is where a falling curve levels off. A curve that rises is turned upside down first.

mod filters;
mod pipeline;
mod shape;
mod simplify;
mod single;
mod z_method;

pub use pipeline::{Detector, Pipeline, pipeline};
pub use z_method::{Reading, ZMethod, z_method};
