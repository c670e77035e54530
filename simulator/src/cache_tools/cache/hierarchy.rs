//! Runs tiers: a whole hierarchy on a streamed trace, or one tier on events held in memory.

use std::borrow::Cow;

use tiertune_traces::RequestSource;

use super::next_use::mark_next_uses;
use super::prefetch::Prefetcher;
use super::tier::{self, Tier};
use super::{
    Backing, CacheError, Capacity, Counters, Event, Kind, Outcome, Policy, Rules, TierConfig,
    WarmUp, gather, recency, stream,
};

/// Events that a tier takes at once, so that its output stays in the processor's cache.
const BATCH: usize = 1024;

/// Each tier adds a level of recursion.
const MAX_TIERS: usize = 64;

/// Replays a trace through `tiers`, the fastest first.
pub fn simulate(
    source: &mut dyn RequestSource,
    tiers: &[(Capacity, TierConfig)],
    rules: &Rules,
    warm_up: WarmUp,
) -> Result<Outcome, CacheError> {
    rules.check()?;
    recency::simulate(source, tiers, rules, warm_up)
        .unwrap_or_else(|| simulate_tiers(source, tiers, rules, warm_up))
}

pub(super) fn simulate_tiers(
    source: &mut dyn RequestSource,
    tiers: &[(Capacity, TierConfig)],
    rules: &Rules,
    warm_up: WarmUp,
) -> Result<Outcome, CacheError> {
    if tiers.len() > MAX_TIERS {
        let problem = format!("{} tiers are above the limit of {MAX_TIERS}", tiers.len());
        return Err(CacheError::Setting(problem));
    }
    let mut levels = Vec::new();
    for (capacity, config) in tiers {
        config.check()?;
        levels.push(Level {
            intake: Intake::new(config),
            tier: tier::build(*capacity, config, rules),
            out: Vec::new(),
        });
    }
    let mut backing = Backing::default();
    let totals = stream(source, warm_up, rules.write, |events| {
        descend(&mut levels, events, &mut backing)
    })?;
    let tiers: Vec<_> = levels.iter().map(|level| level.tier.counters()).collect();
    Ok(Outcome {
        requests: totals.requests,
        misses: totals.requests - tiers.iter().map(|tier| tier.served).sum::<u64>(),
        tiers,
        backing,
    })
}

struct Level {
    intake: Intake,
    tier: Box<dyn Tier>,
    out: Vec<Event>,
}

fn descend(
    levels: &mut [Level],
    events: &[Event],
    backing: &mut Backing,
) -> Result<(), CacheError> {
    let Some((level, below)) = levels.split_first_mut() else {
        backing.receive(events);
        return Ok(());
    };
    for events in level.intake.feed(events)?.chunks(BATCH) {
        level.out.clear();
        level.tier.feed(events, &mut level.out)?;
        descend(below, &level.out, backing)?;
    }
    Ok(())
}

/// The work before a tier that does not depend on its capacity: prefetching and next uses.
struct Intake {
    prefetcher: Option<Prefetcher>,
    prefetched: Vec<Event>,
    /// For Belady's policy, the stream so far.
    gathered: Option<Vec<Event>>,
}

impl Intake {
    fn new(config: &TierConfig) -> Self {
        Self {
            prefetcher: (config.prefetch > 0).then(|| Prefetcher::new(config.prefetch)),
            prefetched: Vec::new(),
            gathered: (config.policy == Policy::Belady).then(Vec::new),
        }
    }

    /// The events that the tier can take now.
    fn feed<'a>(&'a mut self, mut events: &'a [Event]) -> Result<&'a [Event], CacheError> {
        if let Some(prefetcher) = &mut self.prefetcher {
            self.prefetched.clear();
            prefetcher.feed(events, &mut self.prefetched);
            events = &self.prefetched;
        }
        let Some(gathered) = &mut self.gathered else {
            return Ok(events);
        };
        gather(gathered, events)?;
        if events.last().is_none_or(|event| event.kind != Kind::End) {
            return Ok(&[]);
        }
        mark_next_uses(gathered);
        Ok(gathered)
    }
}

/// All events that reach a tier, ready to be replayed at any capacity.
pub(crate) struct Prepared<'a> {
    events: Cow<'a, [Event]>,
    config: TierConfig,
    rules: Rules,
}

/// What one tier did, and what it passed down.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Replay {
    pub counters: Counters,
    pub below: Backing,
}

impl<'a> Prepared<'a> {
    pub fn new(events: &'a [Event], config: TierConfig, rules: Rules) -> Result<Self, CacheError> {
        config.check()?;
        rules.check()?;
        let events = if config.policy == Policy::Belady {
            let mut intake = Intake::new(&config);
            for events in events.chunks(BATCH) {
                intake.feed(events)?;
            }
            Cow::Owned(intake.gathered.unwrap_or_default())
        } else {
            Cow::Borrowed(events)
        };
        Ok(Self {
            events,
            config,
            rules,
        })
    }

    /// Runs the tier at one capacity. `keep` receives the events that it passes down.
    pub fn replay(
        &self,
        capacity: Capacity,
        mut keep: Option<&mut Vec<Event>>,
    ) -> Result<Replay, CacheError> {
        // Prefetches can outnumber requests many times, so only Belady's policy stores them.
        let mut intake = match self.events {
            Cow::Borrowed(_) => Intake::new(&self.config),
            Cow::Owned(_) => Intake::new(&TierConfig::default()),
        };
        let mut tier = tier::build(capacity, &self.config, &self.rules);
        let mut below = Backing::default();
        let mut out = Vec::new();
        for events in self.events.chunks(BATCH) {
            out.clear();
            tier.feed(intake.feed(events)?, &mut out)?;
            below.receive(&out);
            if let Some(kept) = &mut keep {
                gather(kept, &out)?;
            }
        }
        let counters = tier.counters();
        Ok(Replay { counters, below })
    }
}
