//! The profile of a trace.

use std::path::Path;

use tiertune_input::Bytes;

use super::{Profile, ProfileBuilder, Scale};
use crate::error::Fault;
use crate::{Format, Kind, Needs, Options, Trace, TraceError};

/// DAMON sees about a thousand regions, so more pages than this would only cost time.
const DAMON_PAGES: usize = 1 << 16;

impl Profile {
    /// The profile of a trace file in any format, read with the default options.
    pub fn from_trace(path: &Path) -> Result<Self, TraceError> {
        Trace::open_for(path, &Options::default(), Needs::KEYS | Needs::OPS)?.profile()
    }
}

impl Trace {
    /// Reads the remaining records into a profile, all of it timed.
    pub fn profile(&mut self) -> Result<Profile, TraceError> {
        let info = self.info().clone();
        let mut builder = ProfileBuilder::new(Scale {
            accesses_per_record: info.recording.as_ref().map_or(1.0, |header| header.period),
            pages_per_page: 1.0,
            page_size: Bytes(info.block_size.into()),
        });
        let from_damon = matches!(
            info.format,
            Format::DamonTracepoint | Format::DamoRecord | Format::DamoReport
        );
        if from_damon || (info.recording.as_ref()).is_some_and(|header| header.probe == "damon") {
            builder = builder.max_pages(DAMON_PAGES);
        }
        let mut time = 0;
        while let Some(records) = self.next_records()? {
            for record in records {
                let in_snapshot = info.kind == Kind::Memory && info.has_times && record.length > 0;
                if !in_snapshot || record.time != time {
                    builder.allow_cut();
                }
                time = record.time;
                builder.add_range(record.pages(&info), record.op, record.weight.into());
            }
        }
        let profile = builder.finish();
        if profile.records() == 0.0 {
            let problem = "every range in the trace is idle; record while the workload runs";
            return Err(Fault::file(problem).named(self.name()));
        }
        Ok(profile)
    }
}
