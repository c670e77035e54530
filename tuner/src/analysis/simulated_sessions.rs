//! Seeded simulations of whole confirmations, extended as a hopeful user would extend them.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use tiertune_backends::Status;
use tiertune_search::{Config, Knob, Space};

use super::{Finding, Session};
use crate::spec::Spec;
use crate::store::{Candidate, Header, Phase, Round, Setup, TrialRecord};

/// What disturbs the runs, whatever their configuration.
#[derive(Clone, Copy, Debug, Default)]
struct Noise {
    /// The deviation of each run.
    deviation: f64,
    /// The growth of every cost with each run, and the deviation of a random walk on top of it.
    drift: f64,
    /// The share of runs that take two to five times as long.
    outliers: f64,
    failures: f64,
    /// Values are rounded to a multiple of this.
    resolution: Option<f64>,
}

const QUIET: Noise = Noise {
    deviation: 0.03,
    drift: 0.0,
    outliers: 0.0,
    failures: 0.0,
    resolution: None,
};
const HOSTILE: Noise = Noise {
    drift: 0.01,
    outliers: 0.05,
    failures: 0.1,
    ..QUIET
};

/// What a user does to a session that has ended.
type Extension = fn(&mut World);

struct World {
    session: Session,
    noise: Noise,
    /// The true gain of every configuration but the default.
    gain: f64,
    level: f64,
    rng: Pcg64,
}

fn header() -> Header {
    let spec = "workload.command = ['true']\nbackend.kind = 'command'";
    Header {
        program_version: String::new(),
        created: String::new(),
        spec: Spec::parse(spec, Path::new("spec")).unwrap(),
        setup: Setup {
            space: Space::new(vec![Knob::int("x", 0, 1000, 0)], Vec::new()).unwrap(),
            host: Default::default(),
            layout: None,
            input_digest: None,
            resident_size: None,
            references: Vec::new(),
            model: None,
            notices: Vec::new(),
        },
    }
}

impl World {
    fn new(seed: u64, noise: Noise, gain: f64, confirm: u32) -> Self {
        let mut session = Session::new(header());
        session.spec.session.confirm = confirm;
        let rng = Pcg64::seed_from_u64(seed);
        let mut world = Self {
            session,
            noise,
            gain,
            level: 100.0,
            rng,
        };
        world.run(world.session.default.clone(), None);
        world.extend();
        world
    }

    fn run(&mut self, config: Config, pair: Option<u32>) {
        let (noise, rng) = (self.noise, &mut self.rng);
        self.level *= (noise.drift * (1.0 + rng.sample::<f64, _>(StandardNormal))).exp();
        let mut value = self.level * (noise.deviation * rng.sample::<f64, _>(StandardNormal)).exp();
        if rng.random_bool(noise.outliers) {
            value *= rng.random_range(2.0..5.0);
        }
        if config != self.session.default {
            value /= self.gain;
        }
        value = noise
            .resolution
            .map_or(value, |step| (value / step).round() * step);
        let value = Some(value).filter(|_| !rng.random_bool(noise.failures));
        self.session.trials.push(TrialRecord {
            number: self.session.trials.len() as u32 + 1,
            phase: if pair.is_some() {
                Phase::Confirm
            } else {
                Phase::Search
            },
            status: if value.is_some() {
                Status::Ok
            } else {
                Status::Failed
            },
            config,
            value,
            metrics: Default::default(),
            origin: String::new(),
            reason: None,
            pair,
            seed: 0,
            host: None,
            starts: Vec::new(),
            crashes: 0,
            wall_seconds: None,
        });
    }

    /// One more search trial, which becomes the candidate.
    fn extend(&mut self) {
        let searched = self.session.phase(Phase::Search).count() as u32;
        let mut config = Config::default();
        config.set("x", searched);
        self.run(config.clone(), None);
        self.session.candidate = Some(Candidate {
            config,
            after_trials: searched + 1,
            exhausted: false,
        });
    }

    /// Runs the pairs that are due, and says whether a gain is then confirmed.
    fn confirm(&mut self) -> bool {
        while let Some(due) = self.session.pairs_to_run(None) {
            let first_trial = self.session.trials.len() as u32 + 1;
            if due.opens_round {
                self.session.rounds.0.push(Round {
                    config: due.config.clone(),
                    first_trial,
                    confirm: self.session.spec.session.confirm,
                    after_trials: self.session.phase(Phase::Search).count() as u32,
                });
            }
            for _ in 0..due.new {
                let pair = self.pairs() as u32 + 1;
                let mut configs = [self.session.default.clone(), due.config.clone()];
                configs.rotate_left(pair as usize % 2);
                configs
                    .into_iter()
                    .for_each(|config| self.run(config, Some(pair)));
            }
        }
        self.session.evaluate().conclusion == Finding::Confirmed
    }

