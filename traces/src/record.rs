//! What a trace holds: records as the file states them, and requests as a cache sees them.

/// Whether an access reads or writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Op {
    Read,
    Write,
    /// The source cannot tell. Caches and profiles treat it as a read.
    #[default]
    Unknown,
}

impl Op {
    pub fn is_write(self) -> bool {
        self == Self::Write
    }
}

/// What [`Record::address`] means in a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A byte address in memory.
    Memory,
    /// A byte offset on a volume.
    Block,
    /// The name of an object.
    Object,
}

/// One line or binary record of a trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record {
    /// A byte address or an object's id, by the trace's [`Kind`].
    pub address: u64,
    /// Bytes from `address` on, or the object's size. 0 if not stated.
    pub length: u64,
    /// Nanoseconds on the trace's own clock. 0 if the trace has no times.
    pub time: u64,
    /// Nanoseconds that the device took, if stated.
    pub service: Option<u64>,
    /// Observed accesses to each page of the range. 0 says that it exists but lay idle.
    pub weight: f32,
    /// The volume or process, numbered in order of appearance. Each has addresses of its own.
    pub space: u32,
    pub op: Op,
}

impl Record {
    /// One access with nothing else known.
    pub const fn at(address: u64, op: Op) -> Self {
        Self {
            address,
            length: 0,
            time: 0,
            service: None,
            weight: 1.0,
            space: 0,
            op,
        }
    }
}

/// One reference to a page, a block or an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// Consecutive pages or blocks of one volume have consecutive ids.
    pub id: u64,
    /// Nanoseconds on the trace's own clock, not always ascending. 0 if the trace has no times.
    pub time: u64,
    /// Bytes that the object takes in a cache: its stated size, or else the block size.
    pub size: u32,
    /// Bytes of the whole record that this block was split from.
    pub request_size: u32,
    pub op: Op,
    /// Whether this is the first block of its record.
    pub first: bool,
}

impl Request {
    /// The size of a page or block unless the user gives another.
    pub const DEFAULT_SIZE: u32 = 4096;

    /// A request for one whole block of the default size.
    pub const fn new(id: u64, op: Op) -> Self {
        Self {
            id,
            time: 0,
            size: Self::DEFAULT_SIZE,
            request_size: Self::DEFAULT_SIZE,
            op,
            first: true,
        }
    }
}

/// A [`Request`] without its time and origin: half the bytes, for replays that need neither.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    pub id: u64,
    pub size: u32,
    pub is_write: bool,
}

impl From<Request> for Access {
    #[inline]
    fn from(request: Request) -> Self {
        Self {
            id: request.id,
            size: request.size,
            is_write: request.op.is_write(),
        }
    }
}

/// Bytes in a sector, which is also the block of the ARC traces.
pub(crate) const SECTOR: u64 = 512;
