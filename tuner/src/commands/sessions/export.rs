//! `tiertune export`

use anyhow::Result;

use super::ChoiceArgs;
use crate::analysis::ExportFormat;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    choice: ChoiceArgs,
    /// The form to print
    #[arg(long = "as", alias = "format", value_name = "FORM", value_enum, default_value_t = ExportFormat::Toml, ignore_case = true)]
    form: ExportFormat,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (session, config) = self.choice.choose()?;
        output::print(session.export(&config, self.form)?)
    }
}
