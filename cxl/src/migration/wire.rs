//! What a migration sends through the channel. Numbers are 64 bits, little-endian.
//!
//! ```text
//! OPENING id chunk-size chunk-count, and for each chunk a byte: 1 if it ends up on the device
//! any number of: PAGES offset length bytes | PING
//! PAUSED, a 32-bit hint for each chunk, state-length state
//! ```

use crate::Error;
use crate::channel::{Receiver, Sender};

pub const OPENING: u64 = u64::from_le_bytes(*b"ttmove01");
pub const PAGES: u64 = 1;
pub const PING: u64 = 2;
pub const PAUSED: u64 = 3;

pub fn put(sender: &mut Sender, numbers: &[u64]) -> Result<(), Error> {
    let mut numbers = numbers.iter();
    numbers.try_for_each(|number| sender.write(&number.to_le_bytes()))
}

/// Passes the next `length` bytes to `take`, in pieces.
pub fn get_pieces(
    receiver: &mut Receiver,
    mut length: usize,
    mut take: impl FnMut(&[u8]),
) -> Result<(), Error> {
    while length > 0 {
        let piece = receiver.read(length)?.ok_or(Error::NotAMigration)?;
        length -= piece.len();
        take(piece);
    }
    Ok(())
}

/// Memory grows with the bytes that really come, whatever `length` claims.
pub fn get_bytes(receiver: &mut Receiver, length: usize) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    get_pieces(receiver, length, |piece| bytes.extend(piece))?;
    Ok(bytes)
}

pub fn get(receiver: &mut Receiver) -> Result<u64, Error> {
    let bytes = get_bytes(receiver, 8)?.try_into();
    bytes
        .map(u64::from_le_bytes)
        .map_err(|_| Error::NotAMigration)
}

/// A count or an offset that must not exceed `most`.
pub fn get_up_to(receiver: &mut Receiver, most: usize) -> Result<usize, Error> {
    let number = usize::try_from(get(receiver)?).ok();
    number
        .filter(|&number| number <= most)
        .ok_or(Error::NotAMigration)
}
