//! One small session of each kind that the report has something of its own for.

use crate::machine::Machine;
use crate::support::sessions::TUNE;
use crate::support::{Ran, Sandbox};

/// The name of a knob that would push its value off a narrow page.
pub const LONG: &str =
    "kernel_mm_transparent_hugepage_khugepaged_scan_sleep_millisecs_for_the_second_memory_tier";

/// From 0 to 99, different in each run and the same in each test.
const NOISE: &str = "echo >>runs; noise=$((0x$(wc -l <runs | md5sum | cut -c1-6) % 100))";
const X: &str = "knobs.x = { min = 0, max = 100, default = 20 }";
const PRINTED: &str = r"objective.pattern = 'cost (\S+)'";
const METRICS: &str = r"metrics.time = { pattern = 'time (\S+)', unit = 's' }
                        metrics.p99 = { pattern = 'p99 (\S+)', unit = 'ms' }";

/// Writes `NAME.toml` and tunes it into the folder `NAME`.
fn tune(sandbox: &Sandbox, name: &str, (trials, confirm): (u32, u32), lines: &[&str]) -> Ran {
    let spec = format!(
        "session = {{ trials = {trials}, confirm = {confirm} }}
         search.strategy = 'random'
         backend.kind = 'command'
         {}",
        lines.join("\n")
    );
    sandbox.write(&format!("{name}.toml"), spec);
    resume(sandbox, name)
}

pub fn resume(sandbox: &Sandbox, name: &str) -> Ran {
    sandbox
        .run(&["tune", &format!("{name}.toml"), "--out", name])
        .succeeds()
}

fn shell(script: &str) -> String {
    format!("workload.command = ['sh', '-c', '''{script} ''']")
}

/// One workload under three ranges of its knob. The slowest has the greatest gain.
pub fn three(sandbox: &Sandbox) {
    let workload = shell(&format!("{NOISE}; echo cost $((100 * {{x}} + noise))"));
    for (name, min, default) in [("slow", 50, 500), ("fast", 10, 12), ("middle", 30, 90)] {
        let knob =
            format!("knobs.x = {{ choices = [{min}, {default}, 900], default = {default} }}");
        tune(sandbox, name, (3, 5), &[&workload, PRINTED, &knob]);
    }
}

pub fn noise(sandbox: &Sandbox, name: &str) {
    let workload = shell(&format!("{NOISE}; echo cost $((1000 + noise)) {{x}} {{y}}"));
    let y = "knobs.y = { min = 0, max = 100, default = 20 }";
    tune(sandbox, name, (30, 5), &[&workload, PRINTED, X, y]);
}

/// Values near a million, a long name, and trials that fail where x is above 60.
pub fn failing_region(sandbox: &Sandbox) {
    let script = format!("[ {{x}} -le 60 ] && echo cost $((1000400 - 3 * {{x}} - {{{LONG}}}))");
    let knob = format!("knobs.{LONG} = {{ min = 0, max = 100, default = 20 }}");
    tune(
        sandbox,
        "region",
        (50, 4),
        &[&shell(&script), PRINTED, X, &knob],
    );
}

/// From a default of 40 to `best`, with no noise.
pub fn two_values(sandbox: &Sandbox, name: &str, best: &str, goal: &str) {
    let knob = format!("knobs.x = {{ choices = ['40', '{best}'], default = '40' }}");
    let goal = format!("objective.goal = '{goal}'");
    tune(
        sandbox,
        name,
        (2, 4),
        &[&shell("echo cost {x}"), PRINTED, &goal, &knob],
    );
}

/// The least `fast_size` within a bound on the time.
pub fn least_dram(sandbox: &Sandbox) {
    let workload = shell(&format!(
        "{NOISE}; echo time $((90000 / {{fast_size}} + 200 + noise / 20)) p99 3"
    ));
    let lines = [
        &workload,
        METRICS,
        "objective = { metric = 'fast_size', subject_to = ['time <= 1.25 * default', 'p99 <= 4ms'] }",
        "knobs.fast_size = { min = 100, max = 2000, default = 2000, unit = 'MiB' }",
    ];
    tune(sandbox, "dram", (25, 4), &lines);
}

pub fn front(sandbox: &Sandbox) {
    let lines = [
        &shell("echo time $((200 - {x} + {y})) p99 $((5 + {x} * {x} / 100 + {y}))"),
        METRICS,
        "objective = { metric = 'time', versus = { metric = 'p99', goal = 'minimize' } }",
        X,
        "knobs.y = { min = 0, max = 40, default = 20 }",
    ];
    tune(sandbox, "front", (25, 4), &lines);
}

/// What speeds `batch` up slows `web` down.
pub fn workloads(sandbox: &Sandbox) {
    let lines = [
        PRINTED,
        X,
        "[[workloads]]\nname = 'batch'\ncommand = ['sh', '-c', 'echo cost $((200 - {x}))']",
        "[[workloads]]\nname = 'web'\ncommand = ['sh', '-c', 'echo cost $((900 + {x}))']",
    ];
    tune(sandbox, "workloads", (8, 4), &lines);
}

/// A service with a cliff beyond x = 70, whose load doubles after 60 windows.
pub fn live(sandbox: &Sandbox) {
    let client = "echo >>windows; x=$(cat x); load=$(($(wc -l <windows) > 60 ? 2 : 1))
                  echo p99 $((load * (x > 70 ? 900 : 200 - x))) time 1";
    let spec = format!(
        "{}\nworkload.pid = {}\n{METRICS}\nobjective.metric = 'p99'\n{X}
         backend = {{ kind = 'command', apply = ['sh', '-c', 'echo {{x}} >x'] }}
         live.guard = ['p99 <= 1.2 * default']",
        shell(client),
        std::process::id()
    );
    sandbox.write("live.toml", spec);
    sandbox
        .run(&["live", "live.toml", "--out", "live", "--windows", "110"])
        .succeeds();
}

/// A choice between kernel mechanisms on a stand-in host, in `out`. No page ever moves there, and
/// the kernel changes before the last trial. Gives what `tune` wrote to stderr too.
pub fn kernel() -> (Machine, String) {
    let machine = Machine::new("linux", "echo cost 7", PRINTED_TABLE);
    let spec = machine
        .sandbox
        .read("spec.toml")
        .replace("trials = 3", "trials = 6");
    let spec = spec.replace("kind = 'linux'", "one_of = ['linux', 'zswap']");
    machine.sandbox.write("spec.toml", spec);
    let mut said = machine.run(&TUNE).succeeds().stderr;
    machine.put("/proc/sys/kernel/osrelease", "6.13.0");
    said += &machine
        .run(&[&TUNE[..], &["--trials", "7"]].concat())
        .succeeds()
        .stderr;
    (machine, said)
}

const PRINTED_TABLE: &str = "[objective]\npattern = 'cost (\\S+)'";
