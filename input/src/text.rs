//! Text files as people save them: with a byte-order mark, in UTF-16, with CRLF or CR line ends.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Bytes;

/// A text file that cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error("cannot read {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is larger than the limit of {limit}", path.display())]
    TooLarge { path: PathBuf, limit: Bytes },
    #[error("{}:{line}: not UTF-8 text; save the file as UTF-8", path.display())]
    NotText { path: PathBuf, line: usize },
}

/// Drops a byte-order mark and turns marked UTF-16 into UTF-8. All other bytes pass unchanged.
pub fn decode<R: Read>(reader: R) -> impl Read {
    DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(reader)
}

/// Reads a whole file of at most `limit` bytes as text with `\n` line ends.
pub fn read(path: &Path, limit: Bytes) -> Result<String, TextError> {
    let file = File::open(path).map_err(|cause| TextError::Unreadable {
        path: path.to_owned(),
        cause,
    })?;
    read_from(file, path, limit)
}

/// Like [`read`], from any source; `path` names it in errors.
pub fn read_from(reader: impl Read, path: &Path, limit: Bytes) -> Result<String, TextError> {
    let path = path.to_owned();
    let mut bytes = Vec::new();
    let mut limited = decode(reader).take(limit.0.saturating_add(1));
    if let Err(cause) = limited.read_to_end(&mut bytes) {
        return Err(TextError::Unreadable { path, cause });
    }
    if bytes.len() as u64 > limit.0 {
        return Err(TextError::TooLarge { path, limit });
    }
    // A NUL is valid UTF-8, but means a binary file or UTF-16 without its mark.
    let text = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let text = text.split('\0').next().unwrap_or(text);
    if text.len() < bytes.len() {
        let line = text.matches('\n').count() + 1;
        return Err(TextError::NotText { path, line });
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(bytes: &[u8]) -> Result<String, String> {
        read_from(bytes, Path::new("f"), Bytes(16)).map_err(|error| error.to_string())
    }

    #[test]
    fn marks_and_line_ends_make_no_difference() {
        for bytes in [
            &b"a\nb"[..],
            b"a\rb",
            b"\xef\xbb\xbfa\r\nb",
            b"\xff\xfea\0\r\0\n\0b\0",
            b"\xfe\xff\0a\0\n\0b",
        ] {
            assert_eq!(text_of(bytes).unwrap(), "a\nb");
        }
    }

    #[test]
    fn refusals_name_the_cause() {
        assert!(text_of(b"a\n\xe9").unwrap_err().contains("f:2: not UTF-8"));
        assert!(text_of(b"a\0b\0").unwrap_err().contains("f:1: not UTF-8"));
        assert!(text_of(&[b'a'; 17]).unwrap_err().contains("limit of 16 B"));
    }
}
