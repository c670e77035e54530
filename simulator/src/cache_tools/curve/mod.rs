//! Two-column curves, such as miss ratio against cache size.

mod axes;
mod points;
mod read;
mod table;

pub use axes::Axes;
pub use points::{Curve, CurveError, Point};
pub use read::{CurveFile, MAX_FILE, ReadError};
pub use table::MAX_POINTS;
