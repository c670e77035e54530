//! The destination's side of a migration.

use tiertune_input::Bytes;

use super::wire;
use crate::channel::Receiver;
use crate::{Device, Error, MAX_CHUNKS, Region, Tier};

/// A region that now belongs to this process.
pub struct Arrival {
    pub region: Region,
    /// What the source gave to [`hand_over`](super::Departure::hand_over).
    pub state: Vec<u8>,
    /// The pages that came through the channel.
    pub received: Bytes,
}

impl Arrival {
    /// Waits for the hand-over of the region on `device`.
    ///
    /// Once the program runs again, call [`Receiver::confirm`], for which the source is waiting.
    pub fn receive(device: &Device, receiver: &mut Receiver) -> Result<Self, Error> {
        let mut region = attach(device, receiver)?;
        let mut received = Bytes(0);
        loop {
            match wire::get(receiver)? {
                wire::PAGES => received.0 += receive_pages(&region, receiver)? as u64,
                wire::PING => {}
                wire::PAUSED => break,
                _ => return Err(Error::NotAMigration),
            }
        }
        let hints = wire::get_bytes(receiver, region.tiers().len() * 4)?;
        for (chunk, &hint) in hints.as_chunks().0.iter().enumerate() {
            region.set_hint(chunk, u32::from_le_bytes(hint));
        }
        let length = wire::get_up_to(receiver, usize::MAX)?;
        let state = wire::get_bytes(receiver, length)?;
        // The processor may have fetched lines of the mapping while the source still wrote them.
        region.flush();

        if receiver.read(1)?.is_some() {
            return Err(Error::NotAMigration);
        }
        region.owned = true;
        Ok(Self {
            region,
            state,
            received,
        })
    }
}

fn attach(device: &Device, receiver: &mut Receiver) -> Result<Region, Error> {
    if wire::get(receiver)? != wire::OPENING {
        return Err(Error::NotAMigration);
    }
    let id = wire::get(receiver)?;
    let chunk_size = Bytes(wire::get(receiver)?);
    let count = wire::get_up_to(receiver, MAX_CHUNKS)?;
    let tier = |on_device| {
        if on_device == 0 {
            Tier::Dram
        } else {
            Tier::Device
        }
    };
    let tiers: Vec<_> = wire::get_bytes(receiver, count)?
        .into_iter()
        .map(tier)
        .collect();
    Region::attach(device, id, chunk_size, &tiers)
}

fn receive_pages(region: &Region, receiver: &mut Receiver) -> Result<usize, Error> {
    let size = size_of_val(region.words());
    let mut offset = wire::get_up_to(receiver, size)?;
    let length = wire::get_up_to(receiver, size - offset)?;
    wire::get_pieces(receiver, length, |piece| {
        region.mapping().write(offset, piece);
        offset += piece.len();
    })?;
    Ok(length)
}
