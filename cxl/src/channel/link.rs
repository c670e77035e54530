//! How the two ends find each other, and how each knows that the other still lives.
//!
//! Each end writes a fresh random id and echoes the one that it sees. Only a running peer can echo
//! a fresh id, so nothing left on the device is ever taken for one.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{hint, thread};

use super::presence::{BEAT, Heartbeat, Lock};
use super::{Options, Role};
use crate::claim::{HEADER, Mark, fresh_id};
use crate::device::View;
use crate::{Device, Error};

/// The words of one end's block in the header.
const ID: usize = 0;
const ECHO: usize = 8;
/// Equal to the id until the end leaves.
const PRESENT: usize = 16;
const HEARTBEAT: usize = 24;
/// Two words that the peer reads once connected.
const GREETING: [usize; 2] = [32, 40];
/// The slots sent or given back. The peer polls it, so it has a line of its own.
const COUNT: usize = 128;

const SHORTEST_TIMEOUT: Duration = Duration::from_millis(500);
/// About the time that a busy peer needs for a slot; sleeping would cost more.
const SPIN: Duration = Duration::from_micros(30);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

impl Role {
    fn peer(self) -> Self {
        match self {
            Self::Sender => Self::Receiver,
            Self::Receiver => Self::Sender,
        }
    }

    fn block(self) -> usize {
        match self {
            Self::Sender => 512,
            Self::Receiver => 1024,
        }
    }
}

/// One connected end.
pub struct Link {
    pub view: Arc<View>,
    role: Role,
    id: u64,
    peer_id: u64,
    count: u64,
    timeout: Duration,
    /// The peer's heartbeat, and when it was first seen at that value.
    pulse: (u64, Instant),
    _heartbeat: Heartbeat,
    lock: Lock,
    peer_is_local: bool,
}

impl Link {
    pub fn connect(
        device: &Device,
        role: Role,
        greeting: [u64; 2],
        options: Options,
    ) -> Result<Self, Error> {
        let mut link = Self::join(device, role, options)?;
        for (word, value) in GREETING.into_iter().zip(greeting) {
            link.store(word, value);
        }
        let started = Instant::now();
        loop {
            let answered = link.peer_word(ECHO) == link.id;
            link.peer_id = link.peer_word(ID);
            link.store(ECHO, link.peer_id);
            if answered {
                link.pulse = (link.peer_word(HEARTBEAT), Instant::now());
                link.peer_is_local = link.lock.is_taken(role.peer() as usize);
                return Ok(link);
            }
            link.check_own_words()?;
            if started.elapsed() >= options.wait {
                let (peer, wait) = (role.peer(), options.wait);
                return Err(Error::NoPeer { peer, wait });
            }
            pause(started);
        }
    }

    /// Takes this end's block, unless a running process has it.
    fn join(device: &Device, role: Role, options: Options) -> Result<Self, Error> {
        if options.timeout < SHORTEST_TIMEOUT {
            return Err(Error::Setting(format!(
                "the time-out must be at least {SHORTEST_TIMEOUT:?}"
            )));
        }
        let busy = || Error::Busy {
            path: device.path().to_owned(),
            role,
        };
        let lock = Lock::take(device, role as usize)?.ok_or_else(busy)?;
        let view = Arc::new(device.view()?);
        Mark::CHANNEL.check(device, &view, options.overwrite)?;
        device.reserve(HEADER)?;
        Mark::CHANNEL.put_on(&view, device.size());
        let own = |word| view.load(role.block() + word);
        // The lock does not reach other hosts, but their heartbeats reach us.
        if own(PRESENT) != 0 && own(PRESENT) == own(ID) {
            let before = own(HEARTBEAT);
            thread::sleep(SHORTEST_TIMEOUT);
            if own(HEARTBEAT) != before {
                return Err(busy());
            }
        }
        let link = Self {
            _heartbeat: Heartbeat::start(Arc::clone(&view), role.block() + HEARTBEAT)?,
            lock,
            peer_is_local: false,
            view,
            role,
            id: fresh_id(),
            peer_id: 0,
            count: 0,
            timeout: options.timeout,
            pulse: (0, Instant::now()),
        };
        for (word, value) in [(ECHO, 0), (ID, link.id), (PRESENT, link.id), (COUNT, 0)] {
            link.store(word, value);
        }
        Ok(link)
    }

    fn store(&self, word: usize, value: u64) {
        self.view.store(self.role.block() + word, value);
    }

    fn own_word(&self, word: usize) -> u64 {
        self.view.load(self.role.block() + word)
    }

    fn peer_word(&self, word: usize) -> u64 {
        self.view.load(self.role.peer().block() + word)
    }

    pub fn peer_greeting(&self) -> [u64; 2] {
        GREETING.map(|word| self.peer_word(word))
    }

    /// A number that both ends know, and that no other stream has.
    pub fn stream(&self) -> u64 {
        self.id ^ self.peer_id
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// Tells the peer that this end is done with one more slot.
    pub fn advance(&mut self) {
        self.count += 1;
        self.store(COUNT, self.count);
    }

    /// Damage to these words would otherwise leave two living ends waiting for each other.
    fn check_own_words(&self) -> Result<(), Error> {
        let intact = Mark::CHANNEL.is_on(&self.view)
            && self.own_word(ID) == self.id
            && self.own_word(COUNT) == self.count;
        intact
            .then_some(())
            .ok_or(Error::Corrupt("the channel's header"))
    }

    pub fn check_peer(&mut self) -> Result<(), Error> {
        self.check_own_words()?;
        let peer = self.role.peer();
        if self.peer_word(PRESENT) != self.peer_id {
            return Err(Error::PeerLeft(peer));
        }
        // The clock is read first, so that a pause of this process is not blamed on the peer.
        let silence = self.pulse.1.elapsed();
        let heartbeat = self.peer_word(HEARTBEAT);
        if heartbeat != self.pulse.0 {
            self.pulse = (heartbeat, Instant::now());
        } else if silence > self.timeout {
            let silence = self.timeout;
            return Err(Error::PeerDead { peer, silence });
        } else if silence > 2 * BEAT && self.peer_is_local && !self.lock.is_taken(peer as usize) {
            return Err(Error::PeerLeft(peer));
        }
        Ok(())
    }

    /// Waits until the peer's count is at least `least`, and returns it.
    pub fn wait_for(&mut self, least: u64) -> Result<u64, Error> {
        let started = Instant::now();
        let mut health = Ok(());
        loop {
            // A peer may do its last step and leave, so the count has the last word.
            let count = self.peer_word(COUNT);
            if count >= least {
                return Ok(count);
            }
            health?;
            pause(started);
            health = match started.elapsed() < SPIN {
                true => Ok(()),
                false => self.check_peer(),
            };
        }
    }

    /// Waits, at most for the time-out, until the peer has left.
    pub fn linger(&mut self) {
        let started = Instant::now();
        while self.check_peer().is_ok() && started.elapsed() < self.timeout {
            pause(started);
        }
    }
}

/// No interrupt crosses hosts, so waiting is polling: the longer the wait, the slower.
fn pause(waiting_since: Instant) {
    match waiting_since.elapsed() {
        waited if waited < SPIN => hint::spin_loop(),
        waited => thread::sleep((waited / 8).min(LONGEST_SLEEP)),
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if self.own_word(ID) == self.id {
            self.store(PRESENT, 0);
        }
    }
}
