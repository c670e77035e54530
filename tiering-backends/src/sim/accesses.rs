//! A workload's accesses as a real system's model needs them: with what their weights mean, and
//! only if they show the workload.

use std::path::Path;

use tiertune_input::Bytes;
use tiertune_probes::Kind;
use tiertune_traces::{Op, Options, Profile, ProfileBuilder, Record, Scale, Trace, TraceError};

use crate::{BackendError, Source};

/// A `damon` recording's weights are uses of a page in this many seconds.
const WEIGHT_SECONDS: f64 = 0.1;
/// A timed profile's work counts nanoseconds.
pub(super) const WORK_PER_SECOND: f64 = 1e9;
/// DAMON cannot tell reads from writes, so every page gets this typical share of writes.
const WRITE_SHARE: f64 = 0.25;
const EPOCHS: u64 = 64;
/// DAMON sees a few hundred regions, so more pages than this would only cost time.
const DAMON_PAGES: usize = 1 << 15;
/// A probe that cannot see reads must have seen this share of the memory written.
const LEAST_WRITTEN: f64 = 0.5;

/// A smaller resident size may be that of the process which started the workload.
const SMALLEST_CHECKED: Bytes = Bytes::mib(24);

/// What a profile's weights are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Weights {
    /// The workload's own accesses, all counted.
    Counted,
    /// In proportion to its accesses, at best.
    Relative,
    /// Uses of pages by the clock. An epoch's work is the time that it took.
    Timed,
}

/// A profile, and what is known of the run that it comes from.
#[derive(Clone, Debug)]
pub struct Accesses {
    pub(super) profile: Profile,
    pub(super) weights: Weights,
    recording: Option<Recording>,
}

/// What one pass over a file of `tiertune record` tells.
#[derive(Clone, Copy, Debug)]
struct Recording {
    probe: Kind,
    nanoseconds: u64,
    /// The memory that a snapshot showed as written.
    written: Bytes,
}

impl Accesses {
    /// A recording of the workload itself must show this share of its resident size.
    pub const OWN_COVERAGE: f64 = 0.5;
    /// One that the user names may come from a smaller input.
    pub const GIVEN_COVERAGE: f64 = 0.1;

    /// Those of a built-in that is the workload itself.
    pub fn counted(profile: Profile) -> Self {
        Self {
            weights: Weights::Counted,
            ..Self::relative(profile)
        }
    }

    /// Those of anything that only resembles the workload, or samples it.
    pub fn relative(profile: Profile) -> Self {
        Self {
            profile,
            weights: Weights::Relative,
            recording: None,
        }
    }

    /// Reads a trace, or runs a built-in's algorithm.
    pub fn of(source: &Source) -> Result<Self, BackendError> {
        let recording = match source {
            // A pipe can be read only once.
            Source::Trace(path) if path.is_file() => survey(path).map_err(BackendError::spec)?,
            _ => None,
        };
        Ok(Self {
            recording,
            ..Self::relative(super::profile(source)?)
        })
    }

