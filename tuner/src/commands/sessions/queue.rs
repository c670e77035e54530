//! `tiertune queue`

use anyhow::Result;

use super::SessionArg;
use crate::{output, session};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: SessionArg,
    /// The knobs to set; the others take their defaults
    #[arg(value_name = "KNOB=VALUE", required = true)]
    settings: Vec<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (store, session) = self.session.open()?;
        let queued = session::enqueue(&store, &session, &self.settings)?;
        if !queued.implied.is_empty() {
            output::note(format_args!(
                "This also sets {}, without which it would do nothing.",
                queued.implied.join(" ")
            ));
        }
        output::note(match queued.tried_in {
            Some(number) => format!("Not queued: trial {number} has this configuration."),
            None => {
                "Queued. It runs next in a running session, or when `tiertune tune` is run again."
                    .to_owned()
            }
        });
        Ok(())
    }
}
