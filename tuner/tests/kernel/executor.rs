//! The executor as a library, against a stand-in root.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::SeedableRng;
use tiertune::spec::SessionSpec;
use tiertune_backends::deploy::Stored;
use tiertune_backends::export::{Format, render};
use tiertune_backends::host::{self, Host};
use tiertune_backends::{Backend, Executor, ReferenceKind, Status, Trial};
use tiertune_probes::Root;
use tiertune_search::{Config, Space};

use crate::machine::{BALANCING, DEMOTION, KDAMONDS, Machine, STAT};

struct Opened {
    spec: SessionSpec,
    host: Host,
    executor: Executor,
    space: Space,
}

fn open(machine: &Machine) -> Opened {
    let spec = SessionSpec::load(&machine.sandbox.path("spec.toml")).unwrap();
    let mut host = Host::at(Root::new(machine.path("")));
    host.state_dir = machine.sandbox.path("state");
    let subject = spec.subjects(machine.sandbox.dir()).unwrap().remove(0);
    let tables = spec.user_knobs().unwrap();
    let executor = Executor::open(&spec.backend, &host, subject, &tables).unwrap();
    let offered = executor.space().unwrap();
    let (space, _) = spec.space(&offered, &executor.optional_knobs()).unwrap();
    Opened {
        spec,
        host,
        executor,
        space,
    }
}

type Writes = Vec<(String, String)>;

fn described(lines: &[String]) -> Writes {
    let writes = lines.iter().filter_map(|line| {
        let (value, path) = line.strip_prefix("write ")?.split_once(" to ")?;
        Some((path.to_owned(), value.to_owned()))
    });
    writes.collect()
}

/// `apply` hands out the memory controller without listing that.
fn is_listed((path, value): &(String, String)) -> bool {
    !(path.ends_with("cgroup.subtree_control") && value == "+memory")
}

fn of_unit(unit: &str) -> Writes {
    let starts = unit.lines().filter(|line| line.starts_with("ExecStart="));
    let writes = starts.filter_map(|line| {
        let (value, path) = line.split_once(" -c 'echo ")?.1.split_once(" > ")?;
        Some((path.strip_suffix('\'')?.to_owned(), value.to_owned()))
    });
    writes.filter(is_listed).collect()
}

fn of_profile(profile: &str) -> BTreeMap<String, String> {
    let sections = profile
        .split("\n[")
        .filter_map(|text| text.split_once("]\n"));
    let sections = sections.filter(|(name, _)| ["sysfs", "sysctl"].contains(name));
    let keys =
        sections.flat_map(|(_, lines)| lines.lines().filter_map(|line| line.split_once('=')));
    let writes = keys.map(|(key, value)| match key.starts_with('/') {
        true => (key.to_owned(), value.to_owned()),
        false => (
            format!("/proc/sys/{}", key.replace('.', "/")),
            value.to_owned(),
        ),
    });
    writes.filter(is_listed).collect()
}

#[test]
fn a_trial_apply_and_the_exports_render_one_plan_for_any_configuration() {
    let own = "[knobs]\nx = { sysctl = 'vm.dirty_ratio', min = 1, max = 40 }\n\
               y = { cgroup = 'memory.high', min = '64 MiB', max = '1 GiB' }";
    let mut rng = rand_pcg::Pcg64::seed_from_u64(1);
    for backend in [
        "kind = 'linux'\nwith = ['thp', 'mglru', 'zswap']",
        "kind = 'hmsdk'\nwith = ['thp', 'interleave']",
        "kind = 'hmsdk'\npreset = 'self-tuned'",
        "kind = 'zswap'",
        "kind = 'command'\nwith = ['thp']",
        "one_of = ['linux', 'hmsdk', 'hmsdk:self-tuned', 'zswap', 'none']",
    ] {
        let machine = Machine::new("linux", "", own);
        machine.sandbox.edit_spec("kind = 'linux'", backend);
        // Under a limit, a goal is restated for the held node.
        if backend.contains("hmsdk") || backend.contains("command") {
            machine.sandbox.edit_spec("fast_size = '1 GiB'", "");
        }
        machine.add_damon_reclaim();
        machine.put(STAT, "Y");
        machine.put("/proc/sys/vm/dirty_ratio", "20");
        machine.put("/proc/sys/kernel/osrelease", "7.3.0");
        let Opened {
            spec,
            host,
            executor,
            space,
        } = open(&machine);
        let (tables, layout, survey) = (
            spec.user_knobs().unwrap(),
            executor.layout(),
            executor.survey(),
        );
        let mut stored = Stored::new(&spec.backend);
        (stored.tables, stored.layout, stored.survey) = (&tables, layout.as_ref(), survey.as_ref());
        for _ in 0..8 {
            let config = space.sample(&mut rng);
            let applied = described(&stored.deployment(&host, &config).unwrap().changes());
            assert!(applied.len() >= 2, "{backend}");
            let lines = executor.changes(&config).unwrap();
            let lines: Vec<_> = lines
                .iter()
                .map(|line| line.replace("-trial", ""))
                .collect();
            assert_eq!(described(&lines), applied, "{config:?}");
            let export = |format| render(format, stored, &config).unwrap();
            assert_eq!(of_unit(&export(Format::Systemd)), applied, "{config:?}");
            assert_eq!(
                of_profile(&export(Format::Tuned)),
                applied.into_iter().collect()
            );
        }
    }
}

