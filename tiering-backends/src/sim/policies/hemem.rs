//! HeMem in the model, on a processor's samples or as the agent runs it on page tables.

use tiertune_input::Bytes;
use tiertune_policies::hemem;
use tiertune_search::{Space, SpaceError};
use tiertune_simulator::memory::{Machine, SimulatedRun, Tiering};

use super::{Modelled, Run, RunError};
use crate::knobs;

pub(super) struct Hemem;

impl Modelled for Hemem {
    fn name(&self) -> &'static str {
        "hemem"
    }

    fn space(&self) -> Result<Space, SpaceError> {
        knobs::hemem::space()
    }

    fn page_size(&self, machine: &Machine) -> Bytes {
        machine.huge_page_size
    }

    fn run(&self, run: &Run) -> Result<SimulatedRun, RunError> {
        let params = knobs::hemem::params(run.settings.config())?;
        if run.snapshots.is_none() && run.headroom == 0.0 {
            return Ok(run.simulation.run(&Tiering::Hemem(params), run.seed)?);
        }
        run.sampled(hemem::Hemem::new(params, run.simulation.scale()))
    }
}
