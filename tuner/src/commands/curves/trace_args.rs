//! The options of every command that reads a trace.

use std::num::NonZeroU32;
use std::path::PathBuf;

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tiertune_input::Bytes;
use tiertune_traces::{Columns, Format, Needs, Options, TimeUnit, Trace};

use crate::exit::OrBadInput;
use crate::output;

const HEADING: &str = "Reading the trace";

#[derive(Clone, Debug, clap::Args)]
pub struct TraceArgs {
    /// The trace: plain, gzip, zstd, xz or bzip2; `-` reads stdin
    #[arg(value_name = "TRACE")]
    pub path: PathBuf,
    #[command(flatten)]
    pub options: TraceOptions,
}

impl TraceArgs {
    /// Opens the trace, and says how it is read.
    pub fn open(&self, needs: Needs) -> Result<Trace> {
        let trace = Trace::open_for(&self.path, &self.options.resolve(), needs).or_bad_input()?;
        output::note(trace.description());
        Ok(trace)
    }
}

#[derive(Clone, Debug, clap::Args)]
pub struct TraceOptions {
    /// The trace's format [default: detected]
    #[arg(long, value_name = "FORMAT", value_parser = formats(), ignore_case = true, help_heading = HEADING)]
    input_format: Option<Format>,
    /// The size of a page or block [default: 4 KiB]
    #[arg(long, alias = "page-size", value_name = "SIZE", value_parser = block_size, help_heading = HEADING)]
    block_size: Option<NonZeroU32>,
    /// Keep each request whole, named by its first byte, instead of splitting it into blocks
    #[arg(long, help_heading = HEADING)]
    whole_requests: bool,
    /// A table's columns by name or number, such as `id=key,time=1`
    ///
    /// The roles are id, address, offset, sector, size, sectors, op, time, service, volume and
    /// count.
    /// `ROLE=none` ignores a column that the header implies.
    #[arg(long, value_name = "ROLE=COLUMN,...", help_heading = HEADING)]
    columns: Option<Columns>,
    /// The unit of a table's times: s, ms, us, 100ns or ns [default: as in the header, or s]
    #[arg(long, value_name = "UNIT", help_heading = HEADING)]
    time_unit: Option<TimeUnit>,
}

impl TraceOptions {
    pub fn resolve(&self) -> Options {
        Options {
            format: self.input_format,
            block_size: self.block_size,
            whole_requests: self.whole_requests,
            columns: self.columns.clone().unwrap_or_default(),
            time_unit: self.time_unit,
        }
    }
}

fn formats() -> impl TypedValueParser<Value = Format> {
    let values = Format::ALL.map(|format| {
        PossibleValue::new(format.name())
            .aliases(format.aliases())
            .help(format.shape())
    });
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
}

fn block_size(text: &str) -> Result<NonZeroU32, String> {
    let Bytes(size) = text.parse::<Bytes>().map_err(|error| error.to_string())?;
    (u32::try_from(size).ok().and_then(NonZeroU32::new))
        .ok_or_else(|| "a block is at least 1 byte and less than 4 GiB".to_owned())
}
