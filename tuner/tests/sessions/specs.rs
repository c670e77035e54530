//! Specs as people write and save them.

use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::sessions::{BOWL, TUNE};

const DRY_RUN: [&str; 3] = ["tune", "spec.toml", "--dry-run"];

fn knobs_of(tables: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", tables);
    sandbox.json(&DRY_RUN)["knobs"].clone()
}

#[test]
fn mistakes_name_their_place_and_their_fix() {
    for (from, to, words) in [
        (
            "trials",
            "trails",
            &["spec.toml:1", "did you mean `trials`"][..],
        ),
        (
            "'command' }",
            "'comand' }",
            &["spec.toml:3", "did you mean `command`"],
        ),
        (
            "'command' }",
            "'command', aply = [] }",
            &["spec.toml:3", "did you mean `apply`"],
        ),
        ("[workload]", "[Workload]", &["did you mean `workload`"]),
        ("['sh', 'work.sh']", "'sh work.sh'", &["list of strings"]),
        ("'5m'", "300", &["not a duration"]),
        ("'5m'", "“5m”", &["typographic quotes"]),
        ("(\\S+)", "\\S+", &["no group"]),
        ("timeout =", "timeout\u{a0}=", &["no-break"]),
        ("session =", "```toml\nsession =", &["Markdown fence"]),
        ("trials = 2", "trials = '2'", &["a whole number"]),
        ("trials = 2", "trials = 0", &["from 1 to"]),
        ("default = 5", "default = 50", &["`y`", "1 to 9"]),
        ("min = 1,", "min = 10,", &["`y`", "min is above max"]),
        ("min = 0,", "min = 0, log = true,", &["`x`", "log"]),
        ("min = 1,", "", &["knobs.y", "`min` is missing"]),
        ("timeout", "builtin = 'gups'\ntimeout", &["exactly one"]),
        (
            "[knobs]",
            "[search]\nconstraints = ['x <= y']\n[knobs]",
            &["x <= y", "defaults"],
        ),
    ] {
        let sandbox = Sandbox::with_script(BOWL, "trials = 2", "timeout = '5m'");
        sandbox.edit_spec(from, to);
        sandbox.run(&TUNE).fails(2, words);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let sandbox = Sandbox::with_script(BOWL, "", "");
    let expected = sandbox.json(&DRY_RUN);
    let text = format!(
        "\u{feff}{}",
        sandbox.read("spec.toml").replace('\n', "\r\n")
    );
    for bytes in [
        text.clone().into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        sandbox.write("spec.toml", bytes);
        assert_eq!(sandbox.json(&DRY_RUN), expected);
    }
    sandbox
        .run(&["tune", "/dev/zero"])
        .fails(2, &["limit of 1 MiB"]);
}

#[test]
fn a_knobs_type_follows_from_how_it_is_written() {
    let knobs = knobs_of(
        "workload.command = ['true']
         backend.kind = 'command'
         [knobs]
         a = { min = 1, max = 64, log = true, default = 8 }
         b = { min = 0, max = 1, step = 0.25, default = 0 }
         c = { default = true }
         d = { choices = ['lz4', 'zstd'] }
         e = { value = 3 }",
    );
    let types: Vec<_> = knobs
        .as_array()
        .unwrap()
        .iter()
        .map(|knob| &knob["type"])
        .collect();
    assert_eq!(
        json!(types),
        json!(["integer", "float", "boolean", "choice", "pinned"])
    );
    assert_eq!(knobs[3]["default"], "lz4");
}

#[test]
fn a_knob_that_reaches_nothing_gets_a_warning() {
    let sandbox = Sandbox::with_script("touch ran", "", "");
    sandbox.edit_spec("'{y}'", "'5'");
    let ran = sandbox
        .run(&DRY_RUN)
        .succeeds()
        .says(&["`y` reaches nothing"]);
    assert!(ran.stdout.contains("run sh work.sh"));
    assert!(!sandbox.path("ran").exists() && !sandbox.path("spec.session").exists());
}

#[test]
fn paths_start_from_the_specs_folder() {
    let sandbox = Sandbox::new();
    sandbox.write("sub/value", "cost: 4");
    sandbox.write(
        "sub/my.toml",
        "workload.command = ['cat', 'value']
         objective.pattern = 'cost: (.*)'
         backend.kind = 'command'
         knobs.x.value = 1",
    );
    assert_eq!(sandbox.json(&["tune", "sub/my.toml"])["best"]["value"], 4.0);
    assert!(sandbox.path("my.session/session.db").exists());
}
