//! DAMON, the kernel's region-based access monitor.

mod status;

pub use status::{KDAMONDS, Kdamond, Status};
