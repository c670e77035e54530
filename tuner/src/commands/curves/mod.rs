//! The commands that analyse curves and distributions.

mod fit;
mod knees;
mod trace_args;

pub use trace_args::TraceArgs;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Find the knees of a curve, such as the cache sizes worth paying for
    Knees(knees::Args),
    /// Fit a trace's inter-arrival and service times, and predict its response time
    Fit(fit::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Knees(args) => args.run(),
            Self::Fit(args) => args.run(),
        }
    }
}

/// Far outside these bounds, a factor or a step is a slip of the hand.
fn positive(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|n| (1e-9..=1e9).contains(n));
    number.ok_or_else(|| "give a number from 1e-9 to 1e9".to_owned())
}
