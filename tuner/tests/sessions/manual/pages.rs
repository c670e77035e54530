//! The pages against the binary and against each other.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::support::{Sandbox, repo};

#[test]
fn the_generated_pages_are_current() {
    let sandbox = Sandbox::new();
    sandbox.run(&["reference", "."]).succeeds();
    for page in ["commands.md", "knobs.md"] {
        assert!(
            sandbox.read(page) == fs::read_to_string(repo("docs").join(page)).unwrap(),
            "docs/{page} is stale; run `cargo run -- reference docs`"
        );
    }
}

#[test]
fn help_lists_every_command_once_with_tuning_first() {
    let sandbox = Sandbox::new();
    let help = sandbox.run(&["--help"]).succeeds().stdout;
    let entry = Regex::new(r"(?m)^  ([a-z]+)  ").unwrap();
    let mut listed = Vec::from_iter(entry.captures_iter(&help).map(|it| it[1].to_owned()));
    assert_eq!(listed[..2], ["init", "tune"], "{help}");
    assert!(help.contains("\nTune a workload:\n"), "{help}");

    // The man pages come from clap's own list of commands.
    sandbox.run(&["man", "man"]).succeeds();
    let page = Regex::new(r"^tiertune-([a-z]+)\.1$").unwrap();
    let files = fs::read_dir(sandbox.path("man")).unwrap();
    let files = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let mut all =
        Vec::from_iter(files.filter_map(|file| Some(page.captures(&file)?[1].to_owned())));
    listed.sort();
    all.sort();
    assert_eq!(listed, all);
}

pub fn pages_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    let files = fs::read_dir(repo(folder))
        .unwrap()
        .map(|file| file.unwrap().path());
    files.filter(|file| file.extension().is_some_and(|it| it == "md"))
}

/// A page without its code blocks.
fn prose(page: &Path) -> String {
    fs::read_to_string(page)
        .unwrap()
        .split("```")
        .step_by(2)
        .collect()
}

/// Whether a heading gets this anchor on GitHub.
fn has_anchor(page: &Path, anchor: &str) -> bool {
    let slug = |heading: &str| {
        let words = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    (prose(page).lines()).any(|line| line.starts_with('#') && slug(line) == anchor)
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let link = Regex::new(r"\]\(([^):#]*)(?:#([^)]*))?\)").unwrap();
    let mut broken = Vec::new();
    for page in ["", "docs", "docs/guides"].into_iter().flat_map(pages_in) {
        for found in link.captures_iter(&prose(&page)) {
            let target = match &found[1] {
                "" => page.clone(),
                path => page.with_file_name(path),
            };
            let anchor = found.get(2).map(|anchor| anchor.as_str());
            if !target.exists() || anchor.is_some_and(|anchor| !has_anchor(&target, anchor)) {
                broken.push(format!("{}: {}", page.display(), &found[0]));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
