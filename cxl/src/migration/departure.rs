//! The source's side of a migration.

use std::time::{Duration, Instant};

use tiertune_input::Bytes;

use super::{Method, wire};
use crate::channel::Sender;
use crate::region::Pin;
use crate::{Error, Region, Tier};

/// Pre-copy pauses the program once this little is dirty, or a round no longer gains a tenth.
const FEW_DIRTY_BYTES: usize = 1 << 20;
const MOST_ROUNDS: u32 = 30;

/// What a migration cost, as the source saw it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Report {
    /// Out of the source's DRAM.
    pub copied: Bytes,
    /// Passes over the memory, the one during the pause included.
    pub rounds: u32,
    /// From the end of [`Departure::copy`] until the destination said that it runs.
    pub blackout: Duration,
    /// From the start of [`Departure::copy`] until the same moment.
    pub total: Duration,
}

/// A hand-over that did not end well.
pub enum HandOverError {
    /// The destination never got the memory, and the program can carry on here.
    Kept(Box<Region>, Error),
    /// The destination may be running, so the program must not carry on here.
    Gone(Error),
}

/// A migration that waits for its hand-over. Dropping it calls the migration off.
pub struct Departure {
    sender: Sender,
    pin: Pin,
    /// The chunks that go through the channel.
    sent_chunks: Vec<usize>,
    report: Report,
    started: Instant,
    paused: Instant,
}

impl Departure {
    /// The first phase, while the program runs. After an error the region is whole and usable.
    pub fn copy(
        region: &Region,
        sender: Sender,
        method: Method,
        threads: usize,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        let mut departure = Self {
            sender,
            pin: Pin::new(region)?,
            sent_chunks: Vec::new(),
            report: Report::default(),
            started,
            paused: started,
        };
        let mut tiers = region.tiers();
        let in_dram: Vec<_> = (0..tiers.len())
            .filter(|&chunk| tiers[chunk] == Tier::Dram)
            .collect();
        match method {
            Method::SingleCopy => {
                tiers.fill(Tier::Device);
                departure.open(region, &tiers)?;
                let pin = Some(&departure.pin);
                departure.report.copied =
                    region.relocate_all(&in_dram, Tier::Device, threads, pin)?;
                departure.report.rounds = 1;
            }
            Method::PreCopy => {
                departure.open(region, &tiers)?;
                departure.sent_chunks = in_dram;
                departure.send_until_converged(region)?;
            }
        }
        // The program is not paused for a destination that is dead or still catching up.
        wire::put(&mut departure.sender, &[wire::PING])?;
        departure.sender.drain()?;
        departure.paused = Instant::now();
        Ok(departure)
    }

    /// The second phase. Taking the region by value proves that its writers have stopped.
    ///
    /// `state` is whatever else the program needs in order to resume.
    pub fn hand_over(mut self, mut region: Region, state: &[u8]) -> Result<Report, HandOverError> {
        if let Err(error) = self.send_last(&region, state) {
            return Err(HandOverError::Kept(Box::new(region), error));
        }
        region.owned = false;
        let confirmed = self.sender.drain();
        confirmed.map_err(|error| HandOverError::Gone(Error::Unconfirmed(Box::new(error))))?;
        Ok(Report {
            blackout: self.paused.elapsed(),
            total: self.started.elapsed(),
            ..self.report
        })
    }

    fn open(&mut self, region: &Region, final_tiers: &[Tier]) -> Result<(), Error> {
        let (chunk_size, count) = (region.chunk_size().0, final_tiers.len() as u64);
        wire::put(
            &mut self.sender,
            &[wire::OPENING, region.id(), chunk_size, count],
        )?;
        let on_device = final_tiers
            .iter()
            .map(|&tier| u8::from(tier == Tier::Device));
        self.sender.write(&on_device.collect::<Vec<_>>())?;
        self.sender.flush();
        Ok(())
    }

    fn send_until_converged(&mut self, region: &Region) -> Result<(), Error> {
        loop {
            let sent = self.send_dirty(region)?;
            let dirty = self.pin.dirty_bytes();
            if dirty <= FEW_DIRTY_BYTES
                || dirty > sent / 10 * 9
                || self.report.rounds >= MOST_ROUNDS
            {
                return Ok(());
            }
        }
    }

    /// One round of pre-copy. A page written while it is read is dirty again, and is sent again.
    fn send_dirty(&mut self, region: &Region) -> Result<usize, Error> {
        const PIECE: usize = 64 << 10;
        let mut piece = vec![0; PIECE];
        let mut sent = 0;
        for &chunk in &self.sent_chunks {
            for pages in self.pin.take_dirty(chunk)? {
                let header = [wire::PAGES, pages.start as u64, pages.len() as u64];
                wire::put(&mut self.sender, &header)?;
                for offset in pages.clone().step_by(PIECE) {
                    let piece = &mut piece[..PIECE.min(pages.end - offset)];
                    region.mapping().read(offset, piece);
                    self.sender.write(piece)?;
                }
                sent += pages.len();
            }
        }
        self.report.copied.0 += sent as u64;
        self.report.rounds += 1;
        Ok(sent)
    }

    /// Everything up to and including the passing of ownership, which happens only on success.
    fn send_last(&mut self, region: &Region, state: &[u8]) -> Result<(), Error> {
        if !self.pin.holds(region) {
            return Err(Error::Setting(
                "this is not the region that was copied".into(),
            ));
        }
        if !self.sent_chunks.is_empty() {
            self.send_dirty(region)?;
        }
        region.flush();
        let hints: Vec<u8> = region
            .hints()
            .into_iter()
            .flat_map(u32::to_le_bytes)
            .collect();
        wire::put(&mut self.sender, &[wire::PAUSED])?;
        self.sender.write(&hints)?;
        wire::put(&mut self.sender, &[state.len() as u64])?;
        self.sender.write(state)?;
        self.sender.drain()?;
        self.sender.end()
    }
}
