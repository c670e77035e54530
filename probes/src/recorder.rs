//! Writing what a probe sees to a trace.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use serde::Serialize;
use tiertune_traces::recording::{Header, Writer};

use crate::pages::page_size;
use crate::process::Family;
use crate::{
    FileError, Kind, Losses, Observation, Prepared, Probe, ProbeError, Root, Setup, Sink, perf,
};

/// The most that a killed recorder loses.
const FLUSH_PERIOD: Duration = Duration::from_secs(1);
/// The longest that the recorder takes to notice that it should stop.
const STOP_LATENCY: Duration = Duration::from_millis(100);

/// How a recording went.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Recorded {
    pub probe: Kind,
    pub seconds: f64,
    /// Sampled accesses.
    pub samples: u64,
    /// Snapshots of the page tables.
    pub snapshots: u64,
    /// Whether any page was seen in use. If not, the trace gives no profile.
    #[serde(skip)]
    pub saw_use: bool,
    #[serde(flatten)]
    pub losses: Losses,
}

/// Records a running process and its descendants with the best probe, until it ends or `stop` is
/// set. It changes no setting of the host.
pub fn record_pid(
    root: &Root,
    pid: u32,
    trace: &Path,
    stop: &AtomicBool,
) -> Result<Recorded, ProbeError> {
    let (kind, setup) = (Kind::best_for_recording(root)?, Setup::new(root.clone()));
    let family = Family::of(root, pid)?;
    let mut probe = Prepared::new(kind, setup.clone()).attach(pid)?;
    let file = File::create(trace).map_err(|cause| FileError::new(trace, cause))?;
    record(kind, &setup, &mut *probe, file, || {
        !stop.load(Ordering::SeqCst) && family.head_runs()
    })
}

/// Writes a trace for as long as `goes_on` says so. What was written stays readable after an error.
pub fn record(
    kind: Kind,
    setup: &Setup,
    probe: &mut dyn Probe,
    output: impl Write,
    mut goes_on: impl FnMut() -> bool,
) -> Result<Recorded, ProbeError> {
    let mut recording = Recording::new(kind, setup, output).map_err(write_error)?;
    let (mut flushed, mut asked) = (Instant::now(), Instant::now());
    loop {
        let wait = recording.take(|sink| probe.poll(sink))?;
        if flushed.elapsed() >= FLUSH_PERIOD {
            recording.writer.flush().map_err(write_error)?;
            flushed = Instant::now();
        }
        // The end of a short command is noticed sooner.
        let latency =
            (recording.started.elapsed() / 20).clamp(Duration::from_millis(1), STOP_LATENCY);
        thread::sleep(wait.min(latency));
        if asked.elapsed() >= latency {
            if !goes_on() {
                break;
            }
            asked = Instant::now();
        }
    }
    recording.take(|sink| probe.finish(sink))?;
    let Recording {
        writer,
        started,
        samples,
        snapshots,
        saw_use,
        ..
    } = recording;
    writer.finish().map_err(write_error)?;
    Ok(Recorded {
        probe: kind,
        seconds: started.elapsed().as_secs_f64(),
        samples,
        snapshots,
        saw_use,
        losses: probe.losses(),
    })
}

fn write_error(cause: io::Error) -> ProbeError {
    ProbeError::system("write the trace")(cause)
}

struct Recording<W: Write> {
    writer: Writer<W>,
    started: Instant,
    /// A sampled store in sampled loads.
    store_weight: f32,
    samples: u64,
    snapshots: u64,
    saw_use: bool,
}

impl<W: Write> Recording<W> {
    fn new(kind: Kind, setup: &Setup, output: W) -> io::Result<Self> {
        let [period, store_period] =
            perf::accesses_per_sample(kind, setup).map(|period| period as f64);
        let header = Header {
            probe: kind.to_string(),
            period,
            page_size: page_size() as u32,
        };
        Ok(Self {
            writer: Writer::new(output, &header)?,
            started: Instant::now(),
            store_weight: (store_period / period) as f32,
            samples: 0,
            snapshots: 0,
            saw_use: false,
        })
    }

    /// Writes what one call of the probe passes on, all with the same time.
    fn take<T>(
        &mut self,
        call: impl FnOnce(&mut Sink<'_>) -> Result<T, ProbeError>,
    ) -> Result<T, ProbeError> {
        let time = self.started.elapsed().as_nanos() as u64;
        let (mut written, mut is_snapshot) = (Ok(()), false);
        let result = call(&mut |pid, observation| {
            is_snapshot |= matches!(observation, Observation::Pages { .. });
            if written.is_ok() {
                written = self.write(time, pid, observation);
            }
        });
        self.snapshots += u64::from(is_snapshot);
        written.map_err(write_error)?;
        if result.is_err() {
            self.writer.flush().map_err(write_error)?;
        }
        result
    }

    fn write(&mut self, time: u64, pid: u32, observation: Observation) -> io::Result<()> {
        let (start, length, op, weight) = match observation {
            Observation::Sample { address, op } => {
                self.samples += 1;
                (
                    address,
                    0,
                    op,
                    if op.is_write() {
                        self.store_weight
                    } else {
                        1.0
                    },
                )
            }
            Observation::Pages { range, op, weight } => {
                (range.start, range.end - range.start, op, weight)
            }
        };
        self.saw_use |= weight > 0.0;
        self.writer.set_process(pid);
        self.writer.range(time, start, length, op, weight)
    }
}
