//! Seeing the start of a stream without losing it, and undoing its compression.

use std::io::{self, Cursor, Read};

use flate2::read::{MultiGzDecoder, ZlibDecoder};
use liblzma::read::XzDecoder;
use liblzma::stream::{CONCATENATED, Stream};

use crate::error::Fault;
use crate::limits;

pub(crate) type Input = Box<dyn Read + Send>;

/// Bytes that detection sees.
const HEAD: usize = 16 * 1024;
/// Layers of compression: two, for a compressed `damo record` file that was compressed again.
const LAYERS: usize = 2;

/// A stream whose first bytes have been read ahead.
pub(crate) struct Peeked {
    pub head: Vec<u8>,
    rest: Input,
}

impl Peeked {
    pub fn new(mut input: Input) -> io::Result<Self> {
        let mut head = Vec::with_capacity(HEAD);
        fill(&mut input, &mut head, HEAD)?;
        Ok(Self { head, rest: input })
    }

    /// Whether the head is all there is.
    pub fn is_whole(&self) -> bool {
        self.head.len() < HEAD
    }

    pub fn into_input(self) -> Input {
        // A terminal would wait for a second end of input.
        if self.is_whole() {
            return Box::new(Cursor::new(self.head));
        }
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

/// Replaces the buffer's contents by the next `length` bytes, or by fewer at the end.
pub(crate) fn fill(input: &mut Input, buffer: &mut Vec<u8>, length: usize) -> io::Result<()> {
    buffer.resize(length, 0);
    let mut filled = 0;
    while filled < length {
        match read(input, &mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    buffer.truncate(filled);
    Ok(())
}

/// One read that a signal does not fail.
pub(crate) fn read(input: &mut Input, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Compression {
    Gzip,
    Zlib,
    Zstd,
    Xz,
    Bzip2,
}

impl Compression {
    fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 0x08, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Some(Self::Bzip2),
            // Two bytes could begin a binary trace by chance, so look for damo's JSON inside.
            [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..] => {
                let mut first = [0];
                let inflated = ZlibDecoder::new(head).read_exact(&mut first);
                (inflated.is_ok() && first == *b"[").then_some(Self::Zlib)
            }
            _ => None,
        }
    }

    fn decoder(self, input: Input) -> io::Result<Input> {
        let window = limits::DECODER_WINDOW.0;
        let inner: Input = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(input)),
            Self::Zlib => Box::new(ZlibDecoder::new(input)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(input)),
            Self::Xz => {
                // The decoder's own state comes on top of the dictionary.
                let stream = Stream::new_stream_decoder(window + (1 << 20), CONCATENATED)?;
                Box::new(XzDecoder::new_stream(input, stream))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(input)?;
                decoder.window_log_max(window.ilog2())?;
                Box::new(decoder)
            }
        };
        Ok(Box::new(Explained(self, inner)))
    }
}

/// A decoder whose errors say what to do.
struct Explained(Compression, Input);

impl Read for Explained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| {
            if error.raw_os_error().is_some() {
                return error;
            }
            let name = format!("{:?}", self.0).to_lowercase();
            let cause = error.to_string().to_lowercase();
            let message = if cause.contains("allocat") {
                format!(
                    "there is too little memory to undo its {name} compression; decompress it first"
                )
            } else if cause.contains("memory") {
                let limit = limits::DECODER_WINDOW;
                format!(
                    "its {name} window is larger than the limit of {limit}; \
                     decompress it into a pipe and give `-` as the trace"
                )
            } else {
                format!("its {name} data is damaged or cut off ({error})")
            };
            io::Error::new(error.kind(), message)
        })
    }
}

/// The stream without its compression, if it has any.
pub(crate) fn decompress(input: Input) -> Result<Peeked, Fault> {
    let mut stream = Peeked::new(input)?;
    for layer in 0.. {
        let Some(compression) = Compression::of(&stream.head) else {
            break;
        };
        if layer == LAYERS {
            return Err(Fault::file(
                "it is compressed more than twice; decompress it first",
            ));
        }
        stream = Peeked::new(compression.decoder(stream.into_input())?)?;
    }
    Ok(stream)
}
