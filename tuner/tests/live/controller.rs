//! The controller alone, on simulated services.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use tiertune::live::control::{Controller, Event, Judgement, Role, Settings};
use tiertune_search::{Config, Constraint, Knob, Space};

use crate::services::{Metrics, Score, Service, Shape, controller, metrics};

struct Window {
    config: Config,
    role: Role,
    judged: Judgement,
}

/// Runs a service that gives the objective and the p99 of a window, with 2% of noise on the p99.
fn run(
    controller: &mut Controller,
    windows: usize,
    seed: u64,
    mut service: impl FnMut(usize, &Config) -> Option<(Option<f64>, f64)>,
) -> Vec<Window> {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let window = |number| {
        let (config, role) = controller.settings();
        let noise = 1.0 + 0.02 * rng.sample::<f64, _>(StandardNormal);
        let judged = match service(number, &config) {
            Some((value, p99)) => {
                controller.observe(value.or(Some(p99 * noise)), &metrics(p99 * noise))
            }
            None => controller.observe(None, &Metrics::new()),
        };
        Window {
            config,
            role,
            judged,
        }
    };
    (0..windows).map(window).collect()
}

fn two_knobs() -> Space {
    let knobs = ["x", "y"].map(|name| Knob::float(name, 0.0, 1.0, 0.5));
    Space::new(knobs.into(), Vec::new()).unwrap()
}

fn bowl(config: &Config, x: f64, y: f64) -> f64 {
    let gap = |name, best: f64| (config.float(name).unwrap() - best).powi(2);
    1.0 + 3.0 * (gap("x", x) + gap("y", y))
}

fn count(windows: &[Window], test: impl Fn(&Window) -> bool) -> usize {
    windows.iter().filter(|window| test(window)).count()
}

fn has_two_breaches_in_a_row(windows: &[Window]) -> bool {
    (windows.windows(2)).any(|pair| pair[0].judged.breach && pair[1].judged.breach)
}

#[test]
fn services_with_a_cliff_and_a_drifting_load_are_tuned_safely() {
    let mut scores = Vec::new();
    for shape in Shape::ALL {
        scores.extend(
            (2..=6).flat_map(|knobs| {
                (0..2).map(move |seed| Score::of(Service::new(shape, knobs, seed)))
            }),
        );
    }
    assert!(
        scores.iter().all(|it| it.is_safe() && it.whole < 1.0),
        "{scores:?}"
    );
    let met = scores.iter().filter(|score| score.meets_target()).count();
    // The misses are in how near the last windows come to the optimum; the benchmark counts them.
    assert!(met >= 37, "{met} of {}", scores.len());
}

#[test]
fn drift_and_noise_are_not_confirmed_as_a_gain() {
    let confirmed = (0..40).filter(|&seed| {
        let mut controller = controller(&two_knobs());
        run(&mut controller, 150, seed, |number, _| {
            Some((None, 1.0 - 0.002 * number as f64))
        });
        (controller.phases().iter()).any(|phase| phase.interval.is_some_and(|(low, _)| low > 1.0))
    });
    assert!(confirmed.count() <= 1);
}

#[test]
fn it_confirms_its_gain_and_then_stops_exploring() {
    let mut controller = controller(&two_knobs());
    let windows = run(&mut controller, 250, 1, |_, config| {
        Some((None, bowl(config, 0.2, 0.8)))
    });
    assert!(controller.is_converged());
    assert_eq!(count(&windows[150..], |it| it.role != Role::Best), 0);
    let [phase] = &controller.phases()[..] else {
        panic!("a steady load has one phase")
    };
    let (low, high) = phase.interval.unwrap();
    let truth = 1.54 / bowl(&phase.config, 0.2, 0.8);
    assert!(1.3 < low && low < truth && truth < high, "{phase:?}");
}

#[test]
fn a_phase_that_returns_gets_its_best_settings_back() {
    // The default is as fast in one phase as in the other.
    let latency = |number: usize, config: &Config| match number / 80 % 2 {
        0 => bowl(config, 0.2, 0.8),
        _ => bowl(config, 0.8, 0.2),
    };
    for seed in 0..5 {
        let mut controller = controller(&two_knobs());
        let windows = run(&mut controller, 480, seed, |number, config| {
            Some((None, latency(number, config)))
        });
        assert_eq!(controller.phases().len(), 2, "{seed}");
        assert!(!has_two_breaches_in_a_row(&windows), "{seed}");
        for start in [160, 240, 320, 400] {
            let back = (start..start + 5).any(|at| latency(at, &windows[at].config) < 1.1);
            assert!(back, "{seed}: {start}");
        }
    }
}

#[test]
fn a_breach_is_rolled_back_and_its_region_avoided() {
    let x = |config: &Config| config.float("x").unwrap();
    // Beyond the edge there are no metrics at all.
    let service = |_, config: &Config| (x(config) < 0.78).then(|| (None, 2.0 - x(config)));
    let windows = run(&mut controller(&two_knobs()), 300, 2, service);
    let mut avoided = f64::INFINITY;
    for pair in windows.windows(2) {
        assert!(x(&pair[0].config) < avoided);
        if pair[0].judged.breach {
            assert!(pair[0].judged.rollback && pair[1].role == Role::Best);
            avoided = x(&pair[0].config);
        }
    }
    assert!(avoided < 1.0 && x(&windows[299].config) >= 0.69);
}

