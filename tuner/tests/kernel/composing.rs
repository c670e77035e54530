//! The user's own knobs, `with` and `one_of`, through the binary.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::machine::{BALANCING, DEMOTION, KDAMONDS, Machine, THP};
use crate::support::sessions::{TUNE, finish, signal};

const OWN_KNOBS: &str = "with = ['thp']
    [knobs]
    swappiness = { sysctl = 'vm.swappiness', min = 0, max = 200 }
    scheduler.file = '/sys/block/vda/queue/scheduler'
    high = { cgroup = 'memory.high', min = '64 MiB', max = '1 GiB' }
    codec = { choices = ['lz4', 'zstd'], default = 'lz4' }
    level = { min = 1, max = 9, default = 3, when = \"codec == 'zstd'\" }";

fn with_own_knobs(script: &str) -> Machine {
    let machine = Machine::new("linux", script, OWN_KNOBS);
    machine
        .sandbox
        .edit_spec("'work.sh'", "'work.sh', '{codec}', '{level}'");
    machine.put("/sys/block/vda/queue/scheduler", "[none] kyber");
    machine
}

fn knob(machine: &Machine, name: &str) -> Value {
    let plan = machine.dry_run().json();
    let mut knobs = plan["knobs"].as_array().unwrap().iter();
    knobs
        .find(|knob| knob["name"] == name)
        .cloned()
        .unwrap_or_default()
}

#[test]
fn own_knobs_start_from_the_host_and_reach_their_files() {
    let script = format!(
        "cd root; echo $(cat proc/sys/vm/swappiness sys/block/vda/queue/scheduler .{THP}/enabled \
         .{THP}/hugepages-64kB/enabled sys/fs/cgroup/tiertune-trial/memory.high) $1 $2 >> ../seen"
    );
    let machine = with_own_knobs(&script);
    let before = machine.settings("root");
    assert_eq!(
        knob(&machine, "scheduler")["choices"],
        json!(["none", "kyber"])
    );
    machine
        .run(&[&TUNE[..], &["--trials", "6"]].concat())
        .succeeds();
    assert_eq!(machine.settings("root"), before);

    let seen = machine.sandbox.read("seen");
    assert_eq!(seen.lines().next(), Some("30 none madvise never max lz4 3"));
    for (trial, line) in machine.sandbox.trials().iter().zip(seen.lines()).skip(1) {
        let config = &trial["config"];
        let names = [
            "swappiness",
            "scheduler",
            "thp",
            "thp_64kb",
            "high",
            "codec",
            "level",
        ];
        let values = names.map(|name| config[name].to_string().replace('"', ""));
        assert_eq!(line, values.join(" "));
        assert!(
            config["codec"] == "zstd" || config["level"] == 3,
            "{config}"
        );
    }
    assert_eq!(seen.lines().count(), 6);
}

#[test]
fn own_knobs_are_restored_after_a_kill_and_are_applied_and_exported() {
    let machine = with_own_knobs("echo $$ > pid; sleep 600");
    machine
        .sandbox
        .edit_spec("min = 0, max = 200", "value = 77");
    let before = machine.settings("root");
    let session = machine
        .command(&TUNE)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    machine.sandbox.await_pid("pid");
    signal(session.id(), Signal::SIGKILL);
    finish(session);
    assert_eq!(machine.get("/proc/sys/vm/swappiness"), "77");
    machine.run(&["restore"]).succeeds();
    assert_eq!(machine.settings("root"), before);

    machine.sandbox.write("work.sh", "");
    machine.put("/sys/block/vda/queue/scheduler", "[none] kyber");
    machine
        .run(&[&TUNE[..], &["--trials", "1"]].concat())
        .succeeds();
    let unit = machine.export("systemd");
    for words in [
        "echo 77 > /proc/sys/vm/swappiness",
        "codec = lz4",
        "cut -d[ -f2 /sys/block",
    ] {
        assert!(unit.contains(words), "{words}: {unit}");
    }
    machine.run(&["apply", "out", "--dry-run"]).succeeds();
    assert_eq!(machine.get("/proc/sys/vm/swappiness"), "30");
    machine.run(&["apply", "out"]).succeeds();
    assert_eq!(machine.get("/proc/sys/vm/swappiness"), "77");
}

#[test]
fn the_hosts_value_is_the_baseline_even_outside_the_range() {
    let table = "[knobs]\ns = { sysctl = 'vm.swappiness', min = 100, max = 102 }";
    let knob = knob(&Machine::new("linux", "", table), "s");
    assert_eq!(
        [&knob["default"], &knob["choices"]],
        [&json!(30), &json!([30, 100, 101, 102])]
    );
}

#[test]
fn a_bad_knob_or_mechanism_is_refused_before_anything_is_changed() {
    let machine = Machine::new("linux", "", "");
    let spec = machine.sandbox.read("spec.toml");
    machine.put("/proc/sys/vm/fixed", "1");
    fs::set_permissions(
        machine.path("/proc/sys/vm/fixed"),
        Permissions::from_mode(0o444),
    )
    .unwrap();
    let swappiness = "sysctl = 'vm.swappiness', min = 1, max = 99";
    for (more, words) in [
        (
            "[knobs]\nx = { sysctl = 'vm.nothing', value = 1 }",
            "has no /proc/sys/vm/nothing",
        ),
        (
            "[knobs]\nx = { sysctl = 'vm.fixed', value = 1 }",
            "not writable",
        ),
        (
            "[knobs]\nx = { sysctl = 'kernel.core_pattern', value = 1 }",
            "names a program",
        ),
        (
            "[knobs]\nx = { file = '/etc/hosts', value = 1 }",
            "outside the places",
        ),
        (
            "[knobs]\nx = { cgroup = 'memory.nothing', value = 1 }",
            "no file memory.nothing",
        ),
        (
            "[knobs]\nx = { sysctl = 'vm.swappiness' }",
            "give `min` and `max`",
        ),
        (
            "[knobs]\nx = { sysctl = 'vm.swappiness', value = '1; ls' }",
            "plain words",
        ),
        (
            "[knobs]\nx = { sysctl = 'vm.zone_reclaim_mode', value = 1 }",
            "and `zone_reclaim`",
        ),
        (
            "[knobs]\nx = { sysctl = 'kernel.numa_balancing', value = 1 }",
            "written twice",
        ),
        (
            "[knobs]\nx = { sysctl = 'vm.watermark_scale_factor', value = 1 }",
            "resize",
        ),
        (
            &format!("[knobs]\nx = {{ {swappiness} }}\ny = {{ {swappiness} }}"),
            "two knobs",
        ),
        (
            &format!("[knobs]\nx = {{ {swappiness}, when = 'y' }}"),
            "`y`",
        ),
        (
            &format!("[knobs]\nx = {{ file = '{THP}/enabled', value = 'alwys' }}"),
            "`alwys`",
        ),
        ("[knobs]\npromotoin.value = true", "`promotion`"),
        ("with = ['tph']", "`thp`"),
        ("one_of = ['linux', 'none']", "not both"),
        ("preset = 'arms'", "no `preset`"),
    ] {
        machine
            .sandbox
            .write("spec.toml", format!("{spec}\n{more}"));
        machine.run(&TUNE).fails(2, &[words]);
    }
    assert!(!machine.sandbox.path("state").exists());
}

#[test]
fn one_of_names_the_best_mechanism_and_each_runs_without_its_rivals() {
    let script = format!(
        "state=$(echo $(cat root{BALANCING} root{DEMOTION} root{KDAMONDS}/0/state)); echo $state >> seen
         case $state in *on) echo cost: 1;; *) echo cost: 2;; esac
         echo pgpromote_success $TIERTUNE_TRIAL\"\n\"pgdemote_kswapd 0 > root/proc/vmstat"
    );
    let machine = Machine::new("hmsdk", &script, "[objective]\npattern = 'cost: (.+)'");
    machine.sandbox.edit_spec(
        "kind = 'hmsdk'",
        "one_of = ['none', 'hmsdk', 'linux', 'memtis']",
    );
    machine.put(BALANCING, "2");
    machine.put(DEMOTION, "true");
    let tune = [&TUNE[..], &["--trials", "12", "--format", "json"]].concat();
    let verdict = machine.run(&tune).says(&["leaving `memtis` out"]).json();
    assert_eq!(verdict["default"]["config"]["mechanism"], "linux");
    assert_eq!(verdict["best"]["config"]["mechanism"], "hmsdk");
    let seen = machine.sandbox.read("seen");
    for (trial, state) in machine.sandbox.trials().iter().zip(seen.lines()) {
        match trial["config"]["mechanism"].as_str().unwrap() {
            "none" => assert_eq!(state, "0 0 off"),
            "hmsdk" => assert_eq!(state, "0 0 on"),
            _ => assert!(state.ends_with("off")),
        }
    }
    assert!(seen.contains("0 0 off"), "{seen}");
    let damo = machine
        .run(&["export", "out", "--best", "--as", "damo"])
        .json();
    assert_eq!(damo["kdamonds"].as_array().unwrap().len(), 2);
}

