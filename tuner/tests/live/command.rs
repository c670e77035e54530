//! `tiertune live` on a stand-in service, whose one knob is set by the `command` backend.

use std::process::{Child, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::support::{Ran, Sandbox};

pub const LIVE: [&str; 4] = ["live", "spec.toml", "--out", "out"];

/// The latency falls as `x` rises, up to a cliff beyond 70.
const CLIENT: &str = r#"x=$(cat x); echo "p99 $((x > 70 ? 900 : 200 - x))ms""#;

pub const KNOB: &str = r#"
    [backend]
    kind = "command"
    apply = ["sh", "-c", "echo {x} >x"]
    restore = ["sh", "-c", "echo restored >x"]
    [knobs.x]
    min = 0
    max = 100
    default = 20
"#;

fn service(live: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("client.sh", CLIENT);
    let spec = format!(
        "workload = {{ pid = {}, command = ['sh', 'client.sh'] }}
         metrics.p99 = {{ pattern = 'p99 (\\S+)', unit = 'ms' }}
         objective.metric = 'p99'
         {KNOB}
         [live]
         {live}",
        std::process::id()
    );
    sandbox.write("spec.toml", spec);
    sandbox
}

const GUARD: &str = "guard = ['p99 <= 1.2 * default']";

pub fn live(sandbox: &Sandbox, windows: u32, flags: &[&str]) -> Ran {
    sandbox.run(
        &[
            &LIVE[..],
            &["--format", "json", "--windows", &windows.to_string()],
            flags,
        ]
        .concat(),
    )
}

pub fn trials(sandbox: &Sandbox) -> Vec<Value> {
    serde_json::from_value(sandbox.json(&["trials", "out"])).unwrap()
}

pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    let done = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        is_done()
    });
    assert!(done, "waited for a minute");
}

/// A run without an end, which has got as far as an `x` of 60 or more.
fn started(sandbox: &Sandbox, flags: &[&str]) -> Child {
    let mut command = sandbox.command(&[&LIVE[..], &["--textfile", "live.prom"], flags].concat());
    let child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let state = || std::fs::read_to_string(sandbox.path("live.prom")).unwrap_or_default();
    wait_until(|| state().contains("tiertune_live_best_knob{knob=\"x\"} 6"));
    child
}

fn end(child: Child, signal: Signal) -> Ran {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
    child.wait_with_output().unwrap().into()
}

#[test]
fn it_climbs_to_the_cliff_rolls_back_confirms_and_restores() {
    let sandbox = service(GUARD);
    let result = live(&sandbox, 60, &["--textfile", "live.prom"]).json();
    assert_eq!(result["conclusion"], "confirmed", "{result}");
    assert!(
        (65..=70).contains(&result["recommended"]["x"].as_i64().unwrap()),
        "{result}"
    );
    assert_eq!(sandbox.read("x"), "restored\n");

    let trials = trials(&sandbox);
    let is_over = |trial: &Value| trial["config"]["x"].as_i64() > Some(70);
    let breaches = trials.iter().filter(|trial| is_over(trial)).count();
    assert!((1..=4).contains(&breaches) && result["rollbacks"] == breaches);
    assert!(
        trials
            .iter()
            .all(|trial| trial["feasible"] == !is_over(trial))
    );
    assert!(!trials.windows(2).any(|pair| pair.iter().all(is_over)));
    let state = sandbox.read("live.prom");
    assert!(
        state.contains(&format!("\ntiertune_live_rollbacks_total {breaches}\n")),
        "{state}"
    );

    // The next run recognises the load from one window of the default.
    live(&sandbox, 2, &[]).succeeds();
    assert_eq!(self::trials(&sandbox)[61]["config"], result["recommended"]);
    sandbox
        .run(&["tune", "spec.toml", "--out", "out"])
        .fails(2, &["out"]);
}

#[test]
fn its_folder_is_read_while_it_runs_and_a_signal_restores_or_keeps() {
    let sandbox = service(&format!("{GUARD}\nsettle = '5ms'"));
    let child = started(&sandbox, &[]);
    assert!(trials(&sandbox).len() > 5);
    assert!(
        sandbox
            .run(&["export", "out", "--as", "toml"])
            .succeeds()
            .stdout
            .contains("x = ")
    );
    sandbox
        .run(&["report", "out", "-o", "report.html"])
        .succeeds();
    assert!(
        end(child, Signal::SIGINT)
            .succeeds()
            .stdout
            .contains("rolled back")
    );
    assert_eq!(sandbox.read("x"), "restored\n");

    std::fs::remove_file(sandbox.path("live.prom")).unwrap();
    end(started(&sandbox, &["--keep-best"]), Signal::SIGTERM).succeeds();
    assert!((60..=70).contains(&sandbox.read("x").trim().parse::<i32>().unwrap()));
}

#[test]
fn recommending_changes_nothing_and_learns_from_what_the_user_applies() {
    let sandbox = service(GUARD);
    sandbox.write("x", "20");
    live(&sandbox, 5, &["--recommend"])
        .succeeds()
        .says(&["Recommended (candidate): x="]);
    assert_eq!(sandbox.read("x"), "20");
    assert!(
        trials(&sandbox)
            .iter()
            .all(|trial| trial["config"]["x"] == 20)
    );

    // This user applies each recommendation as soon as a window has ended.
    let obey = "; cp out/recommended.toml out/applied.toml";
    let client = CLIENT.replace("cat x", "sed 's/x = //' out/applied.toml");
    sandbox.write("out/applied.toml", "x = 20");
    sandbox.write("client.sh", client + obey);
    let result = live(&sandbox, 40, &["--recommend"]).json();
    assert!(
        result["best"]["config"]["x"].as_i64() > Some(30),
        "{result}"
    );
    assert_eq!(sandbox.read("x"), "20");
}

#[test]
fn only_the_latest_windows_are_kept() {
    let sandbox = service(&format!("{GUARD}\nhistory = 5"));
    live(&sandbox, 12, &[]).succeeds();
    let numbers = Vec::from_iter(trials(&sandbox).iter().map(|trial| trial["number"].clone()));
    assert_eq!(numbers, [8, 9, 10, 11, 12]);
}

#[test]
fn mistakes_are_refused_before_anything_changes() {
    for (table, cause) in [
        ("guard = ['p9 <= 2']", "did you mean `p99`"),
        ("guard = ['p99 <= 2 MiB']", "does not fit"),
        ("guard = ['p99 <= 1.1 * all_fast']", "no `all_fast` run"),
        ("window = '0s'", "above zero"),
        ("step = 2.0", "at most 1"),
        ("phase = ['load']", "neither a metric nor a knob"),
    ] {
        let sandbox = service(table);
        sandbox.run(&LIVE).fails(2, &["[live]", cause]);
        assert!(!sandbox.path("x").exists() && !sandbox.path("out").exists());
    }
    let sandbox = service(GUARD);
    sandbox.write("client.sh", "echo nothing");
    sandbox
        .run(&LIVE)
        .fails(1, &["no window gave the metrics", "p99"]);
    assert_eq!(sandbox.read("x"), "restored\n");
}
