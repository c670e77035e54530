//! One decoder for each format.

pub mod binary;
mod damo_record;
mod damon;
mod ids;
pub mod lines;
mod memory;
mod numbers;
mod perf;
pub mod spaces;
pub mod table;

use crate::decompress::Peeked;
use crate::error::Fault;
use crate::{Format, Info, Kind, Options, Record, recording};
use lines::{LineDecoder, LineParser};

/// Bytes in a sector, which is also the block of the ARC traces.
const SECTOR: u64 = 512;

pub(crate) trait Decoder: Send {
    /// Appends some records to an empty list: none only at the end.
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault>;

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(crate) type Opened = (Info, Box<dyn Decoder>);

pub(crate) fn open(format: Format, stream: Peeked, options: &Options) -> Result<Opened, Fault> {
    if format != Format::Csv && !options.columns.is_empty() {
        let problem = format!("--columns is for the format `csv`, not for `{format}`");
        return Err(Fault::file(problem));
    }
    match format {
        Format::Recording => recording::open(stream.into_input()),
        Format::Csv => table::open(stream, options),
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
fn line_parser(format: Format) -> Option<(Info, Box<dyn LineParser>)> {
    use Kind::{Block, Memory, Object};
    let (kind, has_times, parser): (_, _, Box<dyn LineParser>) = match format {
        Format::PerfScript => (Memory, true, Box::<perf::Script>::default()),
        Format::PerfMem => (Memory, false, Box::<perf::MemReport>::default()),
        Format::DamonTracepoint => (Memory, true, Box::<damon::Tracepoint>::default()),
        Format::DamoReport => (Memory, true, Box::<damon::Report>::default()),
        Format::Lackey => (Memory, false, Box::new(memory::lackey)),
        Format::Pinatrace => (Memory, false, Box::new(memory::pinatrace)),
        Format::Addresses => (Memory, false, Box::new(memory::addresses)),
        Format::LoadStore => (Memory, false, Box::new(memory::load_store)),
        Format::Msr => (Block, true, Box::new(table::Table::msr())),
        Format::Tencent => (Block, true, Box::new(table::Table::tencent())),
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

/// How a format fares on some lines.
#[derive(Default)]
pub(crate) struct Trial {
    pub read: usize,
    pub refused: usize,
}

pub(crate) fn trial(format: Format, lines: &[&[u8]]) -> Trial {
    let mut trial = Trial::default();
    if let Some((_, mut parser)) = line_parser(format) {
        for line in lines {
            match lines::parse(&mut *parser, line) {
                Ok(Some(record)) if !is_plausible(format, &record) => trial.refused += 1,
                Ok(record) => trial.read += usize::from(record.is_some()),
                Err(lines::BadLine::Unusable(_)) => trial.read += 1,
                Err(_) => trial.refused += 1,
            }
        }
    }
    trial
}

/// Any table of five numbers could pass for Tencent's, were it not for its Unix times.
fn is_plausible(format: Format, record: &Record) -> bool {
    format != Format::Tencent || record.time >= 10u64.pow(18)
}
