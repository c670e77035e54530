//! Sampling addresses through `perf_event_open`: Intel's PEBS, AMD's IBS, and page faults.
//!
//! The kernel lets children inherit an event only if it is bound to one CPU, so each event is
//! opened for every thread on every CPU. The threads share one ring buffer per event and CPU.
#![allow(unsafe_code)]

mod events;
mod pmu;
mod sample;
#[cfg(test)]
mod tests;

use std::io;
use std::os::fd::AsRawFd;
use std::time::Duration;

pub use events::accesses_per_sample;
use events::{Event, Meaning};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use perf_event::events::Raw;
use perf_event::{Builder, Counter, SampleSkid};
use pmu::Code;

use crate::{Kind, Losses, Probe, ProbeError, Root, Setup, Sink};

const PARANOID: &str = "/proc/sys/kernel/perf_event_paranoid";
const POLL_PERIOD: Duration = Duration::from_millis(10);
/// The small size lets two rings fit into the 516 KiB a CPU that any user may lock.
const RING_BYTES: [usize; 2] = [1 << 20, 1 << 17];
const RECORD_LOST: u32 = 2;
const RECORD_THROTTLE: u32 = 5;
const RECORD_SAMPLE: u32 = 9;

/// Whom to sample, along with whatever they start.
pub enum Target {
    /// What the calling thread starts, from its `exec` on.
    NextChild,
    Threads(Vec<u32>),
}

pub struct Sampler {
    rings: Vec<(Meaning, perf_event::Sampler)>,
    /// Group leaders, and events that write to another's ring.
    others: Vec<Counter>,
    losses: Losses,
}

pub fn check(kind: Kind, root: &Root) -> Result<(), ProbeError> {
    if !root.exists(PARANOID) {
        return Err(ProbeError::kernel_lacks(
            "perf events",
            "CONFIG_PERF_EVENTS",
        ));
    }
    let mut events = events::select(kind, &Setup::new(root.clone()))?;
    // Only the kernel knows whether it will allow them. They are closed before they ever count.
    if root.is_real() {
        events.iter_mut().for_each(|event| event.cpus.truncate(1));
        Sampler::with_rings(&events, &Target::NextChild, 1)
            .map_err(|error| explain(error, kind, root))?;
    }
    Ok(())
}

impl Sampler {
    pub fn open(kind: Kind, setup: &Setup, target: &Target) -> Result<Self, ProbeError> {
        let events = events::select(kind, setup)?;
        let [large, small] = RING_BYTES;
        let open = |ring_bytes| Self::with_rings(&events, target, ring_bytes);
        let sampler = open(large).or_else(|error| match error.raw_os_error() {
            Some(libc::EMFILE) => {
                allow_more_files().and_then(|()| open(large).or_else(|_| open(small)))
            }
            _ => open(small),
        });
        sampler.map_err(|error| explain(error, kind, &setup.root))
    }

    fn with_rings(events: &[Event], target: &Target, ring_bytes: usize) -> io::Result<Self> {
        let threads = match target {
            Target::NextChild => vec![None],
            Target::Threads(threads) => threads.iter().copied().map(Some).collect(),
        };
        let mut sampler = Self {
            rings: Vec::new(),
            others: Vec::new(),
            losses: Losses::default(),
        };
        for event in events {
            for &cpu in &event.cpus {
                let mut ring: Option<perf_event::Sampler> = None;
                for &thread in &threads {
                    let (counter, leader) = match open_counter(event, cpu, thread) {
                        Err(error) if error.raw_os_error() == Some(libc::ESRCH) => continue,
                        opened => opened?,
                    };
                    sampler.others.extend(leader);
                    if let Some(ring) = &ring {
                        share_ring(&counter, ring)?;
                        sampler.others.push(counter);
                    } else {
                        ring = Some(counter.sampled(ring_bytes)?);
                    }
                }
                sampler.rings.extend(ring.map(|ring| (event.meaning, ring)));
            }
        }
        Ok(sampler)
    }
}

