//! docs/commands.md: every command with its arguments and flags.

use clap::{Arg, Command};

use super::jobs;
use super::markdown::{Page, Row};

const INTRODUCTION: &str = "Results go to stdout, and progress and warnings to stderr. \
    Exit status 1 is a failure while running, and 2 is bad usage or input.";

pub fn page(mut program: Command) -> String {
    program.build();
    let mut page = Page::new("Commands", INTRODUCTION, &["Argument", "Meaning"]);
    for (job, commands) in jobs::grouped(&program) {
        page.paragraph(&format!("## {job}"));
        for command in commands {
            describe(&mut page, command.get_name(), command);
        }
    }
    page.into_text()
}

fn describe(page: &mut Page, name: &str, command: &Command) {
    let positionals = command.get_positionals().map(|arg| format!(" {arg}"));
    let (usage, about) = (String::from_iter(positionals), jobs::about(command));
    page.paragraph(&format!("### {name}\n\n`{name}{usage}`: {about}."));
    let is_listed = |arg: &&Arg| !arg.is_hide_set() && arg.get_id() != "help";
    let flags = command.get_arguments().filter(|arg| !arg.is_positional());
    let arguments = command.get_positionals().chain(flags);
    page.table(name, arguments.filter(is_listed).map(row));
    for child in jobs::visible(command) {
        describe(page, &format!("{name} {}", child.get_name()), child);
    }
}

fn row(arg: &Arg) -> Row {
    let mut meaning = arg.get_help().map(ToString::to_string).unwrap_or_default();
    if arg.get_action().takes_values() {
        let values = arg.get_possible_values();
        let values = values.iter().filter(|value| !value.is_hide_set());
        let values = Vec::from_iter(values.map(|value| value.get_name()));
        if !values.is_empty() && !arg.is_hide_possible_values_set() {
            meaning += &format!(" ({})", values.join(", "));
        }
        if let Some(default) = arg.get_default_values().first() {
            meaning += &format!(" [default: {}]", default.display());
        }
    }
    (arg.to_string(), vec![meaning])
}
