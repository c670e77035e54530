//! A trace's times from end to end: their fits, and the response time that those predict.

use std::time::Duration;

use serde::Serialize;
use tiertune_traces::{Needs, Trace};

use super::{Durations, Fit, FitError, Fits, HyperExponential, Phase, Queue, Simulated, Timing};

/// Above this share of zeros, the clock hides the shape of the short times.
const MANY_ZEROS: f64 = 0.1;

/// What to predict for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// Requests arrive this many times as fast as in the trace.
    pub load: f64,
    /// The mean service time, in place of the trace's. Above zero.
    pub service: Option<Duration>,
    /// The length of the simulation that checks the prediction.
    pub requests: u64,
    pub seed: u64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            load: 1.0,
            service: None,
            requests: 2_000_000,
            seed: 0,
        }
    }
}

/// What `tiertune fit` prints. All times are in seconds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    pub inter_arrival: Option<Series>,
    pub service: Option<Series>,
    /// Absent without service times.
    pub queue: Option<Prediction>,
    #[serde(skip)]
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Series {
    pub count: u64,
    pub mean: f64,
    pub scv: f64,
    /// The name of the model with the lower BIC.
    pub best: &'static str,
    pub exponential: Model,
    pub hyper_exponential: Model,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Model {
    pub phases: Vec<Phase>,
    pub log_likelihood: f64,
    pub aic: f64,
    pub bic: f64,
}

/// Mean response times, each absent if the queue grows without end.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    pub utilisation: f64,
    pub mm1: Option<f64>,
    pub h2h21: Option<f64>,
    pub simulated: Option<Simulated>,
    pub replayed: Option<f64>,
}

impl Analysis {
    /// What [`Self::of`] uses of a trace.
    pub fn needs() -> Needs {
        Needs::TIMES | Needs::SERVICE_TIMES
    }

    pub fn of(trace: &mut Trace, scenario: &Scenario) -> Result<Self, FitError> {
        let timing = Timing::of(trace, scenario.load)?;
        let (gaps, service) = (Fits::of(&timing.gaps), Fits::of(&timing.service));
        let queue = gaps.and_then(|gaps| predict(&timing, &gaps, service.as_ref(), scenario));
        Ok(Self {
            inter_arrival: gaps.map(|fits| Series::new(&timing.gaps, &fits)),
            service: service.map(|fits| Series::new(&timing.service, &fits)),
            warnings: [trace.warnings(), warnings(&timing, queue.as_ref())].concat(),
            queue,
        })
    }
}

impl Series {
    fn new(durations: &Durations, fits: &Fits) -> Self {
        let model = |fit: &Fit, phases| Model {
            phases,
            log_likelihood: fit.log_likelihood,
            aic: fit.aic,
            bic: fit.bic,
        };
        let (one, two, mean) = (&fits.exponential, &fits.hyper_exponential, durations.mean());
        let probability = 1.0;
        Self {
            count: durations.count(),
            mean,
            scv: durations.scv(),
            best: if two.bic < one.bic {
                "hyper_exponential"
            } else {
                "exponential"
            },
            exponential: model(one, vec![Phase { probability, mean }]),
            hyper_exponential: model(two, two.distribution.phases().into()),
        }
    }
}

fn predict(
    timing: &Timing,
    gaps: &Fits,
    service: Option<&Fits>,
    scenario: &Scenario,
) -> Option<Prediction> {
    let shape = service.map(|fits| fits.hyper_exponential.distribution);
    let service = match (shape, scenario.service.map(|mean| mean.as_secs_f64())) {
        (Some(shape), Some(mean)) => shape.stretched(mean / shape.mean()),
        (shape, mean) => shape.or(mean.map(HyperExponential::exponential))?,
    };
    let gaps = (gaps.hyper_exponential.distribution).stretched(scenario.load.recip());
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
        simulated: h2h21.map(|_| queue.simulate(scenario.requests, scenario.seed)),
        replayed: (h2h21.and(timing.replayed)).filter(|_| scenario.service.is_none()),
    })
}

fn warnings(timing: &Timing, queue: Option<&Prediction>) -> Vec<String> {
    let mut warnings = Vec::new();
    for (name, times) in [("gaps", &timing.gaps), ("service times", &timing.service)] {
        let share = times.zeros() as f64 / times.count() as f64;
        if share > MANY_ZEROS && times.tick() > 0.0 {
            warnings.push(format!(
                "{:.0}% of the {name} are zero on a clock that ticks every {:?}; \
                 the fit cannot see shorter times",
                100.0 * share,
                Duration::from_nanos((times.tick() * 1e9).round() as u64)
            ));
        }
    }
    if let count @ 2.. = timing.spaces {
        warnings.push(format!("{count} volumes or processes count as one stream"));
    }
    let about_queue = match queue {
        None => {
            "the trace has no service times, so there is no queue; \
             give --service TIME, or `--columns service=COLUMN`"
        }
        Some(queue) if queue.h2h21.is_none() => {
            "one server cannot keep up, so there is no mean response time; the trace's \
             times may include waiting or overlap, so try --service or a lower --load"
        }
        Some(_) => return warnings,
    };
    warnings.push(about_queue.to_owned());
    warnings
}
