//! Knob spaces, surrogate models, the next trial to run, and knob importance.

mod space;

pub use space::{Config, Constraint, Domain, Knob, MAX_KNOBS, Space, SpaceError, Value};
