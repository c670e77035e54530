//! The file of `tiertune record`: compact, versioned, and readable when cut off.
//!
//! After the magic and a 16-bit version come frames: a 32-bit length, a CRC-32, and that many
//! bytes. The first frame is the [`Header`] as JSON. Later ones hold records, each a tag byte and
//! its differences from the record before in the same frame. A frame with only [`END`] closes
//! the file. Fixed-size numbers are little-endian; the others are LEB128.

mod reader;
mod writer;

pub use crate::info::Header;
pub(crate) use reader::open;
pub use writer::Writer;

/// The high bit and the line ends show damage by a transfer in text mode.
pub(crate) const MAGIC: &[u8] = b"\x89TTR\r\n\x1a\n";
pub const VERSION: u16 = 1;

// A tag's two low bits are 0 for unknown, 1 for read and 2 for write. The zigzag differences of
// time and address always follow it; the length, the weight and the process if their bit is set.
const HAS_LENGTH: u8 = 1 << 2;
const NEW_WEIGHT: u8 = 1 << 3;
const NEW_PROCESS: u8 = 1 << 4;
const END: u8 = 0xff;

/// What the next record is written relative to.
#[derive(Clone, Copy)]
struct Previous {
    time: u64,
    /// The end of the last range, where the next one often starts.
    address: u64,
    weight: f32,
    process: u32,
}

impl Previous {
    const AT_FRAME_START: Self = Self {
        time: 0,
        address: 0,
        weight: 1.0,
        process: 0,
    };
}