/// Opens an event, and its group's leader if it needs one. No `thread` means the next child.
fn open_counter(
    event: &Event,
    cpu: u32,
    thread: Option<u32>,
) -> io::Result<(Counter, Option<Counter>)> {
    let builder = |code: Code| {
        let [config, config1, config2] = code.config;
        let mut builder = Builder::new(Raw::new(config).config1(config1).config2(config2));
        builder.attrs_mut().type_ = code.pmu_type;
        builder.one_cpu(cpu as usize).inherit(true);
        // IBS refuses every filter that it lacks, and never has the one for the hypervisor.
        builder.exclude_kernel(event.user_only).exclude_hv(false);
        match thread {
            Some(thread) => builder.observe_pid(thread as i32).enabled(true),
            None => builder.observe_self().enable_on_exec(true),
        };
        builder
    };
    let mut sampled = builder(event.code);
    sampled.sample(sample::FIELDS).sample_period(event.period);
    if matches!(event.meaning, Meaning::Loads | Meaning::Stores) {
        sampled.precise_ip(SampleSkid::Constant);
    }
    let mut leader = event.leader.map(|code| builder(code).build()).transpose()?;
    let counter = match &mut leader {
        Some(leader) => sampled.build_with_group(leader)?,
        None => sampled.build()?,
    };
    Ok((counter, leader))
}

fn share_ring(counter: &Counter, ring: &perf_event::Sampler) -> io::Result<()> {
    const SET_OUTPUT: libc::Ioctl = libc::_IO(b'$' as u32, 5);
    // SAFETY: both are open perf events, and this request takes a descriptor, not a pointer.
    if unsafe { libc::ioctl(counter.as_raw_fd(), SET_OUTPUT, ring.as_raw_fd()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}

/// Threads times CPUs soon exceeds the usual soft limit of 1024 files.
fn allow_more_files() -> io::Result<()> {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    Ok(setrlimit(Resource::RLIMIT_NOFILE, hard, hard)?)
}

fn explain(error: io::Error, kind: Kind, root: &Root) -> ProbeError {
    match error.raw_os_error() {
        Some(libc::EACCES | libc::EPERM) => ProbeError::not_ready(
            format!(
                "no permission to sample (kernel.perf_event_paranoid is {})",
                root.read(PARANOID).unwrap_or_else(|_| "unknown".into())
            ),
            "run as root, or lower that setting to 1; a container also needs CAP_PERFMON",
        ),
        Some(libc::ENOENT | libc::ENODEV | libc::EOPNOTSUPP) => events::no_pmu(),
        Some(libc::EINVAL) if kind == Kind::Ibs => ProbeError::not_ready(
            "this kernel refuses IBS for a single process",
            "use Linux 6.2 or later, or another probe",
        ),
        Some(libc::ENOSYS) => ProbeError::kernel_lacks("perf events", "CONFIG_PERF_EVENTS"),
        Some(libc::EMFILE) => ProbeError::not_ready(
            "sampling needs an open file for each thread on each CPU, and that is too many",
            "raise `ulimit -Hn`, or let tiertune start the command",
        ),
        _ => ProbeError::system("open a perf event")(error),
    }
}

impl Probe for Sampler {
    fn poll(&mut self, sink: &mut Sink<'_>) -> Result<Duration, ProbeError> {
        for (meaning, ring) in &mut self.rings {
            // A busy process could refill a ring for ever. Records take at least 24 bytes.
            for _ in 0..RING_BYTES[0] / 24 {
                let Some(record) = ring.next_record() else {
                    break;
                };
                let body = record.to_contiguous();
                match record.ty() {
                    RECORD_SAMPLE => {
                        if let Some((pid, observation)) = sample::decode(*meaning, &body) {
                            sink(pid, observation);
                        }
                    }
                    // The event's id comes before the count.
                    RECORD_LOST => {
                        self.losses.lost += body
                            .as_chunks()
                            .0
                            .get(1)
                            .map_or(0, |&count| u64::from_ne_bytes(count))
                    }
                    RECORD_THROTTLE => self.losses.throttled += 1,
                    _ => {}
                }
            }
        }
        Ok(POLL_PERIOD)
    }

    fn losses(&self) -> Losses {
        self.losses
    }
}
