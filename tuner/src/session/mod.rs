//! Running a tuning session: opening the backend, deciding what runs next, and resuming.

mod local;
mod progress;
mod resume;
mod runner;
mod schedule;

pub use local::run_locally;
pub use progress::Progress;
pub use resume::start_or_resume;
pub use runner::{Order, Report, Runner};
pub use schedule::Schedule;
