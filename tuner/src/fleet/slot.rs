//! A route to a host, and the state of the worker on it.

use std::collections::VecDeque;
use std::time::Instant;

use super::link::Link;
use super::route::Route;
use crate::facts::Identity;

pub enum State {
    Launched,
    /// It has named its host, and waits for work.
    Ready(Identity),
    /// It runs the first of these trials; the other half of a pair may follow.
    Running(Identity, VecDeque<u32>),
    Leaving,
}

/// A place for one worker at a time.
pub struct Slot {
    pub route: Route,
    pub worker: Option<(Link, State)>,
    pub failures: u32,
    /// Of its workers so far. The least used slot goes next, so that repeats meet other hosts.
    pub launches: u32,
    pub paused_until: Instant,
}

impl Slot {
    pub fn state(&self) -> Option<&State> {
        self.worker.as_ref().map(|(_, state)| state)
    }

    pub fn name(&self) -> &str {
        match self.state() {
            Some(State::Ready(host) | State::Running(host, _)) => &host.name,
            _ => self.route.host.as_deref().unwrap_or("the launcher"),
        }
    }

    /// Sends the worker away, and returns the trials that it has not finished.
    pub fn dismiss(&mut self) -> VecDeque<u32> {
        let Some((link, state)) = &mut self.worker else {
            return VecDeque::new();
        };
        link.hang_up();
        match std::mem::replace(state, State::Leaving) {
            State::Running(_, trials) => return trials,
            State::Launched => link.terminate(),
            State::Ready(_) | State::Leaving => {}
        }
        VecDeque::new()
    }
}
