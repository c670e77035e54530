//! The commands, grouped by what people come to do.

use clap::{Command, Subcommand};

const JOBS: [(&str, &[&str]); 5] = [
    (
        "Tune a workload",
        &[
            "init", "tune", "size", "live", "compare", "queue", "ask", "tell",
        ],
    ),
    ("Read the result", &["report", "trials", "importance"]),
    (
        "Deploy it",
        &["export", "apply", "restore", "recheck", "agent"],
    ),
    (
        "Study a host or a workload",
        &["doctor", "knobs", "record", "workload"],
    ),
    (
        "Analyse traces",
        &["simulate", "mrc", "knees", "plan", "fit"],
    ),
];

/// Each job with its visible commands. A command that no job names comes last.
pub fn grouped(program: &Command) -> Vec<(&'static str, Vec<&Command>)> {
    let find = |name: &&str| program.find_subcommand(name);
    let named = JOBS.map(|(job, names)| (job, names.iter().filter_map(find).collect()));
    let has_no_job =
        |command: &&Command| (JOBS.iter()).all(|(_, names)| !names.contains(&command.get_name()));
    let others = visible(program).filter(has_no_job).collect();
    named.into_iter().chain([("Other", others)]).collect()
}

pub fn visible(parent: &Command) -> impl Iterator<Item = &Command> {
    (parent.get_subcommands())
        .filter(|command| !command.is_hide_set() && command.get_name() != "help")
}

pub fn about(command: &Command) -> String {
    command
        .get_about()
        .map(ToString::to_string)
        .unwrap_or_default()
}

/// The layout of `tiertune --help`. clap has only one heading for all subcommands.
pub fn help_template<Commands: Subcommand>() -> String {
    let program = Commands::augment_subcommands(Command::new("tiertune"));
    let styles = program.get_styles();
    let (header, literal) = (styles.get_header(), styles.get_literal());
    let widths = visible(&program).map(|command| command.get_name().len());
    let width = widths.max().unwrap_or(0);
    let mut text = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    for (job, commands) in grouped(&program) {
        text += &format!("\n{header}{job}:{header:#}\n");
        for command in commands {
            let (name, about) = (command.get_name(), about(command));
            text += &format!("  {literal}{name:width$}{literal:#}  {about}\n");
        }
    }
    text + &format!(
        "\n{header}Options:{header:#}\n{{options}}\n\n\
         Start with `tiertune init -- PROGRAM`. `tiertune help COMMAND` explains a command.\n"
    )
}
