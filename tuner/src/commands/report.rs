//! `tiertune report`

use std::path::PathBuf;

use anyhow::Result;

use crate::exit::bad_input;
use crate::output;
use crate::report::{self, Page};

/// A comparison has a colour and a column for each session.
const MAX_SESSIONS: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// One page that works offline
    Html,
    /// The verdict with its warnings and tables, for a ticket
    #[value(alias = "md")]
    Markdown,
}

#[derive(clap::Args)]
pub struct Args {
    /// The session's folder; several give a comparison
    #[arg(value_name = "DIR", required = true)]
    dirs: Vec<PathBuf>,
    /// Where to write, or - for stdout [default: DIR/report.html; comparison.html for several
    /// sessions; stdout for Markdown]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Html, ignore_case = true)]
    format: Format,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if self.dirs.len() > MAX_SESSIONS {
            return Err(bad_input(format_args!(
                "a comparison takes at most {MAX_SESSIONS} sessions, not {}",
                self.dirs.len()
            )));
        }
        let text = match self.format {
            Format::Html => Page::of_sessions(&self.dirs)?.html()?,
            Format::Markdown => report::sessions_as_markdown(&self.dirs)?,
        };
        match (&self.output, self.format, &self.dirs[..]) {
            (Some(path), ..) if path.as_os_str() == "-" => output::print(text),
            (Some(path), ..) => report::save(path, &text),
            (None, Format::Markdown, _) => output::print(text),
            (None, Format::Html, [dir]) => report::replace(&dir.join("report.html"), &text),
            (None, Format::Html, _) => report::replace("comparison.html".as_ref(), &text),
        }
    }
}
