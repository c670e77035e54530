//! Running trials on other hosts, through a launcher such as `srun`, or over ssh.
//!
//! Each launch starts `tiertune worker`, which names its host and then waits for its trial. So the
//! coordinator learns where a launcher put the worker before it decides what runs there.

mod allocation;
mod coordinator;
mod link;
mod protocol;
mod route;
mod slot;
mod worker;

pub use crate::spec::FleetTable;
pub use coordinator::Fleet;
pub use worker::serve;