    fn pairs(&self) -> usize {
        self.session.phase(Phase::Confirm).count() / 2
    }
}

/// How many of 100 sessions, on average, `session` is true for.
fn percent(sessions: u64, session: impl Fn(u64) -> bool + Sync) -> f64 {
    use rayon::prelude::*;
    100.0
        * (0..sessions)
            .into_par_iter()
            .filter(|&seed| session(seed))
            .count() as f64
        / sessions as f64
}

/// The share of sessions without any true gain in which a user ever reads "Confirmed".
fn false_claims(sessions: u64, noise: Noise, steps: usize, step: Extension) -> f64 {
    percent(sessions, |seed| {
        let mut world = World::new(seed, noise, 1.0, [3, 5, 10][seed as usize % 3]);
        world.confirm()
            || (0..steps).any(|_| {
                step(&mut world);
                world.confirm()
            })
    })
}

fn assert_few_false_claims(sessions: u64, steps: usize, noises: &[Noise]) {
    let patterns: [(&str, Extension); 3] = [
        ("more trials", World::extend),
        ("a higher confirm", |world| {
            world.session.spec.session.confirm += 2
        }),
        ("more pairs only after a near miss", |world| {
            match world.session.evaluate().gain.ratio > Some(1.01) {
                true => world.session.spec.session.confirm += 3,
                false => world.extend(),
            }
        }),
    ];
    for (noise, (name, step)) in noises
        .iter()
        .flat_map(|noise| patterns.map(|it| (noise, it)))
    {
        let claims = false_claims(sessions, *noise, steps, step);
        println!("{claims:.1}% false claims with {name} in {noise:?}");
        assert!(claims <= 5.0, "{claims}% with {name} in {noise:?}");
    }
}

#[test]
fn no_pattern_of_extension_confirms_more_than_five_percent_falsely() {
    assert_few_false_claims(150, 3, &[HOSTILE]);
}

#[test]
#[ignore = "takes half a minute"]
fn nor_does_a_long_one_in_any_kind_of_noise() {
    let coarse = Noise {
        resolution: Some(10.0),
        ..QUIET
    };
    let drifting = Noise {
        drift: 0.03,
        ..QUIET
    };
    assert_few_false_claims(300, 5, &[QUIET, coarse, drifting]);
}

#[test]
fn a_tenth_gained_under_three_percent_of_noise_is_confirmed_nine_times_in_ten() {
    let flaky = Noise {
        drift: 0.002,
        failures: 0.05,
        ..QUIET
    };
    for (noise, confirm) in [(QUIET, 10), (QUIET, 6), (flaky, 10)] {
        let confirmed = percent(200, |seed| World::new(seed, noise, 1.1, confirm).confirm());
        println!("{confirmed}% confirmed with {confirm} pairs at most in {noise:?}");
        assert!(
            confirmed >= 90.0,
            "{confirmed}% with {confirm} pairs in {noise:?}"
        );
    }
}

#[test]
fn a_clear_gain_or_loss_takes_four_pairs() {
    for gain in [1.3, 0.8] {
        let quick = percent(100, |seed| {
            let mut world = World::new(seed, QUIET, gain, 10);
            world.confirm() == (gain > 1.0) && world.pairs() == 4
        });
        println!("{quick}% of {gain}x took four pairs");
        assert!(quick >= 90.0, "{quick}% of {gain}x");
    }
}

#[test]
fn a_raised_confirm_keeps_a_gain_that_holds_and_drops_one_that_is_gone() {
    let still_confirmed = |before: f64, after: f64| {
        percent(100, |seed| {
            let mut world = World::new(seed, QUIET, before, 10);
            world.confirm();
            (world.gain, world.session.spec.session.confirm) = (after, 15);
            world.confirm()
        })
    };
    assert!(still_confirmed(1.1, 1.1) >= 97.0);
    assert_eq!(still_confirmed(2.0, 0.8), 0.0);
    assert!(still_confirmed(1.1, 0.95) <= 2.0);
}