fn trial(config: Config) -> Trial {
    Trial {
        config,
        ..Trial::default()
    }
}

#[test]
fn a_cutoff_ends_the_trial_on_every_kernel_backend() {
    for kind in crate::machine::KINDS {
        let machine = Machine::switched_on(kind, "sleep 600");
        let before = machine.snapshot();
        let Opened {
            mut executor,
            space,
            ..
        } = open(&machine);
        let mut trial = trial(space.default_config());
        trial.cutoff = Some(Duration::from_millis(20));
        assert_eq!(executor.run(&trial).unwrap().status, Status::Timeout);
        assert_eq!(machine.snapshot(), before, "{kind}");
    }
}

#[test]
fn reference_runs_go_without_the_limit_or_without_the_tiering() {
    let script = format!("echo $(cat root{BALANCING} root{DEMOTION} root{KDAMONDS}/0/state)");
    let machine = Machine::new("hmsdk", &script, "");
    machine.put(BALANCING, "3");
    machine.put(DEMOTION, "true");
    let Opened {
        mut executor,
        space,
        ..
    } = open(&machine);
    let trial = trial(space.default_config());
    assert_eq!(executor.run(&trial).unwrap().stdout, "0 true on\n");
    for (kind, is_limited) in [
        (ReferenceKind::AllFast, false),
        (ReferenceKind::NoTiering, true),
    ] {
        let outcome = executor.run_reference(kind, &trial).unwrap();
        assert_eq!(outcome.stdout, "0 0 off\n");
        assert_eq!(outcome.metrics.contains_key("fast_bytes"), is_limited);
    }
}

#[test]
fn a_running_subject_is_limited_in_its_own_cgroup_and_changed_in_place() {
    let knobs = "[knobs]\nfast_size = { min = 64, max = 2048 }";
    let machine = Machine::new("zswap", "", knobs);
    let high = "/sys/fs/cgroup/db/memory.high";
    machine.put(high, "4294967296");
    machine.put("/sys/fs/cgroup/db/cgroup.procs", "1");
    machine.sandbox.edit_spec(
        "workload.command",
        "workload.cgroup = '/db'\nworkload.command",
    );
    let before = machine.snapshot();
    let Opened {
        mut executor,
        space,
        host,
        ..
    } = open(&machine);
    let (mut config, mut lengths) = (space.default_config(), Vec::new());
    for (size, zswap) in [(100, true), (200, false), (300, true), (400, true)] {
        config.set("fast_size", size);
        config.set("zswap", zswap);
        config.set("max_pool_percent", if zswap { 35 } else { 20 });
        assert_eq!(executor.set(&config, &Default::default()).unwrap(), None);
        assert_eq!(machine.get(high), (size << 20).to_string());
        let pool = machine.get("/sys/module/zswap/parameters/max_pool_percent");
        assert_eq!(pool, if zswap { "35" } else { "20" });
        let journal = machine.sandbox.read("state/journal.json");
        lengths.push(journal.matches("\"path\"").count());
        machine.put("/proc/vmstat", &format!("zswpin {size}\nzswpout 0"));
    }
    assert!(lengths[3] <= lengths[0] + 1, "{lengths:?}");
    let promoted = executor.counters().unwrap()["promoted_bytes"];
    assert_eq!(promoted, 400.0 * tiertune_probes::pages::page_size() as f64);
    assert!(!machine.path("/sys/fs/cgroup/tiertune-trial").exists());

    executor.keep().unwrap();
    assert_eq!(machine.get(high), (400 << 20).to_string());
    host::restore(&host).unwrap();
    machine.put(
        "/proc/vmstat",
        before[&machine.path("/proc/vmstat")].trim_end(),
    );
    assert_eq!(machine.snapshot(), before);
}
