//! One decoder for each format.

pub mod binary;
mod damo_record;
mod damon;
mod ids;
pub mod lines;
mod memory;
pub mod numbers;
mod perf;
pub mod table;

use crate::decoder::Opened;
use crate::decompress::Peeked;
use crate::error::Fault;
use crate::record::SECTOR;
use crate::{Format, Info, Kind, Needs, Options, recording};
use lines::{LineDecoder, LineParser};

pub(crate) fn open(
    format: Format,
    stream: Peeked,
    options: &Options,
    needs: Needs,
) -> Result<Opened, Fault> {
    if format != Format::Csv && !options.columns.is_empty() {
        let problem = format!("--columns is for the format `csv`, not for `{format}`");
        return Err(Fault::file(problem));
    }
    match format {
        Format::Recording => recording::open(stream.into_input()),
        Format::Csv => table::open(stream, options, needs),
        Format::DamoRecord => Ok(damo_record::open(stream.into_input())),
        _ => match line_parser(format) {
            Some((info, parser)) => {
                let decoder = LineDecoder::new(stream.into_input(), format, parser);
                Ok((info, Box::new(decoder)))
            }
            None => Ok(binary::open(format, stream.into_input())),
        },
    }
}

/// The parser of a text format that needs no options.
pub(crate) fn line_parser(format: Format) -> Option<(Info, Box<dyn LineParser>)> {
    use Kind::{Block, Memory, Object};
    let (kind, has_times, parser): (_, _, Box<dyn LineParser>) = match format {
        Format::PerfScript => (Memory, true, Box::<perf::Script>::default()),
        Format::PerfMem => (Memory, false, Box::<perf::MemDump>::default()),
        Format::DamonTracepoint => (Memory, true, Box::<damon::Tracepoint>::default()),
        Format::DamoReport => (Memory, true, Box::<damon::RawForm>::default()),
        Format::Lackey => (Memory, false, Box::new(memory::lackey)),
        Format::Pinatrace => (Memory, false, Box::new(memory::pinatrace)),
        Format::Addresses => (Memory, false, Box::new(memory::addresses)),
        Format::LoadStore => (Memory, false, Box::new(memory::load_store)),
        Format::Msr => (Block, true, Box::new(table::Rows::msr())),
        Format::Tencent => (Block, true, Box::new(table::Rows::tencent())),
        Format::Arc => (Block, false, Box::new(ids::arc)),
        Format::Ids => (Object, false, Box::new(ids::decimal_ids)),
        Format::TextIds => (Object, false, Box::new(ids::TextIds)),
        _ => return None,
    };
    let mut info = Info::new(format, kind, has_times);
    if format == Format::Arc {
        info.block_size = SECTOR as u32;
    }
    Some((info, parser))
}
