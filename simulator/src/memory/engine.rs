//! The event loop. Between two events the workload and the mover keep a constant pace.

use std::mem;

use tiertune_policies::Tier;

use super::drivers::Driver;
use super::run::{Point, SimulatedRun, Tally};
use super::world::World;
use super::{MemoryError, Simulation};

pub(super) const MAX_STEPS: u32 = 20_000_000;
/// The time line has between half and twice this many points.
const POINTS: usize = 128;

struct Engine<'a, D> {
    world: World<'a>,
    driver: D,
    steps: u32,
    timed_seconds: f64,
    timed: Tally,
    since_point: Tally,
}

pub(super) fn run(
    simulation: &Simulation,
    driver: impl Driver,
) -> Result<SimulatedRun, MemoryError> {
    let mut engine = Engine {
        world: World::new(*simulation, driver.mover(simulation.machine)),
        driver,
        steps: 0,
        timed_seconds: 0.0,
        timed: Tally::default(),
        since_point: Tally::default(),
    };
    let epochs = &simulation.replay.epochs;
    let parts = (POINTS / epochs.len()).max(1);
    let stride = (epochs.len() / POINTS).max(1);
    let mut timeline = Vec::new();
    for (number, epoch) in epochs.iter().enumerate() {
        engine.world.enter_epoch(number);
        for &page in &epoch.born {
            let tier = engine.driver.allocate(&mut engine.world, page);
            engine.world.allocate(page, tier);
        }
        for part in 1..=parts {
            engine.advance_to(part as f64 / parts as f64)?;
            // Counting from the end makes the last epoch a point.
            if (epochs.len() - 1 - number).is_multiple_of(stride) {
                timeline.push(engine.point());
            }
        }
    }
    let end = engine.point();
    let shortening = simulation.replay.shortening();
    Ok(SimulatedRun {
        seconds: engine.timed_seconds * shortening,
        slow_share: engine.timed.slow_share().unwrap_or(0.0),
        promoted: end.promoted,
        demoted: end.demoted,
        samples: engine.world.samples * shortening,
        timeline,
    })
}

impl<D: Driver> Engine<'_, D> {
    /// Runs until the share `goal` of the epoch is done.
    fn advance_to(&mut self, goal: f64) -> Result<(), MemoryError> {
        let world = &mut self.world;
        while world.progress < goal {
            self.steps += 1;
            if self.steps > MAX_STEPS {
                return Err(MemoryError::TooLong);
            }
            let wake = self.driver.act(world);
            let samples = self.driver.samples_in_epoch(world);
            let pace = world.pace(samples);
            let to_goal = world.pause + (goal - world.progress) * pace.epoch;
            let to_wake = (wake - world.now).max(0.0);
            let seconds = to_goal.min(to_wake).min(world.time_to_arrival(pace));
            let paused = seconds.min(world.pause);
            let reached = if seconds < to_goal {
                goal.min(world.progress + (seconds - paused) / pace.epoch)
            } else {
                goal
            };
            let share = reached - mem::replace(&mut world.progress, reached);
            world.pause -= paused;
            // Landing exactly on the wake-up time keeps rounding from adding a tiny extra step.
            world.now = if seconds < to_wake {
                world.now + seconds
            } else {
                wake.max(world.now)
            };

            let (slow, all) = world.slow_and_all_accesses();
            self.since_point.add(share * slow, share * all);
            if world.epoch.timed {
                self.timed.add(share * slow, share * all);
                self.timed_seconds += seconds;
            }
            world.samples += share * samples;
            self.driver.observe(world, share);
            world.copy_for(seconds, pace);
        }
        Ok(())
    }

    fn point(&mut self) -> Point {
        let replay = self.world.simulation.replay;
        let bytes = replay.scale.bytes() * replay.shortening();
        Point {
            seconds: self.world.now * replay.shortening(),
            promoted: self.world.arrivals[Tier::Fast as usize] as f64 * bytes,
            demoted: self.world.arrivals[Tier::Slow as usize] as f64 * bytes,
            slow_share: mem::take(&mut self.since_point).slow_share(),
        }
    }
}
