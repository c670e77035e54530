//! `tiertune mrc`: the miss-ratio curve of a trace.

mod plot;

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;
use tiertune_simulator::cache::{Capacity, Policy, Unit, WritePolicy};
use tiertune_simulator::mrc::{self, MissRatios, Options, Sampling, Sizes};

use super::Replay;
use crate::exit::bad_input;
use crate::memory_cap;
use crate::output::{self, Format, FormatArg, Table};
use plot::Plot;

#[derive(clap::Args)]
pub struct Args {
    /// lru, fifo, clock, lfu, arc, s3fifo, sieve or belady
    #[arg(long, default_value_t)]
    policy: Policy,
    /// The cache sizes, separated by commas: objects (1000) or bytes (64MiB)
    #[arg(long, value_delimiter = ',', conflicts_with_all = ["points", "max_size"])]
    sizes: Vec<Capacity>,
    /// How many sizes [default: 100; every size for exact LRU as JSON or CSV]
    #[arg(long, value_name = "N")]
    points: Option<usize>,
    /// The largest size [default: the size that holds the whole trace]
    #[arg(long, value_name = "SIZE")]
    max_size: Option<Capacity>,
    /// Space the sizes, and the plot's axis, logarithmically
    #[arg(long)]
    log: bool,
    /// Count sizes in bytes, not objects
    #[arg(long)]
    bytes: bool,
    /// Look at this share of the objects; 1 is exact [default: 1 for LRU; for the other
    /// policies, what leaves about a million requests]
    #[arg(long, value_name = "SHARE", conflicts_with = "sample_size")]
    sample_rate: Option<f64>,
    /// Look at no more than this many objects, which bounds the memory
    #[arg(long, value_name = "OBJECTS")]
    sample_size: Option<usize>,
    /// Chooses which objects are sampled
    #[arg(long, default_value_t)]
    seed: u64,
    /// Also draw the curve into this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    replay: Replay,
}

#[derive(Serialize)]
struct Row {
    x: u64,
    y: f64,
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.check_plot_path()?;
        let options = self.options()?;
        memory_cap::guard("sample the trace, as with --sample-size 32768");
        if options.policy != Policy::Lru {
            memory_cap::start_threads()?;
        }
        let result = (self.replay).run(options.unit, WritePolicy::AsRead, |requests| {
            mrc::miss_ratios(requests, &options)
        })?;
        describe_sample(&result);
        let points = result.curve.points().iter();
        let rows: Vec<Row> = points
            .map(|point| Row {
                x: point.x as u64,
                y: point.y,
            })
            .collect();
        // The curve is printed even if the plot fails, and the plot is drawn even if a pipe closes.
        let plotted = self.draw(&result, options.unit);
        let printed = self.format.print(&rows, || self.table(&rows, options.unit));
        plotted.and(printed)
    }

    fn options(&self) -> Result<Options> {
        let mut given = self.sizes.iter().chain(&self.max_size).peekable();
        let unit = match given.peek() {
            _ if self.bytes => Unit::Bytes,
            first => first.map_or(Unit::Objects, |size| size.unit),
        };
        if let Some(odd) = given.find(|size| size.unit != unit) {
            return Err(bad_input(format_args!(
                "the size {odd} counts {}, but the curve counts {unit}; give every size a unit, or none",
                odd.unit
            )));
        }
        let for_reading = (self.format.format == Format::Table).then_some(mrc::USUAL_POINTS);
        let sizes = if self.sizes.is_empty() {
            Sizes::Spaced {
                points: self.points.or(for_reading),
                largest: self.max_size.map(|size| size.amount),
                geometric: self.log,
            }
        } else {
            Sizes::Listed(self.sizes.iter().map(|size| size.amount).collect())
        };
        let sampling = self
            .sample_rate
            .map(Sampling::Rate)
            .or(self.sample_size.map(Sampling::Size));
        Ok(Options {
            policy: self.policy,
            unit,
            sizes,
            sampling: sampling.unwrap_or_default(),
            seed: self.seed,
            warm_up: self.replay.warmup,
        })
    }

    /// Requiring the ending also keeps a slip of the hand from overwriting the trace.
    fn check_plot_path(&self) -> Result<()> {
        match &self.plot {
            Some(path)
                if path
                    .extension()
                    .is_none_or(|end| !end.eq_ignore_ascii_case("svg")) =>
            {
                let path = path.display();
                Err(bad_input(format_args!(
                    "--plot writes SVG, but {path} does not end in .svg"
                )))
            }
            _ => Ok(()),
        }
    }

    fn draw(&self, result: &MissRatios, unit: Unit) -> Result<()> {
        let Some(path) = &self.plot else {
            return Ok(());
        };
        let trace = self
            .replay
            .trace
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let method = if result.rate < 1.0 {
            "simulated on a sample"
        } else {
            "simulated"
        };
        let plot = Plot {
            title: format!("{} on {trace} ({method})", self.policy),
            curve: &result.curve,
            unit,
            log: self.log,
        };
        std::fs::write(path, plot.svg()?)
            .with_context(|| format!("cannot write {}", path.display()))
    }

    fn table(&self, rows: &[Row], unit: Unit) -> Table {
        let exact = self.format.format == Format::Csv;
        let mut table = Table::new(if exact {
            ["x", "y"]
        } else {
            ["capacity", "miss ratio"]
        });
        for &Row { x: amount, y } in rows {
            table.row(if exact {
                [amount.to_string(), y.to_string()]
            } else {
                [Capacity { amount, unit }.to_string(), format!("{y:.6}")]
            });
        }
        table
    }
}

fn describe_sample(result: &MissRatios) {
    if result.rate < 1.0 {
        let (objects, share) = (result.objects, output::number(result.rate));
        output::note(format_args!(
            "estimated from {objects} objects, a share of {share}; --sample-rate 1 is exact"
        ));
    }
    result.warning().iter().for_each(output::warn);
}
