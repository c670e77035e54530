//! Watching a live process outside a session: recording it, or moving its pages.

pub mod agent;
mod footprint;
mod heat_map;
pub mod recording;
mod subject;
mod summary;

use anyhow::Result;
pub use footprint::PeakFootprint;
pub use subject::Target;
use tiertune_backends::agent::start_kdamond;
use tiertune_backends::host::{Host, Journal};
use tiertune_probes::Kind;

/// What a probe changes on the host: only DAMON needs anything, which goes through the journal.
pub struct HostChanges(Option<Journal>);

impl HostChanges {
    /// Takes the host-wide lock if the probe needs it, so that a refusal comes before the command.
    pub fn open(probe: Kind, host: &Host) -> Result<Self> {
        let journal = (probe == Kind::Damon).then(|| Journal::open(host));
        Ok(Self(journal.transpose()?))
    }

    /// Makes the changes for watching `pid`, does `work`, and undoes them.
    pub fn during<T>(mut self, pid: u32, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(journal) = &mut self.0 {
            start_kdamond(journal, pid)?;
        }
        let result = work()?;
        if let Some(journal) = &mut self.0 {
            journal.undo()?;
        }
        Ok(result)
    }
}
