//! Sessions to report on.

use rand::SeedableRng;
use rand_pcg::Pcg64;
use tiertune::analysis::Session;
use tiertune::store::{Store, TrialRecord};

use crate::support::Sandbox;
use crate::support::sessions::{BOWL, TUNE};

/// A knob's name, and a line of a log.
pub const MARKUP: &str = "</script><img src=x onerror=alert(1)>";

/// A session in `out` on a bowl with its bottom at x = 70. Trials with y = 9 fail.
pub fn scripted(trials: u32) -> Sandbox {
    let script = format!("[ $y = 9 ] && echo 'crashed {MARKUP}' >&2 && exit 1\n{BOWL}");
    let session = format!("trials = {trials}, confirm = 3");
    let sandbox = Sandbox::with_script(&script, &session, "[search]\nstrategy = 'random'");
    let knob = format!("'{MARKUP}' = {{ choices = ['a | b', '<!--data-->'], default = 'a | b' }}");
    sandbox.write("spec.toml", sandbox.read("spec.toml") + &knob);
    sandbox.run(&TUNE).succeeds();
    sandbox
}

/// A session in `simulated`, on a trace whose hot set moves.
pub fn simulate(sandbox: &Sandbox, trials: u32) {
    let lines = (0..40_000u64).map(|n| format!(" L {:08x},8\n", (n / 4000 * 40 + n % 37) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    let spec = "search = { strategy = 'random' }
                workload = { trace = 'app.lackey' }
                backend = { kind = 'sim' }";
    let session = format!("session = {{ trials = {trials}, confirm = 2 }}");
    sandbox.write("simulated.toml", format!("{session}\n{spec}"));
    sandbox
        .run(&["tune", "simulated.toml", "--out", "simulated"])
        .succeeds();
}

/// Stores a session like `from` with `count` random trials, without running them.
pub fn invent(sandbox: &Sandbox, from: &str, to: &str, count: u32, value: fn(u32) -> Option<f64>) {
    let model = Session::load(&Store::open(&sandbox.path(from)).unwrap()).unwrap();
    let store = Store::open_to_write(&sandbox.path(to)).unwrap();
    let mut rng = Pcg64::seed_from_u64(1);
    let mut trials = (1..=count).map(|number| TrialRecord {
        number,
        config: model.space().sample(&mut rng),
        value: value(number),
        ..model.trials[0].clone()
    });
    let write = || {
        store.put_part(&model.header)?;
        trials.try_for_each(|trial| store.put_trial(&trial))
    };
    store.together(write).unwrap();
}
