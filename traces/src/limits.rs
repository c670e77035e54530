//! Sizes past which a trace is refused, so that no file can exhaust memory.

use tiertune_input::Bytes;

/// One line of text, after decompression.
pub const LINE: Bytes = Bytes::kib(64);
/// One snapshot of a `damo record` file, after decompression and without white space.
pub const SNAPSHOT: Bytes = Bytes::mib(16);
/// One frame of a recording.
pub const FRAME: Bytes = Bytes::mib(1);
/// The window or dictionary that a zstd or xz stream may ask for.
pub const DECODER_WINDOW: Bytes = Bytes::mib(128);
/// One block request or object.
pub const REQUEST: Bytes = Bytes(u32::MAX as u64);
/// Pages or blocks that one record may be split into.
pub const BLOCKS_PER_RECORD: u64 = 1 << 26;
/// Requests that one row of a table may stand for.
pub const REPEATS: u64 = 1 << 26;
/// Volumes or processes in one trace.
pub const SPACES: usize = 1 << 16;
