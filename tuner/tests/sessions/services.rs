//! Servers with a client, things that run already, and processes that try to stay behind.

use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::sessions::{TUNE, finish, has_ended, signal, wait_until};
use crate::support::{Sandbox, repo};

fn with_workload(workload: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "spec.toml",
        format!(
            "session = {{ trials = 1, confirm = 0 }}
             backend.kind = 'command'
             knobs.x = {{ min = 1, max = 9, default = 5 }}
             [workload]
             env.x = '{{x}}'
             {workload}"
        ),
    );
    sandbox
}

fn failure(workload: &str) -> String {
    let sandbox = with_workload(workload);
    sandbox.run(&TUNE).fails(1, &[]);
    sandbox.trials()[0]["reason"].as_str().unwrap().to_owned()
}

#[test]
fn a_services_steps_run_in_order_and_its_memory_is_the_servers() {
    let sandbox = with_workload(
        r#"prepare = ['sh', '-c', 'echo prepare >>log; echo {trial_dir} >dir']
           start = ['sh', 'server.sh', '{trial_dir}']
           ready = ['test', '-e', '{trial_dir}/up']
           load = ['sh', '-c', 'echo load >>log']
           warm = ['sh', '-c', 'echo warm >>log']
           command = ['sh', '-c', 'echo command {x} >>log']
           stop = ['sh', '-c', 'echo stop >>log; kill $(cat pid)']"#,
    );
    sandbox.write(
        "server.sh",
        "held=$(head -c 24000000 /dev/zero | tr '\\0' a)
         echo $$ >pid; echo start >>log; echo listening; touch $1/up
         while sleep 0.05; do :; done",
    );
    sandbox.run(&TUNE).succeeds();
    assert_eq!(
        sandbox.read("log"),
        "prepare\nstart\nload\nwarm\ncommand 5\nstop\n"
    );
    let metrics = &sandbox.trials()[0]["metrics"];
    for name in ["resident_bytes", "peak_resident_bytes"] {
        assert!(metrics[name].as_f64().unwrap() > 24e6, "{metrics}");
    }
    let log = sandbox.json(&["trials", "out", "--log", "1"]);
    assert!(log["stderr"].as_str().unwrap().contains("listening"));
    assert!(!std::path::Path::new(sandbox.read("dir").trim()).exists());
}

#[test]
fn a_server_that_dies_or_never_gets_ready_fails_with_its_log() {
    let serve = "start = ['sh', '-c', 'echo $$ >pid; echo last words >&2; exec sleep 600']\n";
    let up = "ready = ['test', '-s', 'pid']\n";
    for (workload, words) in [
        (
            "start = ['sh', '-c', 'echo last words; exit 3']\nready = ['false']\ncommand = ['true']".to_owned(),
            ["status 3 before it was ready", "last words"],
        ),
        (
            format!("{serve}ready = ['false']\nready_timeout = '500ms'\ncommand = ['true']"),
            ["not ready within 500ms", "last words"],
        ),
        (
            format!("{serve}{up}command = ['sh', '-c', 'sleep 0.1; kill -9 $(cat pid); sleep 600']"),
            ["SIGKILL while it was measured", "last words"],
        ),
        (
            format!("{serve}{up}load = ['false']\ncommand = ['true']"),
            ["`load` exited", "status 1"],
        ),
    ] {
        let reason = failure(&workload);
        assert!(words.iter().all(|word| reason.contains(word)), "{reason}");
    }
}

const DAEMON: &str = r#"['sh', '-c', 'env -i setsid sh -c "echo \$\$ >pid; exec sleep 600" >/dev/null 2>&1 & until [ -s pid ]; do sleep 0.01; done']"#;

#[test]
fn no_daemon_outlives_its_trial() {
    for workload in [
        format!("command = {DAEMON}"),
        format!("start = {DAEMON}\nready = ['test', '-s', 'pid']\ncommand = ['sleep', '0.3']"),
    ] {
        let sandbox = with_workload(&workload);
        sandbox.run(&TUNE).succeeds();
        assert!(has_ended(sandbox.await_pid("pid")));
    }
}

