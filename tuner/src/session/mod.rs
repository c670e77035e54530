//! Running a tuning session: opening the backend, deciding what runs next, and resuming.

mod description;
mod local;
mod progress;
mod queue;
mod resume;
mod runner;
mod schedule;

pub use description::Description;
pub use local::run_locally;
pub use progress::Progress;
pub(crate) use queue::enqueue;
pub use resume::{Opening, open_store, start_or_resume};
pub use runner::{Order, Runner, TrialResult, TrialResult as Report};
pub(crate) use schedule::Guide;
pub use schedule::Schedule;
