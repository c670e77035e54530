//! Sessions that released versions stored must open whole. Each fixture is an SQL dump, and is
//! never edited: a new format version gets a new one.

use crate::support::Sandbox;
use crate::support::sessions::TUNE;

fn restored(spec: &str, dump: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", spec);
    std::fs::create_dir(sandbox.path("out")).unwrap();
    let database = rusqlite::Connection::open(sandbox.path("out/session.db")).unwrap();
    database.execute_batch(dump).unwrap();
    sandbox
}

fn version_1() -> Sandbox {
    let sandbox = restored(
        include_str!("../fixtures/session-v1.toml"),
        include_str!("../fixtures/session-v1.sql"),
    );
    let lines = (0..4000u64).map(|n| format!(" L {:08x},8\n", (n / 400 * 40 + n % 37) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    sandbox
}

#[test]
fn version_1_opens_whole_and_goes_on() {
    let sandbox = version_1();
    let before = sandbox.history();
    assert_eq!(before.len(), 12 + 2 * 2);
    let result = sandbox.json(&TUNE);
    assert_eq!(result["conclusion"], "confirmed");
    assert_eq!(result["priors"][0]["name"], "simulator");
    assert_eq!(
        sandbox.run(&["export", "out", "--as", "json"]).json(),
        result["best"]["config"]
    );
    assert_eq!(
        sandbox
            .json(&["importance", "out"])
            .as_array()
            .unwrap()
            .len(),
        10
    );
    assert_eq!(sandbox.history(), before);

    assert_eq!(
        sandbox.json(&[&TUNE[..], &["--trials", "13"]].concat())["trials"],
        13
    );
    assert_eq!(sandbox.history()[..before.len()], before);
}

#[test]
fn reading_version_1_leaves_it_as_it_was() {
    let sandbox = version_1();
    let bytes = || std::fs::read(sandbox.path("out/session.db")).unwrap();
    let before = bytes();
    assert_eq!(sandbox.run(&["export", "out"]).succeeds().stderr, "");
    assert!(bytes() == before);
}

#[test]
fn version_2_opens_whole_and_goes_on() {
    let sandbox = restored(
        include_str!("../fixtures/session-v2.toml"),
        include_str!("../fixtures/session-v2.sql"),
    );
    let before = sandbox.history();
    assert_eq!(before.len(), 3 + 2 * 6);
    let exported = sandbox.run(&["export", "out"]).succeeds();
    assert_eq!((&*exported.stdout, &*exported.stderr), ("x = 50\n", ""));
    let result = sandbox.json(&TUNE);
    assert_eq!(result["conclusion"], "confirmed");
    assert_eq!(
        result["events"][0]["text"],
        "the kernel changed from 6.12.0 to 6.18.0"
    );
    assert_eq!(sandbox.history()[..before.len()], before);
}
