//! An open trace: where the records come from, whatever their format and compression.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::decoder::Decoder;
use crate::decompress::decompress;
use crate::error::Fault;
use crate::formats;
use crate::source::BATCH;
use crate::{Access, Info, Needs, Options, Record, TraceError, detect};

/// A stream of records. Its memory does not grow with their number.
pub struct Trace {
    name: String,
    info: Info,
    pub(crate) whole_requests: bool,
    decoder: Box<dyn Decoder>,
    records: Vec<Record>,
    /// Records in earlier batches.
    before: u64,
    ended: bool,
}

impl Trace {
    /// Opens a file, or stdin for `-`. An odd value in any column that is read is an error.
    pub fn open(path: &Path, options: &Options) -> Result<Self, TraceError> {
        Self::open_for(path, options, Needs::ALL)
    }

    /// Like [`Self::open`], for a job that has no use for some of what a table may hold.
    pub fn open_for(path: &Path, options: &Options, needs: Needs) -> Result<Self, TraceError> {
        if path == Path::new("-") {
            return Self::from_reader_for(io::stdin(), "stdin", options, needs);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|cause| Fault::Io(cause).named(&name))?;
        Self::from_reader_for(file, &name, options, needs)
    }

    /// Reads from any source. `name` stands in messages and may help to tell the format.
    pub fn from_reader(
        reader: impl Read + Send + 'static,
        name: &str,
        options: &Options,
    ) -> Result<Self, TraceError> {
        Self::from_reader_for(reader, name, options, Needs::ALL)
    }

    /// Like [`Self::open_for`], from any source.
    pub fn from_reader_for(
        reader: impl Read + Send + 'static,
        name: &str,
        options: &Options,
        needs: Needs,
    ) -> Result<Self, TraceError> {
        let open = || {
            let stream = decompress(Box::new(reader))?;
            let format = match options.format {
                Some(format) => format,
                None => detect::detect(&stream.head, stream.is_whole(), name, options)?,
            };
            formats::open(format, stream, options, needs)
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

    /// One line that tells the user which format, and which columns, the trace is read with.
    pub fn description(&self) -> String {
        let format = self.info.format;
        let layout = self.decoder.layout();
        let layout = layout.as_deref().unwrap_or(format.shape());
        format!("{}: read as `{format}` ({layout})", self.name)
    }

    /// Reads whole requests without making records first. Gives none if the format cannot.
    pub(crate) fn read_whole(&mut self, batch: &mut Vec<Access>) -> Result<(), TraceError> {
        if self.ended {
            return Ok(());
        }
        let result = self.decoder.read_whole(self.info.block_size, batch);
        self.before += batch.len() as u64;
        self.ended = result.is_err();
        result.map_err(|fault| fault.named(&self.name))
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

    /// The last batch, and how many records came before it.
    pub(crate) fn batch(&self) -> (&[Record], u64) {
        (&self.records, self.before)
    }
}
