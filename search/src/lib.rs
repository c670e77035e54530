//! Knob spaces, surrogate models, the next trial to run, and knob importance.
