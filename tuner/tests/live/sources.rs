//! Metrics from files, from an endpoint that the test serves on loopback, and from a fake kernel.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::Value;

use crate::command::{KNOB, LIVE, live, trials};
use crate::support::Sandbox;

fn write_spec(sandbox: &Sandbox, tables: &str) {
    sandbox.write(
        "spec.toml",
        format!("workload.pid = {}\n{tables}\n{KNOB}", std::process::id()),
    );
}

/// Answers each request with what `body` gives, until the test's process ends.
fn serve(mut body: impl FnMut() -> String + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/metrics", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let request = BufReader::new(&stream).lines().map_while(Result::ok);
            request.take_while(|line| !line.is_empty()).for_each(drop);
            let body = body();
            let _ = write!(
                stream,
                "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            );
        }
    });
    url
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn an_endpoint_gives_gauges_rates_and_quantiles_in_their_units() {
    let (sandbox, mut requests) = (Sandbox::new(), 0);
    let url = serve(move || {
        requests += 100;
        format!(
            "lat_seconds{{quantile=\"0.5\"}} 0.001\nlat_seconds{{quantile=\"0.99\"}} 0.004\n\
             ops_total{{op=\"get\"}} {requests}\nops_total{{op=\"set\"}} 5\n\
             t_bucket{{le=\"1\"}} 0\nt_bucket{{le=\"3\"}} {requests}\nt_bucket{{le=\"+Inf\"}} {requests}\n"
        )
    });
    write_spec(
        &sandbox,
        &format!(
            "metrics.p99 = {{ prometheus = '{url}', series = 'lat_seconds{{quantile=\"0.99\"}}', unit = 'ms' }}
             metrics.ops = {{ prometheus = '{url}', series = 'ops_total', rate = true }}
             metrics.median = {{ prometheus = '{url}', series = 'histogram_quantile(0.5, t_bucket)' }}
             objective.metric = 'p99'
             live = {{ window = '10ms', guard = ['p99 <= 5ms'] }}"
        ),
    );
    live(&sandbox, 1, &[]).succeeds();
    let metrics = &trials(&sandbox)[0]["metrics"];
    assert_eq!(
        [number(&metrics["p99"]), number(&metrics["median"])],
        [4.0, 2.0]
    );
    assert!(number(&metrics["ops"]) > 0.0);
}

#[test]
fn a_breach_ends_its_window_early() {
    // A window of anything but the default would go on for an hour.
    let sandbox = Sandbox::new();
    let client = "[ $(cat x) = 20 ] && { echo 100 >p99; exit; }; echo 900 >p99; sleep 3600";
    write_spec(
        &sandbox,
        &format!(
            "workload.command = ['sh', '-c', '{client}']
             metrics.p99.file = 'p99'
             objective.metric = 'p99'
             live.guard = ['p99 <= 200']"
        ),
    );
    assert_eq!(live(&sandbox, 5, &[]).json()["rollbacks"], 1);
    let trials = trials(&sandbox);
    assert!(
        trials[3]["reason"]
            .as_str()
            .unwrap()
            .contains("breaks the guard")
    );
    assert_eq!(trials[4]["config"]["x"], 20);
}

#[test]
fn a_stale_or_missing_metric_is_a_breach() {
    let sandbox = Sandbox::new();
    sandbox.write("p99", "100");
    let spec = |metric: &str| {
        write_spec(
            &sandbox,
            &format!("metrics.p99 = {metric}\nobjective.metric = 'p99'\nlive.window = '1ms'"),
        )
    };
    for (metric, code, cause) in [
        ("{ file = 'p99' }", 1, "not written in this window"),
        (
            "{ file = 'p99', max_age = '1ms' }",
            1,
            "older than its `max_age`",
        ),
        ("{ file = 'gone' }", 1, "cannot read"),
        ("{ prometheus = 'localhost' }", 2, "is a URL"),
    ] {
        spec(metric);
        sandbox.run(&LIVE).fails(code, &["p99", cause]);
    }
    spec("{ command = ['sh', '-c', '[ $(cat x) = 20 ] && echo 100'] }");
    assert_eq!(live(&sandbox, 5, &[]).json()["rollbacks"], 1);
}

#[test]
fn the_kernel_gives_pressure_and_refaults_and_what_it_lacks_is_refused() {
    let sandbox = Sandbox::new();
    let group = "root/sys/fs/cgroup/app";
    let pressure = |total| {
        format!(
            "some avg10=0.00 avg60=0.00 avg300=0.00 total={total}\nfull avg10=0.00 avg60=0.00 avg300=0.00 total=0\n"
        )
    };
    sandbox.write(
        &format!("{group}/cgroup.procs"),
        std::process::id().to_string(),
    );
    sandbox.write(
        &format!("{group}/memory.stat"),
        "workingset_refault_anon 7\nworkingset_refault_file 1\n",
    );
    sandbox.write("later", pressure(1000));
    let spec = format!(
        "workload = {{ cgroup = 'app', command = ['cp', 'later', '{group}/memory.pressure'] }}
         objective.metric = 'refaults'
         live.guard = ['pressure <= 50%']
         {KNOB}"
    );
    sandbox.write("spec.toml", spec);
    let run = || {
        crate::support::Ran::of(
            sandbox
                .command(&[&LIVE[..], &["--windows", "1"]].concat())
                .env("TIERTUNE_ROOT", sandbox.path("root")),
        )
    };
    run().fails(2, &["no `pressure` here", "psi=1"]);
    sandbox.write(&format!("{group}/memory.pressure"), pressure(0));
    run().succeeds();
    let metrics = &trials(&sandbox)[0]["metrics"];
    assert!(number(&metrics["pressure"]) > 0.0 && metrics["refaults"] == 0.0);
    assert!(metrics.get("migrations").is_none());
}
