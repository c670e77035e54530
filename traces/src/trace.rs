//! An open trace: where the records come from, whatever their format and compression.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::decompress::decompress;
use crate::error::Fault;
use crate::formats::{self, Decoder};
use crate::source::BATCH;
use crate::{Format, Kind, Options, Record, Request, Requests, TraceError, detect, recording};

/// What is known about a trace before its records are read.
#[derive(Clone, Debug, PartialEq)]
pub struct Info {
    pub format: Format,
    pub kind: Kind,
    /// Whether the format has times. `perf script` may still have been told to leave them out.
    pub has_times: bool,
    /// The size of a page or block, in bytes.
    pub block_size: u32,
    /// The header, for a file of `tiertune record`.
    pub recording: Option<recording::Header>,
}

impl Info {
    pub(crate) fn new(format: Format, kind: Kind, has_times: bool) -> Self {
        Self {
            format,
            kind,
            has_times,
            block_size: Request::DEFAULT_SIZE,
            recording: None,
        }
    }
}

/// A stream of records. Its memory does not grow with their number.
pub struct Trace {
    name: String,
    info: Info,
    whole_requests: bool,
    decoder: Box<dyn Decoder>,
    records: Vec<Record>,
    /// Records in earlier batches.
    before: u64,
    ended: bool,
}

impl Trace {
    /// Opens a file, or stdin for `-`.
    pub fn open(path: &Path, options: &Options) -> Result<Self, TraceError> {
        if path == Path::new("-") {
            return Self::from_reader(io::stdin(), "stdin", options);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|cause| Fault::Io(cause).named(&name))?;
        Self::from_reader(file, &name, options)
    }

    /// Reads from any source. `name` stands in messages and may help to tell the format.
    pub fn from_reader(
        reader: impl Read + Send + 'static,
        name: &str,
        options: &Options,
    ) -> Result<Self, TraceError> {
        let open = || {
            let stream = decompress(Box::new(reader))?;
            let format = match options.format {
                Some(format) => format,
                None => detect::detect(&stream.head, stream.is_whole(), name, options)?,
            };
            formats::open(format, stream, options)
        };
        let (mut info, decoder) = open().map_err(|fault| fault.named(name))?;
        if let Some(size) = options.block_size {
            info.block_size = size.get();
        }
        Ok(Self {
            name: name.to_owned(),
            info,
            whole_requests: options.whole_requests,
            decoder,
            records: Vec::with_capacity(BATCH),
            before: 0,
            ended: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The next records, or `None` at the end. A trace without any record is an error.
    pub fn next_records(&mut self) -> Result<Option<&[Record]>, TraceError> {
        self.before += self.records.len() as u64;
        self.records.clear();
        if self.ended {
            return Ok(None);
        }
        let result = self.decoder.read(&mut self.records);
        self.ended = result.is_err() || self.records.is_empty();
        result.map_err(|fault| fault.named(&self.name))?;
        if self.ended && self.before == 0 {
            let mut problems = self.decoder.warnings();
            problems.insert(0, "the trace is empty: it has no accesses".into());
            return Err(Fault::file(problems.join("; ")).named(&self.name));
        }
        Ok((!self.ended).then_some(&self.records))
    }

    /// What the user should know about the part read so far, such as samples left out.
    pub fn warnings(&self) -> Vec<String> {
        let named = |warning| format!("{}: {warning}", self.name);
        self.decoder.warnings().into_iter().map(named).collect()
    }

    /// The trace as requests for pages, blocks or objects.
    pub fn requests(self) -> Requests {
        let whole = self.whole_requests;
        Requests::new(self, whole)
    }

    /// The last batch, and how many records came before it.
    pub(crate) fn batch(&self) -> (&[Record], u64) {
        (&self.records, self.before)
    }
}
