//! The writing end of the channel.

use std::mem;

use super::link::Link;
use super::ring::{CHECKSUM, PAYLOAD_LENGTH, PAYLOAD_OFFSET, checksum};
use super::{Options, Ring, Role};
use crate::{Device, Error};

/// Dropping it before [`finish`](Self::finish) makes the receiver fail.
pub struct Sender {
    link: Link,
    ring: Ring,
    /// The bytes in the current buffer, and their checksum.
    filled: usize,
    payload: crc32fast::Hasher,
}

impl Sender {
    /// Waits for a receiver.
    pub fn connect(device: &Device, ring: Ring, options: Options) -> Result<Self, Error> {
        ring.check(device)?;
        device.reserve(ring.footprint().0 as usize)?;
        let greeting = [ring.slots(), ring.slot_size() as u64];
        Ok(Self {
            link: Link::connect(device, Role::Sender, greeting, options)?,
            ring,
            filled: 0,
            payload: crc32fast::Hasher::new(),
        })
    }

    /// Appends to the stream. A buffer goes out when it is full or flushed.
    pub fn write(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        while !bytes.is_empty() {
            if self.filled == 0 {
                self.wait_for_slot()?;
            }
            let (now, later) = bytes.split_at(bytes.len().min(self.ring.slot_size() - self.filled));
            let (_, buffer) = self.ring.place(self.link.count());
            self.link.view.write(buffer + self.filled, now);
            self.payload.update(now);
            self.filled += now.len();
            if self.filled == self.ring.slot_size() {
                self.publish();
            }
            bytes = later;
        }
        Ok(())
    }

    /// Lets the receiver see all that was written.
    pub fn flush(&mut self) {
        if self.filled > 0 {
            self.publish();
        }
    }

    /// Waits until the receiver has taken all that was written, and has asked for more.
    pub fn drain(&mut self) -> Result<(), Error> {
        self.flush();
        self.wait_for_receiver(self.link.count())
    }

    /// Fails if the receiver has gone. For a sender that has nothing to write just now.
    pub fn check_receiver(&mut self) -> Result<(), Error> {
        self.link.check_peer()
    }

    /// Ends the stream, and waits until the receiver confirms all of it.
    pub fn finish(mut self) -> Result<(), Error> {
        self.end()?;
        self.drain()
    }

    /// Publishes the end of the stream. After an error, the receiver will never see it.
    pub(crate) fn end(&mut self) -> Result<(), Error> {
        self.flush();
        self.wait_for_slot()?;
        self.publish();
        Ok(())
    }

    fn wait_for_slot(&mut self) -> Result<(), Error> {
        self.wait_for_receiver((self.link.count() + 1).saturating_sub(self.ring.slots()))
    }

    fn wait_for_receiver(&mut self, least: u64) -> Result<(), Error> {
        if self.link.wait_for(least)? > self.link.count() {
            return Err(Error::Corrupt("the channel's header"));
        }
        Ok(())
    }

    fn publish(&mut self) {
        let sequence = self.link.count();
        let (slot, buffer) = self.ring.place(sequence);
        let sum = checksum(mem::take(&mut self.payload), self.link.stream(), sequence);
        let view = &self.link.view;
        view.store(slot + PAYLOAD_OFFSET, buffer as u64);
        view.store(slot + PAYLOAD_LENGTH, mem::take(&mut self.filled) as u64);
        view.store(slot + CHECKSUM, sum);
        self.link.advance();
    }
}