#[test]
fn no_daemon_outlives_a_killed_session() {
    let sandbox = with_workload(&format!(
        "start = {DAEMON}\nready = ['test', '-s', 'pid']\ncommand = ['sh', '-c', 'cp pid daemon; sleep 600']"
    ));
    let session = sandbox.start_tuning();
    let daemon = sandbox.await_pid("daemon");
    signal(session.id(), Signal::SIGKILL);
    finish(session);
    wait_until(|| has_ended(daemon));
}

#[test]
fn what_runs_already_is_measured_and_left_running() {
    let mut server = Command::new("sleep").arg("600").spawn().unwrap();
    let sandbox = with_workload(&format!("pid = {}\ncommand = ['true']", server.id()));
    sandbox.run(&TUNE).succeeds();
    let is_running = !has_ended(server.id());
    server.kill().unwrap();
    server.wait().unwrap();
    assert!(is_running);
    assert!(sandbox.trials()[0]["metrics"]["resident_bytes"].is_number());
    sandbox
        .run(&["tune", "spec.toml", "--out", "again"])
        .fails(1, &["is not running"]);
}

#[test]
fn keys_that_do_not_go_together_are_refused() {
    for (workload, advice) in [
        ("start = ['a']", "needs a `command`"),
        ("start = 'a b'\ncommand = ['c']", "spec.toml:6"),
        ("start = ['a']\npid = 1\ncommand = ['c']", "only one of"),
        ("unit = 'a'\nstop = ['b']\ncommand = ['c']", "never stops"),
        ("cgroup = '/'\ncommand = ['c']", "below the root"),
        ("redy = ['a']", "did you mean `ready`"),
    ] {
        with_workload(workload).run(&TUNE).fails(2, &[advice]);
    }
}

/// A shipped spec, made small and with no tiering, so that it changes nothing on this host.
fn run_shipped(name: &str, edits: &[(&str, &str)]) -> Value {
    let sandbox = Sandbox::new();
    let spec = std::fs::read_to_string(repo(&format!("configs/services/{name}.toml"))).unwrap();
    sandbox.write("spec.toml", spec);
    let common = [
        ("trials = 40", "trials = 2\nconfirm = 0"),
        ("kind = \"linux\"", "kind = \"command\""),
        ("fast_size =", "# fast_size ="),
    ];
    for (from, to) in common.iter().chain(edits) {
        sandbox.edit_spec(from, to);
    }
    let open = std::os::unix::fs::PermissionsExt::from_mode(0o755);
    std::fs::set_permissions(sandbox.dir(), open).unwrap();
    let ran = sandbox.run(&TUNE).succeeds();
    assert!(!ran.stderr.contains("reaches nothing"), "{}", ran.stderr);
    let trials = sandbox.trials();
    for trial in &trials {
        assert_eq!(trial["status"], "ok", "{trial}");
        assert!(trial["metrics"]["rate"].as_f64().unwrap() > 10.0, "{trial}");
    }
    trials[0]["metrics"].clone()
}

#[test]
#[ignore = "needs Redis"]
fn the_shipped_redis_spec_works() {
    let metrics = run_shipped(
        "redis",
        &[
            ("\"1000000\"", "\"40000\""),
            ("\"2000000\"", "\"20000\""),
            ("\"200000\"", "\"8000\""),
        ],
    );
    assert!(
        metrics["resident_bytes"].as_f64().unwrap() > 40e6,
        "{metrics}"
    );
    assert!(metrics["p99"].as_f64().unwrap() > 0.0);
}

#[test]
#[ignore = "needs memcached and its tools"]
fn the_shipped_memcached_spec_works() {
    let metrics = run_shipped(
        "memcached",
        &[("\"300000\"", "\"5000\""), ("\"30s\"", "\"1s\"")],
    );
    assert!(metrics["latency"].as_f64().unwrap() > 0.0);
}

#[test]
#[ignore = "needs PostgreSQL, and root"]
fn the_shipped_postgresql_spec_works() {
    let edits = [
        ("# user =", "user ="),
        ("scale=70", "scale=1"),
        ("time=20", "transactions=10"),
        ("time=30", "time=1"),
    ];
    assert!(
        run_shipped("postgresql", &edits)["latency"]
            .as_f64()
            .unwrap()
            > 0.0
    );
}
