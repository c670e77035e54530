//! ARMS in the model, and the knobs that it shares with the agent.

use tiertune_input::Bytes;
use tiertune_policies::arms::{self, Params, Sampling};
use tiertune_search::{Config, Knob, Space, SpaceError};
use tiertune_simulator::memory::{Machine, SimulatedRun};

use super::{Modelled, Run, RunError};
use crate::knobs::settings::Settings;

/// How many reads ARMS counts a write as, on a tier that writes much more slowly than it reads.
const SLOW_WRITE_WEIGHT: f64 = 3.0;

pub(super) struct Arms;

impl Modelled for Arms {
    fn name(&self) -> &'static str {
        "arms"
    }

    fn space(&self) -> Result<Space, SpaceError> {
        space()
    }

    fn page_size(&self, machine: &Machine) -> Bytes {
        machine.huge_page_size
    }

    fn run(&self, run: &Run) -> Result<SimulatedRun, RunError> {
        let (machine, snapshots) = (run.simulation.machine, run.snapshots);
        let mut params = params(run.settings.config())?;
        params.latency_gap = machine.slow_latency.saturating_sub(machine.fast_latency);
        params.read_knee = machine.slow_read_bandwidth.0 as f64;
        params.write_knee = machine.slow_write_bandwidth.0 as f64;
        if 2.0 * params.write_knee < params.read_knee {
            params.write_weight = SLOW_WRITE_WEIGHT;
        }
        let sampling = snapshots.map_or(Sampling::Adjustable, |_| Sampling::PageTables);
        let policy = arms::Arms::new(params, run.simulation.scale(), sampling);
        run.sampled(policy)
    }
}

/// ARMS is meant to need no tuning. These of its constants let a session put that to the test.
pub fn space() -> Result<Space, SpaceError> {
    let default = Params::default();
    let knobs = vec![
        Knob::int(
            "arms_interval",
            50,
            5000,
            default.interval.as_millis() as i64,
        )
        .log()
        .unit("ms")
        .help("Time between rankings of the pages"),
        Knob::int("arms_min_age", 1, 10, default.min_age.into())
            .unit("intervals")
            .help("How long a page must rank as hot before it can be promoted"),
        Knob::float("arms_cost_factor", 0.1, 20.0, default.cost_factor)
            .log()
            .help("How many times its measured cost a move must be expected to save"),
    ];
    Space::new(knobs, Vec::new())
}

/// The policy's parameters. Missing knobs take their defaults, and other names are ignored.
pub fn params(config: &Config) -> Result<Params, SpaceError> {
    let settings = Settings::new(&space()?, config);
    let mut params = Params::default();
    params.interval = settings.milliseconds("arms_interval")?;
    params.min_age = settings.at_least("arms_min_age", 1)?;
    params.cost_factor = settings.config().float("arms_cost_factor")?;
    Ok(params)
}
