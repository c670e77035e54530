//! Two-column curves.
