//! Runs the guides' code blocks line by line, outside the checkout, with `$TIERTUNE` if it is set.
//!
//! An `sh` block is run, a `text` block is output, and any other is the file that its first line
//! names. A guide that says `sudo` changes the kernel, and so runs in the guest.

use std::process::Command;
use std::time::Duration;
use std::{fs, io};

use serde::Deserialize;
use tiertune_testbed::{Bytes, Guest};

use super::pages::pages_in;
use crate::support::{Ran, Sandbox, installed_binary, repo};

const HERE: &str = "tuner/tests/sessions/manual";

#[derive(Deserialize)]
struct Guides {
    guide: Vec<Guide>,
}

/// An entry of guides.toml.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Guide {
    name: String,
    #[serde(default)]
    replace: Vec<(String, String)>,
    #[serde(default)]
    before: String,
    check: String,
}

impl Guide {
    fn text(&self) -> String {
        let mut text = fs::read_to_string(repo(&format!("docs/guides/{}.md", self.name))).unwrap();
        for (from, to) in &self.replace {
            assert!(text.contains(from), "{} no longer has `{from}`", self.name);
            text = text.replace(from, to);
        }
        text
    }

    fn script(&self) -> String {
        let blocks: String = self
            .text()
            .split("```")
            .skip(1)
            .step_by(2)
            .map(commands)
            .collect();
        let (before, check) = (&self.before, &self.check);
        format!("set -eo pipefail\n{before}\n{blocks}set -x\n{check}\n")
    }

    fn needs_root(&self) -> bool {
        self.script().contains("sudo ")
    }
}

fn commands(block: &str) -> String {
    let (language, body) = block.split_once('\n').unwrap();
    let show_and_run = |line| {
        let shown = shlex::try_quote(line).unwrap();
        format!("echo \"[$SECONDS s] $\" {shown}\n{line}\n")
    };
    match language {
        "text" => String::new(),
        "sh" => body.lines().map(show_and_run).collect(),
        _ => {
            let file = body.lines().next().and_then(|line| line.strip_prefix("# "));
            let file = file.unwrap_or_else(|| panic!("this block names no file: {block}"));
            format!("cat >{file} <<'END'\n{body}END\n")
        }
    }
}

fn guides() -> Vec<Guide> {
    let text = fs::read_to_string(repo(HERE).join("guides.toml")).unwrap();
    toml::from_str::<Guides>(&text).unwrap().guide
}

#[test]
fn every_guide_has_a_script() {
    let guides = guides();
    assert_eq!(guides.len(), pages_in("docs/guides").count());
    for guide in guides {
        assert!(guide.script().contains("tiertune "), "{}", guide.name);
    }
}

#[test]
#[ignore = "needs Python"]
fn guides_without_root_work_natively() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(installed_binary(), sandbox.path("tiertune")).unwrap();
    let path = format!("{}:/usr/bin:/bin", sandbox.dir().display());
    let guides = Vec::from_iter(guides().into_iter().filter(|guide| !guide.needs_root()));
    assert!(!guides.is_empty());
    for guide in guides {
        let mut bash = Command::new("bash");
        bash.args(["-c", &guide.script()])
            .current_dir(sandbox.dir());
        bash.env_clear().env("PATH", &path);
        println!("{}", Ran::of(&mut bash).succeeds().stdout);
    }
}

#[test]
#[ignore = "boots the QEMU guest"]
fn guides_with_root_work_in_the_guest() {
    let sandbox = Sandbox::new();
    let unit = "tiertune-live@.service";
    fs::copy(repo("packaging").join(unit), sandbox.path(unit)).unwrap();
    for (index, guide) in guides().into_iter().filter(Guide::needs_root).enumerate() {
        sandbox.write(&format!("guides/{index}-{}", guide.name), guide.script());
    }
    let guest = Guest::new(installed_binary()).share(sandbox.dir());
    let guest = guest.nodes(Bytes::mib(256), Bytes::mib(512));
    let guest = guest.timeout(Duration::from_secs(1500));
    let script = fs::read_to_string(repo(HERE).join("guest.sh")).unwrap();
    let output = guest.stream(&script, &mut io::stdout(), &mut io::stderr());
    assert_eq!(output.unwrap().code, 0);
}
