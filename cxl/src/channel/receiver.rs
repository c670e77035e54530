//! The reading end of the channel.

use std::ops::Range;

use tiertune_input::Bytes;

use super::link::Link;
use super::ring::{CHECKSUM, PAYLOAD_LENGTH, PAYLOAD_OFFSET, checksum};
use super::{Options, Ring, Role};
use crate::{Device, Error};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// No slot is held.
    Waiting,
    /// A slot is given back only when more is asked for, so the sender knows it was acted on.
    Holding,
    Ended,
    Confirmed,
}

/// Dropping it before [`confirm`](Self::confirm) makes the sender fail.
pub struct Receiver {
    link: Link,
    ring: Ring,
    stage: Stage,
    /// A private copy of the latest payload, which nobody can change after it is checked.
    payload: Vec<u8>,
    unread: Range<usize>,
}

impl Receiver {
    /// Waits for a sender, which chooses the ring.
    pub fn connect(device: &Device, options: Options) -> Result<Self, Error> {
        // No sender can come to a device that holds no ring at all.
        Ring::fit(device, None, None)?;
        let link = Link::connect(device, Role::Receiver, [0; 2], options)?;
        let [slots, slot_size] = link.peer_greeting();
        let ring = Ring::new(slots, Bytes(slot_size));
        let ring = ring.map_err(|_| Error::Corrupt("the channel's header"))?;
        ring.check(device)?;
        Ok(Self {
            link,
            ring,
            stage: Stage::Waiting,
            payload: vec![0; ring.slot_size()],
            unread: 0..0,
        })
    }

    /// The next bytes, at most `most` of them. None means that the whole stream has come.
    pub fn read(&mut self, most: usize) -> Result<Option<&[u8]>, Error> {
        if self.unread.is_empty() && matches!(self.stage, Stage::Waiting | Stage::Holding) {
            self.fetch()?;
        }
        if self.unread.is_empty() {
            return Ok(None);
        }
        let taken = self.unread.start..self.unread.start + most.min(self.unread.len());
        self.unread.start = taken.end;
        Ok(Some(&self.payload[taken]))
    }

    /// Tells the sender that the stream is safely here. Before its end, this does nothing.
    pub fn confirm(&mut self) {
        if self.stage == Stage::Ended {
            self.link.advance();
            self.stage = Stage::Confirmed;
        }
    }

    fn fetch(&mut self) -> Result<(), Error> {
        if self.stage == Stage::Holding {
            self.link.advance();
            self.stage = Stage::Waiting;
        }
        let sequence = self.link.count();
        self.link.wait_for(sequence + 1)?;

        let (slot, buffer) = self.ring.place(sequence);
        let view = &self.link.view;
        let payload = usize::try_from(view.load(slot + PAYLOAD_LENGTH))
            .ok()
            .and_then(|length| self.payload.get_mut(..length))
            .filter(|_| view.load(slot + PAYLOAD_OFFSET) == buffer as u64)
            .ok_or(Error::Corrupt("a control slot"))?;
        view.read(buffer, payload);
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(payload);
        if view.load(slot + CHECKSUM) != checksum(hasher, self.link.stream(), sequence) {
            return Err(Error::Corrupt("a data buffer"));
        }
        self.unread = 0..payload.len();
        self.stage = if payload.is_empty() {
            Stage::Ended
        } else {
            Stage::Holding
        };
        Ok(())
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        // The next receiver would wipe the confirmation before a slow sender has read it.
        if self.stage == Stage::Confirmed {
            self.link.linger();
        }
    }
}