#[test]
fn while_metrics_are_missing_the_default_runs_and_nothing_is_forgotten() {
    let service = |number, config: &Config| {
        (!(120..130).contains(&number)).then(|| (None, bowl(config, 0.2, 0.8)))
    };
    let windows = run(&mut controller(&two_knobs()), 135, 3, service);
    assert!(windows[122..131].iter().all(|it| it.role == Role::Default));
    assert!(bowl(&windows[131].config, 0.2, 0.8) < 1.1);
}

fn under(limit: f64, space: &Space) -> Controller {
    let mut settings = Settings::default();
    settings.signals.insert("p99".into(), limit / 4.0);
    let guard = move |now: &Metrics, _: &Metrics| Some(1.0 - now.get("p99")? / limit);
    Controller::new(space, settings, guard)
}

#[test]
fn right_sizing_gives_memory_back_and_takes_it_again() {
    let space = Space::new(vec![Knob::int("size", 100, 1000, 1000)], Vec::new()).unwrap();
    let needed = |number: usize| [300.0, 650.0][number / 100 % 2];
    let size = |config: &Config| config.float("size").unwrap();
    for seed in 0..5 {
        let windows = run(&mut under(2.0, &space), 400, seed, |number, config| {
            let short = (needed(number) / size(config) - 1.0).max(0.0);
            Some((
                Some(size(config)),
                0.4 + needed(number) / 1000.0 + 10.0 * short,
            ))
        });
        assert!(!has_two_breaches_in_a_row(&windows), "{seed}");
        assert!(count(&windows, |it| it.judged.breach) <= 10, "{seed}");
        for end in [100, 200, 300, 400] {
            let mut sizes =
                Vec::from_iter(windows[end - 21..end].iter().map(|it| size(&it.config)));
            sizes.sort_by(f64::total_cmp);
            let share = sizes[10] / needed(end - 1);
            assert!((0.9..1.2).contains(&share), "{seed}: {share} at {end}");
        }
    }
}

#[test]
fn a_default_that_breaks_the_guard_is_led_to_settings_that_keep_it() {
    let windows = run(&mut under(1.25, &two_knobs()), 100, 4, |_, config| {
        Some((None, bowl(config, 0.1, 0.9)))
    });
    assert!(windows[0].judged.breach && !windows[0].judged.rollback);
    assert!(count(&windows[50..], |it| it.judged.breach) <= 2);
}

#[test]
fn steps_are_small_and_keep_constraints_and_conditions() {
    let knobs = vec![
        Knob::int("low", 0, 100, 20),
        Knob::int("high", 0, 100, 50),
        Knob::choice("codec", ["lzo", "lz4", "zstd"], "lzo"),
        Knob::int("level", 1, 9, 3),
    ];
    let space = Space::new(knobs, vec![Constraint::at_most("low", "high")]).unwrap();
    let space = space.when("level", "codec == 'zstd'").unwrap();
    let mut controller = controller(&space);
    let windows = run(&mut controller, 150, 5, |_, config| {
        let number = |name| config.float(name).unwrap();
        let zstd = f64::from(config.choice("codec").unwrap() == "zstd");
        Some((
            None,
            3.0 + (number("high") - number("low")) / 50.0 - zstd * (0.3 + number("level") / 10.0),
        ))
    });
    let mut best = space.default_config();
    for Window {
        config,
        role,
        judged,
    } in windows
    {
        assert_eq!(space.check(&config), Ok(()));
        assert_eq!(space.canonical(&config), config);
        if role == Role::Candidate {
            assert!((config.int("low").unwrap() - best.int("low").unwrap()).abs() <= 21);
        }
        if role == Role::Best || judged.event == Some(Event::Adopted) {
            best = config;
        }
    }
    assert_eq!(best.choice("codec"), Ok("zstd"));
    assert!(best.int("level").unwrap() >= 8, "{best:?}");
}

#[test]
fn a_resumed_controller_returns_to_its_best_after_one_window() {
    let service = |_, config: &Config| Some((None, bowl(config, 0.2, 0.8)));
    let mut first = controller(&two_knobs());
    run(&mut first, 100, 6, service);
    let stored = serde_json::to_string(first.memory()).unwrap();
    let mut second = controller(&two_knobs()).resume(serde_json::from_str(&stored).unwrap());
    let windows = run(&mut second, 2, 7, service);
    assert_eq!(windows[0].role, Role::Default);
    assert_eq!(windows[1].config, first.phases()[0].config);
}

#[test]
fn ever_new_phases_take_bounded_memory() {
    let mut controller = controller(&two_knobs());
    let mut largest = 0;
    for phase in 0..40u64 {
        let load = 1.6f64.powi((phase * 7 % 23) as i32);
        let best = (phase % 5) as f64 / 4.0;
        run(&mut controller, 250, phase, |_, config| {
            Some((None, load * bowl(config, best, 0.7)))
        });
        largest = largest.max(serde_json::to_string(controller.memory()).unwrap().len());
    }
    assert_eq!(controller.windows(), 10_000);
    assert!(largest < 100_000, "{largest}");
}
