//! The `hemem` backend, with a small library that is really built and preloaded.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::host::FakeHost;
use crate::support::{Ran, repo};

const TUNE: &str = "tune spec.toml --out out";
const MAP_COUNT: &str = "proc/sys/vm/max_map_count";

/// Each knob, its macro, the macro's value for a knob of 1, and its text in the header.
#[rustfmt::skip]
const MACROS: [(&str, &str, u64, &str); 10] = [
    ("sampling_period", "SAMPLE_PERIOD", 1, "\t19997"),
    ("write_sampling_period", "WRITE_SAMPLE_PERIOD", 1, " 10007"),
    ("read_hot_threshold", "HOT_READ_THRESHOLD", 1, "   (4)"),
    ("write_hot_threshold", "HOT_WRITE_THRESHOLD", 1, " (4)"),
    ("cooling_threshold", "PEBS_COOLING_THRESHOLD", 1, " (10)"),
    ("migration_period", "PEBS_KSWAPD_INTERVAL", 1000, " (10000) // microseconds"),
    ("max_migration_rate", "PEBS_KSWAPD_MIGRATE_RATE", 1 << 30, " (10UL * 1024UL * 1024UL * 1024UL)"),
    ("cooling_pages", "COOLING_PAGES", 1, " (8192)"),
    ("hot_ring_reqs_threshold", "HOT_RING_REQS_THRESHOLD", 1, " (1024*1024)"),
    ("cold_ring_reqs_threshold", "COLD_RING_REQS_THRESHOLD", 1, " (128)"),
];

/// How a published tree differs from the others.
struct Fork {
    absent: &'static [&'static str],
    unused: &'static [&'static str],
    /// Sizes and devices have `_DEFAULT` macros, and come from the environment.
    reads_environment: bool,
}

const FIRST_RELEASE: Fork = Fork {
    absent: &["WRITE_SAMPLE_PERIOD"],
    unused: &["PEBS_KSWAPD_INTERVAL"],
    reads_environment: false,
};
const SECOND_RELEASE: Fork = Fork {
    unused: &["PEBS_KSWAPD_INTERVAL", "HOT_WRITE_THRESHOLD"],
    reads_environment: true,
    ..FIRST_RELEASE
};
const COLLOID: Fork = Fork {
    unused: &["HOT_WRITE_THRESHOLD"],
    ..SECOND_RELEASE
};
const ALL_TEN: Fork = Fork {
    absent: &[],
    unused: &[],
    reads_environment: true,
};

const SPEC: &str = "\
session = { trials = 3, confirm = 0 }
objective = { pattern = 'cost: (\\S+)' }
[workload]
command = ['true']
[backend]
kind = 'hemem'
tree = 'hemem'
fast_size = '65 MiB'
slow_device = '/dev/dax2.0'
";

const MAKEFILE: &str = "\
libhemem.so: pebs.o
\t$(CC) -shared -o $@ $^
\techo built >> ../count/builds
pebs.o: pebs.c
\t$(CC) -Werror -fPIC -c pebs.c
";

fn host_with(fork: &Fork) -> FakeHost {
    let host = FakeHost::with_two_nodes("5.1.0-hemem-rc4+");
    host.set(MAP_COUNT, 65530);
    for device in ["dax0.0", "dax1.0", "dax2.0"] {
        host.set(&format!("dev/{device}"), "");
        host.set(&format!("sys/bus/dax/devices/{device}/size"), 1u64 << 33);
    }
    let (mut header, mut uses) = (String::new(), String::new());
    for (_, name, _, value) in MACROS {
        header += &format!("//#define {name} 1\n");
        if !fork.absent.contains(&name) {
            header += &format!("#define {name}{value}\n");
        }
        let is_used = !fork.absent.contains(&name) && !fork.unused.contains(&name);
        uses += &format!("{}REPORT({name});\n", if is_used { "" } else { "// " });
    }
    let (suffix, stats) = if fork.reads_environment {
        ("_DEFAULT", "")
    } else {
        ("", "//")
    };
    let library = include_str!("library.c");
    for (name, text) in [
        (
            "pebs.h",
            format!(
                "#ifndef P\n#define P\n#include \"hemem.h\"\n{header}#define PEBS_NPROCS 4\n#endif\n"
            ),
        ),
        (
            "pebs.c",
            format!("{library}static void report_knobs(FILE *log) {{\n{uses}}}\n"),
        ),
        ("hemem.c", "#ifdef STATS_THREAD\n#endif\n".into()),
        ("Makefile", MAKEFILE.into()),
        // Left by the user's own build, with other values.
        ("pebs.o", "stale".into()),
        (
            "hemem.h",
            format!(
                "#ifndef H\n#define H\n#include \"pebs.h\"\n{stats}#define STATS_THREAD\n\
             #define DRAMSIZE{suffix} (2L * (1024L * 1024L * 1024L))\n\
             #define NVMSIZE{suffix} (8L * (1024L * 1024L * 1024L))\n\
             #define DRAMPATH{suffix} \"/dev/dax0.0\"\n#define NVMPATH{suffix} \"/dev/dax1.0\"\n#endif\n"
            ),
        ),
    ] {
        host.write(&format!("hemem/src/{name}"), text);
    }
    host.write("hemem/count/builds", "");
    host.write("spec.toml", SPEC);
    host
}

