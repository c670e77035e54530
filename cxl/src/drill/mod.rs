//! A whole migration of a test program, measured, with every one of its writes checked.

mod plan;
mod scratch;
mod writers;

use std::thread;
use std::time::Instant;

pub use plan::Plan;
pub use scratch::Scratch;
use serde::{Deserialize, Serialize};
use tiertune_input::Bytes;
pub use writers::{Pattern, Writers};

use crate::channel::{Options, Receiver, Sender};
use crate::migration::{Arrival, Departure, HandOverError};
use crate::{Device, Error, Overwrite, Region, Tier};

const LARGEST_CHANNEL: Bytes = Bytes::mib(256);

/// The parts for memory and for the channel, which gets the last quarter, up to 256 MiB.
pub fn split(device: &Device) -> Result<(Device, Device), Error> {
    let (size, alignment) = (device.size().0, device.alignment().0);
    let channel = (size / 4)
        .min(LARGEST_CHANNEL.0)
        .next_multiple_of(alignment);
    let memory = Bytes(size - channel);
    Ok((
        device.part(Bytes(0), Some(memory))?,
        device.part(memory, None)?,
    ))
}

/// What the source measured.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct SourceReport {
    /// Until the destination runs and the source is free.
    pub handover_seconds: f64,
    pub blackout_seconds: f64,
    /// In the source's DRAM at the start.
    pub dram_bytes: Bytes,
    pub bytes_copied: Bytes,
    pub rounds: u32,
    /// The rate that the writers really reached at the source.
    pub updates_per_second: f64,
}

/// What the destination measured.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DestinationReport {
    /// From resuming until as much is in DRAM as was at the source.
    pub pull_seconds: f64,
    /// Into the destination's DRAM, by either method.
    pub bytes_pulled: Bytes,
    pub hinted_chunks: usize,
    /// Of both sides, each one found in its counter.
    pub updates_verified: u64,
}

/// What both sides measured.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Report {
    /// All three phases.
    pub seconds: f64,
    /// Onto the device and off it again.
    pub bytes_moved: Bytes,
    #[serde(flatten)]
    pub source: SourceReport,
    #[serde(flatten)]
    pub destination: DestinationReport,
}

impl Report {
    pub fn new(source: SourceReport, destination: DestinationReport) -> Self {
        Self {
            seconds: source.handover_seconds + destination.pull_seconds,
            bytes_moved: Bytes(source.bytes_copied.0 + destination.bytes_pulled.0),
            source,
            destination,
        }
    }
}

/// The test program, as it is handed over.
#[derive(Serialize, Deserialize)]
struct Program {
    writers: Writers,
    dram_chunks: usize,
    copy_threads: usize,
}

impl Program {
    /// Runs on until its share of the chunks is in DRAM, then checks all counters.
    fn settle(self, region: &Region, resumed: impl FnOnce()) -> Result<DestinationReport, Error> {
        let hinted_chunks = region.hints().iter().filter(|&&hint| hint > 0).count();
        let (bytes_pulled, pull_time) = self.writers.run_during(region, || {
            resumed();
            let started = Instant::now();
            Ok((
                region.pull(self.dram_chunks, self.copy_threads)?,
                started.elapsed(),
            ))
        })?;
        Ok(DestinationReport {
            pull_seconds: pull_time.as_secs_f64(),
            bytes_pulled,
            hinted_chunks,
            updates_verified: self.writers.verify(region)?,
        })
    }

    fn carry_on(self, region: &Region, cause: Error) -> Error {
        match self.settle(region, || ()) {
            Ok(report) => Error::CarriedOn {
                cause: Box::new(cause),
                updates: report.updates_verified,
            },
            Err(error) => error,
        }
    }
}

/// Starts the program and sends it away. `connected` is called once the destination is there.
pub fn source(
    device: &Device,
    plan: &Plan,
    options: Options,
    connected: impl FnOnce(),
) -> Result<SourceReport, Error> {
    let ring = plan.fit(device)?;
    let (memory, channel) = split(device)?;
    Region::check_free(&memory, options.overwrite)?;
    // A device has one sender, which keeps a second drill away from the memory too.
    let sender = Sender::connect(&channel, ring, options)?;
    connected();
    let region = Region::create(
        &memory,
        plan.rounded_size(),
        plan.chunk_size,
        Overwrite::Force,
    )?;
    // Test data is worth nothing, so a drill that is killed must not block the next one.
    region.release_claim();
    let chunks = region.tiers().len();
    let shared: Vec<_> = (0..(chunks as f64 * plan.shared_share) as usize).collect();
    region.move_chunks(&shared, Tier::Device, plan.copy_threads)?;
    let program = Program {
        writers: Writers::new(&region, plan.pattern(), plan.threads),
        dram_chunks: chunks - shared.len(),
        copy_threads: plan.copy_threads,
    };

    let started = Instant::now();
    let copied = program.writers.run_during(&region, || {
        thread::sleep(plan.warm_up);
        Departure::copy(&region, sender, plan.method, plan.copy_threads)
    });
    let updates_per_second = program.writers.updates() as f64 / started.elapsed().as_secs_f64();
    let departure = match copied {
        Ok(departure) => departure,
        Err(cause) => return Err(program.carry_on(&region, cause)),
    };
    let state = serde_json::to_vec(&program).map_err(Error::system("save the writers' state"))?;
    match departure.hand_over(region, &state) {
        Ok(report) => Ok(SourceReport {
            handover_seconds: report.total.as_secs_f64(),
            blackout_seconds: report.blackout.as_secs_f64(),
            dram_bytes: Bytes(program.dram_chunks as u64 * plan.chunk_size.0),
            bytes_copied: report.copied,
            rounds: report.rounds,
            updates_per_second,
        }),
        Err(HandOverError::Kept(region, cause)) => Err(program.carry_on(&region, cause)),
        Err(HandOverError::Gone(error)) => Err(error),
    }
}

/// Takes the program over, runs it while its memory comes into DRAM, and checks its counters.
pub fn destination(device: &Device, options: Options) -> Result<DestinationReport, Error> {
    let (memory, channel) = split(device)?;
    // The channel's part may be blank on a device that is someone else's.
    Region::check_free(&memory, options.overwrite)?;
    let mut receiver = Receiver::connect(&channel, options)?;
    let arrival = Arrival::receive(&memory, &mut receiver)?;
    let program: Program =
        serde_json::from_slice(&arrival.state).map_err(|_| Error::NotAMigration)?;
    let mut report = program.settle(&arrival.region, || receiver.confirm())?;
    report.bytes_pulled.0 += arrival.received.0;
    Ok(report)
}
