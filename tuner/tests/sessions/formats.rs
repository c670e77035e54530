//! Sessions that released versions stored must open whole. Each fixture is an SQL dump, and is
//! never edited: a new format version gets a new one.

use crate::support::Sandbox;
use crate::support::sessions::TUNE;

fn version_1() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", include_str!("../fixtures/session-v1.toml"));
    let lines = (0..4000u64).map(|n| format!(" L {:08x},8\n", (n / 400 * 40 + n % 37) << 12));
    sandbox.write("app.lackey", lines.collect::<String>());
    std::fs::create_dir(sandbox.path("out")).unwrap();
    let database = rusqlite::Connection::open(sandbox.path("out/session.db")).unwrap();
    database
        .execute_batch(include_str!("../fixtures/session-v1.sql"))
        .unwrap();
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