/// The start of the line that the library logs when it is built with `config`.
fn logged(config: &Value) -> String {
    let values = MACROS.iter().filter_map(|(knob, name, unit, _)| {
        Some(format!(" {name}={}", config[knob].as_u64()? * unit))
    });
    values.collect()
}

#[test]
fn each_forks_library_is_built_with_the_values_of_its_trial() {
    for fork in [FIRST_RELEASE, SECOND_RELEASE, COLLOID, ALL_TEN] {
        let host = host_with(&fork);
        let before = (host.files(), host.read("hemem/src/pebs.h"));
        let left_out = [fork.absent, fork.unused].concat();
        host.run(TUNE).succeeds().says(&left_out);

        let (trials, loads) = (host.trials(), host.read("loads.log"));
        // One load for each trial: no other process got the library.
        assert_eq!((trials.len(), loads.lines().count()), (3, 3));
        for (trial, load) in trials.iter().zip(loads.lines()) {
            let config = &trial["config"];
            assert_eq!(config.as_object().unwrap().len(), 10 - left_out.len());
            assert_eq!(
                load,
                logged(config) + " DRAMSIZE=67108864 NVMPATH=/dev/dax2.0"
            );
            assert_eq!(trial["metrics"]["bytes_moved"], 6291456.0);
            assert_eq!(trial["metrics"]["promoted_bytes"], 4194304.0);
        }
        assert_eq!(trials[0]["config"]["sampling_period"], 19997);
        assert_eq!((host.files(), host.read("hemem/src/pebs.h")), before);
        assert!(!host.path("stats.txt").exists() && !host.path("hemem/src/libhemem.so").exists());
    }
}

#[test]
fn a_configuration_is_built_again_only_if_the_tree_changes() {
    let host = host_with(&ALL_TEN);
    host.edit_spec("confirm = 0", "confirm = 2");
    let builds = || host.read("hemem/count/builds").lines().count();
    host.run(TUNE).succeeds();
    let trials = host.trials();
    let configs: BTreeSet<_> = trials
        .iter()
        .map(|trial| trial["config"].to_string())
        .collect();
    host.run("tune spec.toml --out second --trials 1")
        .succeeds();
    assert_eq!(builds(), configs.len());
    host.write("hemem/src/new.h", "");
    host.run("tune spec.toml --out third --trials 1").succeeds();
    assert_eq!(builds(), configs.len() + 1);
}

#[test]
fn the_export_builds_the_library_of_the_best_trial() {
    let host = host_with(&ALL_TEN);
    let best = logged(&host.json(TUNE)["best"]["config"]);
    let export = host.run("export out --best --as hemem").succeeds().stdout;
    assert!(export.contains("DRAMSIZE=67108864"), "{export}");
    let header = host.read("hemem/src/pebs.h");
    host.write(
        "hemem/src/pebs.h",
        header.replace("#endif", &(export + "#endif")),
    );
    Ran::of(
        Command::new("make")
            .args(["-B", "-C"])
            .arg(host.path("hemem/src")),
    )
    .succeeds();
    let mut own_run = Command::new("true");
    own_run.env("LD_PRELOAD", host.path("hemem/src/libhemem.so"));
    Ran::of(own_run.current_dir(host.dir())).succeeds();
    assert!(
        host.read("loads.log")
            .lines()
            .last()
            .unwrap()
            .starts_with(&best)
    );
}

#[test]
fn a_program_linked_with_hemem_loads_only_the_trials_build() {
    let host = host_with(&ALL_TEN);
    host.write("main.c", "int main(void) { return 0; }");
    let build = "make -BC hemem/src && cc main.c -Lhemem/src -Wl,--no-as-needed -lhemem -o linked";
    Ran::of(
        Command::new("sh")
            .args(["-c", build])
            .current_dir(host.dir()),
    )
    .succeeds();
    host.edit_spec("['true']", "['./linked']");
    host.run(TUNE).succeeds();
    assert_eq!(host.read("loads.log").lines().count(), host.trials().len());
}

