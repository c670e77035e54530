//! Running trials on other hosts, through a launcher such as `srun`, or over ssh.
//!
//! Each launch starts `tiertune worker`, which names its host and then waits for its trial. So the
//! coordinator learns where a launcher put the worker before it decides what runs there.

mod coordinator;
mod link;
mod protocol;
mod table;
mod worker;

pub use coordinator::Fleet;
pub use table::FleetTable;
pub use worker::serve;
