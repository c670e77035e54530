//! What the command writes, and where.

use std::os::unix::fs::symlink;

use serde_json::Value;

use crate::sessions::{MARKUP, invent, scripted, simulate};
use crate::support::Sandbox;
use crate::support::sessions::{BOWL, TUNE, finish, wait_until};

/// The data of a session's page.
fn view(sandbox: &Sandbox, dir: &str) -> Value {
    let page = sandbox.run(&["report", dir, "-o", "-"]).succeeds().stdout;
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();
    let (json, _) = rest.split_once("</script>").unwrap();
    serde_json::from_str::<Value>(json).unwrap()["data"][0].take()
}

#[test]
fn the_page_agrees_with_the_other_commands() {
    let sandbox = scripted(30);
    let view = view(&sandbox, "out");
    assert_eq!(view["summary"]["decision"], "Deploy these settings");
    assert_eq!(view["summary"]["verdict"], sandbox.json(&TUNE));
    assert_eq!(view["trials"].as_array().unwrap().len(), 30);
    assert_eq!(view["failures"][0]["stderr"], format!("crashed {MARKUP}"));
    let export = sandbox.run(&["export", "out", "--as", "toml"]).succeeds();
    assert_eq!(view["exports"][0]["text"], export.stdout);
}

#[test]
fn a_gap_is_queued_by_its_command_and_run_by_the_next_tune() {
    let sandbox = scripted(20);
    let before = view(&sandbox, "out");
    let gap = &before["gaps"][0];
    let words = shlex::split(gap["command"].as_str().unwrap()).unwrap();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    sandbox.run(&words[1..]).succeeds().says(&["Queued"]);
    assert_eq!(view(&sandbox, "out")["gaps"][0]["queued"], true);
    sandbox.run(&TUNE).succeeds();
    let after = view(&sandbox, "out");
    assert_eq!(after["trials"][20]["settings"], gap["settings"]);
}

#[test]
fn markup_stays_text_in_html_and_markdown() {
    let sandbox = scripted(20);
    sandbox.run(&["report", "out"]).succeeds();
    assert!(!sandbox.read("out/report.html").contains("<img src=x"));
    let ticket = sandbox.run(&["report", "out", "out", "--format", "markdown"]);
    let ticket = ticket.succeeds().stdout;
    for part in [
        "## Comparison",
        "## out: Deploy these settings",
        "95% interval",
        "| x | 20 | ",
        "| &lt;/script&gt;&lt;img src=x onerror=alert(1)&gt; | ",
    ] {
        assert!(ticket.contains(part), "no `{part}` in:\n{ticket}");
    }
}

#[test]
fn a_simulated_page_says_so_and_stays_under_two_megabytes() {
    let sandbox = Sandbox::new();
    simulate(&sandbox, 100);
    let view = view(&sandbox, "simulated");
    let caution = view["summary"]["cautions"][0].as_str().unwrap();
    assert!(caution.starts_with("Simulated"), "{caution}");
    assert!(view["runs"]["default"]["timeline"][1].is_object());
    invent(&sandbox, "simulated", "large", 5000, |n| Some(f64::from(n)));
    for dir in ["simulated", "large"] {
        sandbox.run(&["report", dir, "-o", "page.html"]).succeeds();
        assert!(sandbox.read("page.html").len() < 2_000_000);
    }
}

#[test]
fn a_running_session_is_reported_as_unfinished() {
    let wait = "touch started; until [ -e go ]; do sleep 0.1; done";
    let sandbox = Sandbox::with_script(&format!("{wait}; {BOWL}"), "trials = 2, confirm = 0", "");
    let tuning = sandbox.start_tuning();
    wait_until(|| sandbox.path("started").exists());
    let summary = view(&sandbox, "out")["summary"].take();
    sandbox.write("go", "");
    finish(tuning).succeeds();
    assert_eq!(summary["decision"], "No result yet");
    assert!(summary["cautions"].to_string().contains("0 of 2"));
}

#[test]
fn no_other_file_is_harmed() {
    let sandbox = scripted(2);
    symlink(
        sandbox.write("mine", "kept"),
        sandbox.path("out/report.html"),
    )
    .unwrap();
    sandbox.run(&["report", "out"]).succeeds();
    assert_eq!(sandbox.read("mine"), "kept");
    for (arguments, message) in [
        (["out", "-o", "out/session.db"], "holds a session's trials"),
        (["out", "-o", "none/page.html"], "a folder that exists"),
        (["none", "-o", "mine"], "holds no session"),
    ] {
        let command = [&["report"], &arguments[..]].concat();
        sandbox.run(&command).fails(2, &[message]);
    }
    assert_eq!(sandbox.read("mine"), "kept");
    assert!(!sandbox.trials().is_empty());
}
