//! Cost planning.