#[test]
fn a_simulated_session_exports_macros_in_their_own_units() {
    let host = FakeHost::bare("6.12");
    let spec = "workload = { builtin = 'gups', options = { size = '2M' } }
                backend = { kind = 'sim' }
                session = { trials = 1, confirm = 0 }";
    host.write("spec.toml", spec);
    host.run(TUNE).succeeds();
    let export = host.run("export out --as hemem").succeeds().stdout;
    assert!(
        export.contains("#define PEBS_KSWAPD_INTERVAL (10000)\n"),
        "{export}"
    );
    assert!(export.contains("#define PEBS_KSWAPD_MIGRATE_RATE (10737418240UL)\n"));
}

#[test]
fn the_papers_defaults_can_be_the_baseline() {
    let host = host_with(&ALL_TEN);
    host.write("spec.toml", format!("{SPEC}defaults = 'paper'"));
    let default = &host.json(&format!("{TUNE} --trials 1"))["default"];
    assert_eq!(
        (&default["config"]["sampling_period"], &default["value"]),
        (&json!(5000), &json!(92.0))
    );
}

#[test]
fn what_hemem_could_not_run_is_refused_before_any_build() {
    for (from, to, code, message) in [
        ("tree = 'hemem'", "", 2, "name your HeMem checkout"),
        ("tree = 'hemem'", "tree = 'root'", 2, "is not a HeMem tree"),
        (
            "['true']",
            "['sh', '-c', 'true']",
            2,
            "only starts other programs",
        ),
        ("dax2.0", "dax9.0", 1, "/dev/dax9.0 does not exist"),
        ("65 MiB", "9 GiB", 1, "which has 8"),
        ("kind", "defines = { PEBS_NPROCS = 24 }\nkind", 1, "CPU 23"),
        (
            "kind",
            "defines = { COOLING_PAGES = 1 }\nkind",
            2,
            "[knobs.cooling_pages]",
        ),
        (
            "kind",
            "defines = { 'A B' = 1 }\nkind",
            2,
            "cannot name a macro",
        ),
        (
            "command",
            "env = { DRAMSIZE = '8G' }\ncommand",
            2,
            "plain bytes",
        ),
    ] {
        let host = host_with(&ALL_TEN);
        host.edit_spec(from, to);
        host.run(TUNE).fails(code, &[message]);
        assert_eq!(host.read("hemem/count/builds"), "");
    }
    let host = host_with(&ALL_TEN);
    host.write("logs.txt", "the user's own");
    host.run(TUNE).fails(2, &["would empty", "logs.txt"]);

    // ARMS keeps HeMem's files, and has only macros with similar names.
    let host = host_with(&ALL_TEN);
    host.write(
        "hemem/src/pebs.h",
        "#define DEFAULT_SAMPLE_PERIOD (10007)\n",
    );
    host.run(TUNE).fails(2, &["another policy"]);
}

#[test]
fn a_failed_build_shows_the_compilers_words_and_restores_the_host() {
    let host = host_with(&ALL_TEN);
    host.write(
        "hemem/src/pebs.c",
        host.read("hemem/src/pebs.c") + "#error broken here\n",
    );
    host.run(TUNE).fails(1, &["`make`", "broken here"]);
    assert_eq!(host.get(MAP_COUNT), "65530");
}

#[test]
fn the_ready_spec_and_that_of_init_are_accepted() {
    let host = host_with(&COLLOID);
    host.run("init --backend hemem --tree hemem").succeeds();
    host.write(
        "ready.toml",
        std::fs::read(repo("configs/hemem.toml")).unwrap(),
    );
    for spec in ["tiertune.toml", "ready.toml"] {
        // Only root may name a user, and anyone may run this test.
        let text = std::fs::read_to_string(host.path(spec)).unwrap();
        assert!(text.contains("user = \"root\""), "{text}");
        host.write(spec, text.replace("user = \"root\"", ""));
        let plan = host
            .run(&format!("tune {spec} --dry-run"))
            .succeeds()
            .stdout;
        assert!(
            plan.contains("write 1000000 to /proc/sys/vm/max_map_count"),
            "{plan}"
        );
    }
    assert!(!host.path("state").exists());
}

#[test]
fn colloids_cpus_are_those_of_its_code() {
    let host = host_with(&COLLOID);
    let code = "int pebs_core_list[] = {1,3,\n5,7,99}; // 4 entries\n\
                void f() { scanning_thread_cpu = 9; /* migration_thread_cpu = 61; */ }\n";
    host.write("hemem/src/pebs.c", host.read("hemem/src/pebs.c") + code);
    let dry_run = |online| {
        host.set("sys/devices/system/cpu/online", online);
        host.run("tune spec.toml --dry-run")
    };
    dry_run("0-3").fails(1, &["pebs_core_list", "CPU 7", "src/pebs.c"]);
    dry_run("0-7").fails(1, &["scanning_thread_cpu", "CPU 9"]);
    dry_run("0-9")
        .succeeds()
        .says(&["6 CPUs unsampled (0, 2, 4, 6, ...)"]);
}
