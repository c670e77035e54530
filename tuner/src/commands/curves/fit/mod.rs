//! `tiertune fit`: distributions of a trace's times, and the response time that they predict.

mod report;

use std::time::Duration;

use anyhow::Result;
use tiertune_input::duration;
use tiertune_simulator::fit::{Fits, HyperExponential, Queue, Timing};

use super::{TraceArgs, positive};
use crate::exit::{OrBadInput, bad_input};
use crate::output::{self, Format, FormatArg};
use report::{Prediction, Report, Series, time};

/// Above this share of zeros, the clock hides the shape of the short times.
const MANY_ZEROS: f64 = 0.1;

#[derive(clap::Args)]
pub struct Args {
    /// Predict for requests that arrive this many times as fast
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = positive)]
    load: f64,
    /// Predict for a device with this mean service time, such as 200us [default: the trace's]
    #[arg(long, value_name = "TIME", value_parser = duration::parse)]
    service: Option<Duration>,
    /// Requests in the simulation that checks the prediction
    #[arg(long, value_name = "N", default_value_t = 2_000_000,
          value_parser = clap::value_parser!(u64).range(1000..=1_000_000_000))]
    requests: u64,
    /// Seeds the simulation
    #[arg(long, default_value_t)]
    seed: u64,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    trace: TraceArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if self.service.is_some_and(|mean| mean.is_zero()) {
            return Err(bad_input("--service must be longer than zero"));
        }
        let mut trace = self.trace.open()?;
        let timing = Timing::of(&mut trace, self.load).or_bad_input()?;
        trace.warnings().iter().for_each(output::warn);
        warn_about(&timing);
        let (gaps, service) = (Fits::of(&timing.gaps), Fits::of(&timing.service));
        let report = Report {
            inter_arrival: gaps.map(|fits| Series::new(&timing.gaps, &fits)),
            service: service.map(|fits| Series::new(&timing.service, &fits)),
            queue: gaps.and_then(|gaps| self.predict(&timing, &gaps, service.as_ref())),
        };
        match &report.queue {
            None => output::note(
                "the trace has no service times, so there is no queue; \
                 give --service TIME, or `--columns service=COLUMN`",
            ),
            Some(queue) if queue.h2h21.is_none() => output::warn(
                "one server cannot keep up, so there is no mean response time; the trace's \
                 times may include waiting or overlap, so try --service or a lower --load",
            ),
            Some(_) => {}
        }
        match self.format.format {
            Format::Table => output::print(report.text()),
            _ => self.format.print(&report, || report.quantities()),
        }
    }

    fn predict(&self, timing: &Timing, gaps: &Fits, service: Option<&Fits>) -> Option<Prediction> {
        let shape = service.map(|fits| fits.hyper_exponential.distribution);
        let service = match (shape, self.service.map(|mean| mean.as_secs_f64())) {
            (Some(shape), Some(mean)) => shape.stretched(mean / shape.mean()),
            (shape, mean) => shape.or(mean.map(HyperExponential::exponential))?,
        };
        let gaps = gaps
            .hyper_exponential
            .distribution
            .stretched(self.load.recip());
        let queue = Queue { gaps, service };
        let memoryless = Queue {
            gaps: HyperExponential::exponential(gaps.mean()),
            service: HyperExponential::exponential(service.mean()),
        };
        let h2h21 = queue.mean_response();
        Some(Prediction {
            utilisation: queue.utilisation(),
            mm1: memoryless.mean_response(),
            h2h21,
            simulated: h2h21.map(|_| queue.simulate(self.requests, self.seed)),
            replayed: h2h21
                .and(timing.replayed)
                .filter(|_| self.service.is_none()),
        })
    }
}

fn warn_about(timing: &Timing) {
    for (name, times) in [("gaps", &timing.gaps), ("service times", &timing.service)] {
        let share = times.zeros() as f64 / times.count() as f64;
        if share > MANY_ZEROS && times.tick() > 0.0 {
            output::warn(format_args!(
                "{:.0}% of the {name} are zero on a clock that ticks every {}; \
                 the fit cannot see shorter times",
                100.0 * share,
                time(times.tick())
            ));
        }
    }
    if timing.spaces > 1 {
        let count = timing.spaces;
        output::note(format_args!(
            "{count} volumes or processes count as one stream"
        ));
    }
}