#[test]
fn damons_goals_are_knobs_where_the_kernel_has_them() {
    let machine = Machine::new("linux", "", "");
    machine.sandbox.edit_spec("'linux'", "'hmsdk'");
    assert_eq!(knob(&machine, "auto_intervals"), Value::Null);
    machine
        .sandbox
        .edit_spec("'hmsdk'", "'hmsdk'\npreset = 'self-tuned'");
    machine.dry_run().fails(1, &["Linux 6.16"]);

    machine.put("/proc/sys/kernel/osrelease", "6.16.0");
    let goals = json!(["none", "node_mem_free_bp", "some_mem_psi_us"]);
    assert_eq!(knob(&machine, "demote_goal")["choices"], goals);
    // Half of the fast node is held, and counts as used.
    let ram = "Node 2, zone Normal\nspanned 524288\nstart_pfn: 0\nNode 5, zone Movable\nspanned 9\nstart_pfn: 524288";
    machine.put("/proc/zoneinfo", ram);
    machine.sandbox.edit_spec(
        "'1 GiB'",
        &(262_144 * tiertune_probes::pages::page_size()).to_string(),
    );
    let writes = machine.planned_writes();
    let value = |index, file| writes[&format!("{KDAMONDS}/{index}/contexts/0/{file}")].as_str();
    assert_eq!(
        value(0, "monitoring_attrs/intervals/intervals_goal/access_bp"),
        "400"
    );
    assert_eq!(value(0, "schemes/0/quotas/goals/0/target_value"), "25");
    assert_eq!(value(1, "schemes/0/quotas/goals/0/target_value"), "9985");
    assert_eq!(value(1, "schemes/0/quotas/goals/0/nid"), "2");
}

#[test]
fn the_service_finds_the_addresses_of_another_memory_map() {
    let machine = Machine::new("hmsdk", "", "");
    machine
        .run(&[&TUNE[..], &["--trials", "1"]].concat())
        .succeeds();
    let unit = machine.export("systemd");
    let commands = unit.lines().filter(|line| line.contains("zoneinfo"));
    let command = commands
        .map(|line| line.strip_prefix("ExecStart=").unwrap())
        .next_back()
        .unwrap();
    let root = machine.path("").display().to_string();
    let command = (command.replace("=/sys/", &format!("={root}/sys/")))
        .replace(" /proc/", &format!(" {root}/proc/"));
    let start_after_running = || {
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &command])
                .status()
                .unwrap()
                .success()
        );
        let start = machine.get(&format!(
            "{KDAMONDS}/1/contexts/0/targets/0/regions/0/start"
        ));
        start.parse::<u64>().unwrap() / tiertune_probes::pages::page_size()
    };
    assert_eq!(start_after_running(), 1024);
    machine.put(
        "/proc/zoneinfo",
        &machine.get("/proc/zoneinfo").replace("1024", "4096"),
    );
    assert_eq!(start_after_running(), 4096);
}