    /// The same with the recording's own clock, if its probe counts uses by the clock. Only the last
    /// `measured` seconds count towards the run time, if that is given.
    pub fn timed(self, trace: &Path, measured: Option<f64>) -> Result<Self, BackendError> {
        let Some(recording) = self.recording.filter(|it| it.probe == Kind::Damon) else {
            return Ok(self);
        };
        let measured = measured.map_or(u64::MAX, |seconds| (seconds * 1e9) as u64);
        let untimed = recording.nanoseconds.saturating_sub(measured);
        let profile = timed_profile(trace, recording.nanoseconds, untimed);
        Ok(Self {
            profile: profile.map_err(BackendError::spec)?,
            weights: Weights::Timed,
            ..self
        })
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn into_profile(self) -> Profile {
        self.profile
    }

    /// Refuses a recording that has missed the workload. It must show the share `least` of the
    /// workload's `resident` size, if that is known.
    pub fn check_coverage(&self, resident: Option<Bytes>, least: f64) -> Result<(), BackendError> {
        let Some(Recording { probe, written, .. }) = self.recording else {
            return Ok(());
        };
        let footprint = self.profile.footprint();
        // Samples never reach memory that lies idle.
        let least = if probe.samples() { least / 5.0 } else { least };
        let is_missed =
            |size: &Bytes| *size >= SMALLEST_CHECKED && footprint.as_f64() < least * size.as_f64();
        let missed = resident.filter(is_missed);
        let cause = match (probe, missed) {
            (Kind::PageFaults, _) => "sees only the first touch of each page".to_owned(),
            (_, Some(resident)) => format!("saw {footprint} of a workload that holds {resident}"),
            (Kind::SoftDirty, _) if written.as_f64() < LEAST_WRITTEN * footprint.as_f64() => {
                format!("cannot see reads, and saw only {written} of {footprint} written")
            }
            _ => return Ok(()),
        };
        Err(BackendError::spec(format!(
            "the recording has missed the workload: its {probe} probe {cause}; record a whole run \
             with a probe that sees reads, such as `damon` or `referenced`"
        )))
    }
}

/// Calls `visit` with each record and its pages. Each process has pages of its own.
fn each_record(
    trace: &mut Trace,
    mut visit: impl FnMut(&Record, std::ops::RangeInclusive<u64>),
) -> Result<(), TraceError> {
    let page_size = u64::from(trace.info().block_size).max(1);
    while let Some(records) = trace.next_records()? {
        for record in records {
            let page = |address: u64| (address / page_size) | u64::from(record.space) << 52;
            let last = record.address.saturating_add(record.length.max(1) - 1);
            visit(record, page(record.address)..=page(last));
        }
    }
    Ok(())
}

fn builder(trace: &Trace) -> ProfileBuilder {
    let builder = ProfileBuilder::new(Scale {
        page_size: Bytes(trace.info().block_size.into()),
        ..Scale::default()
    });
    builder.max_pages(DAMON_PAGES)
}

/// `None` for a trace of another tool.
fn survey(path: &Path) -> Result<Option<Recording>, TraceError> {
    let mut trace = Trace::open(path, &Options::default())?;
    let header = trace.info().recording.as_ref();
    let Some(probe) = header.and_then(|header| header.probe.parse().ok()) else {
        return Ok(None);
    };
    let (mut written, mut nanoseconds) = (builder(&trace), 0);
    if matches!(probe, Kind::SoftDirty | Kind::Damon) {
        each_record(&mut trace, |record, pages| {
            nanoseconds = record.time.max(nanoseconds);
            // The page faults before the first snapshot have no length.
            if record.op.is_write() && record.length > 0 && record.weight > 0.0 {
                written.add_range(pages, record.op, 0.0);
            }
        })?;
    }
    Ok(Some(Recording {
        probe,
        nanoseconds,
        written: written.finish().footprint(),
    }))
}

/// Each snapshot stands for the time since the one before it.
fn timed_profile(path: &Path, length: u64, untimed: u64) -> Result<Profile, TraceError> {
    let mut trace = Trace::open(path, &Options::default())?;
    let mut builder = builder(&trace);
    let (mut previous, mut current, mut epoch_end) = (0, 0, 0);
    each_record(&mut trace, |record, pages| {
        if record.length == 0 {
            return builder.add_range(pages, Op::Write, 1.0);
        }
        if record.time > current {
            (previous, current) = (current, record.time);
            if current > epoch_end {
                builder.start_phase(current > untimed);
                epoch_end = current.saturating_add(length / EPOCHS);
            }
            builder.add_work((current - previous) as f64);
        }
        let seconds = (current - previous) as f64 / WORK_PER_SECOND;
        let uses = f64::from(record.weight) * seconds / WEIGHT_SECONDS;
        builder.add_range(pages.clone(), Op::Read, (1.0 - WRITE_SHARE) * uses);
        builder.add_range(pages, Op::Write, WRITE_SHARE * uses);
    })?;
    Ok(builder.finish())
}
