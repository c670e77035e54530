//! One module per tiering system, and the journal of host changes.
