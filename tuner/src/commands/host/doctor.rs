//! `tiertune doctor`

use anyhow::Result;
use tiertune_backends::host::Host;

use crate::host::Survey;
use crate::output::{self, Format, FormatArg};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    format: FormatArg,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let survey = Survey::of(&Host::from_env());
        match self.format.format {
            Format::Table => output::print(survey.page()),
            _ => self.format.print(&survey, || survey.checks()),
        }
    }
}
