//! The result of `tiertune fit` as JSON, as text and as CSV.

use serde::Serialize;
use tiertune_simulator::fit::{Durations, Fit, Fits, Phase, Simulated};

use crate::output::{Table, number};

/// All times are in seconds.
#[derive(Serialize)]
pub struct Report {
    pub inter_arrival: Option<Series>,
    pub service: Option<Series>,
    pub queue: Option<Prediction>,
}

#[derive(Serialize)]
pub struct Series {
    count: u64,
    mean: f64,
    scv: f64,
    /// By BIC.
    best: &'static str,
    exponential: Model,
    hyper_exponential: Model,
}

#[derive(Serialize)]
struct Model {
    phases: Vec<Phase>,
    log_likelihood: f64,
    aic: f64,
    bic: f64,
}

/// Mean response times, each absent if the queue grows without end.
#[derive(Serialize)]
pub struct Prediction {
    pub utilisation: f64,
    pub mm1: Option<f64>,
    pub h2h21: Option<f64>,
    pub simulated: Option<Simulated>,
    pub replayed: Option<f64>,
}

impl Series {
    pub fn new(durations: &Durations, fits: &Fits) -> Self {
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

    fn models(&self) -> [(&'static str, &Model); 2] {
        [
            ("exponential", &self.exponential),
            ("hyper_exponential", &self.hyper_exponential),
        ]
    }
}

impl Report {
    fn series(&self) -> impl Iterator<Item = (&'static str, &Series)> {
        let both = [
            ("inter_arrival", &self.inter_arrival),
            ("service", &self.service),
        ];
        both.into_iter()
            .filter_map(|(name, series)| Some((name, series.as_ref()?)))
    }

    pub fn text(&self) -> String {
        let mut sections = Vec::new();
        for (name, series) in self.series() {
            let mut table = Table::new(["model", "means", "AIC", "BIC", ""]);
            for (kind, model) in series.models() {
                let phase =
                    |p: &Phase| format!("{}% {}", number(100.0 * p.probability), time(p.mean));
                let phases: Vec<String> = model.phases.iter().map(phase).collect();
                let [aic, bic] = [model.aic, model.bic].map(|score| format!("{score:.1}"));
                let mark = if kind == series.best { "best" } else { "" };
                table.row([
                    &kind.replace('_', "-"),
                    &phases.join(", "),
                    &aic,
                    &bic,
                    mark,
                ]);
            }
            sections.push(format!(
                "{} times: {}, mean {}, squared coefficient of variation {}\n{}",
                name.replace('_', "-"),
                series.count,
                time(series.mean),
                number(series.scv),
                table.aligned()
            ));
        }
        sections.extend(self.queue.as_ref().map(Prediction::text));
        sections.join("\n")
    }

    /// One row for each number of the JSON.
    pub fn quantities(&self) -> Table {
        let mut table = Table::new(["quantity", "value"]);
        let mut add = |name: String, value: f64| table.row([name, value.to_string()]);
        for (name, series) in self.series() {
            add(format!("{name}.count"), series.count as f64);
            add(format!("{name}.mean"), series.mean);
            add(format!("{name}.scv"), series.scv);
            for (kind, model) in series.models() {
                for (index, phase) in model.phases.iter().enumerate() {
                    add(
                        format!("{name}.{kind}.phases.{index}.probability"),
                        phase.probability,
                    );
                    add(format!("{name}.{kind}.phases.{index}.mean"), phase.mean);
                }
                add(
                    format!("{name}.{kind}.log_likelihood"),
                    model.log_likelihood,
                );
                add(format!("{name}.{kind}.aic"), model.aic);
                add(format!("{name}.{kind}.bic"), model.bic);
            }
        }
        if let Some(queue) = &self.queue {
            for (name, value) in [
                ("utilisation", Some(queue.utilisation)),
                ("mm1", queue.mm1),
                ("h2h21", queue.h2h21),
                ("simulated.mean", queue.simulated.map(|s| s.mean)),
                ("simulated.low", queue.simulated.map(|s| s.low)),
                ("simulated.high", queue.simulated.map(|s| s.high)),
                ("replayed", queue.replayed),
            ] {
                value
                    .into_iter()
                    .for_each(|value| add(format!("queue.{name}"), value));
            }
        }
        table
    }
}

impl Prediction {
    fn text(&self) -> String {
        let title = format!("one server: utilisation {}\n", number(self.utilisation));
        let (Some(exact), Some(Simulated { mean, low, high })) = (self.h2h21, self.simulated)
        else {
            return title;
        };
        let interval = format!("{} (95%: {} to {})", time(mean), time(low), time(high));
        let mut table = Table::new(["model", "mean response time"]);
        for (model, value) in [
            ("M/M/1, solved", self.mm1.map(time)),
            ("H2/H2/1, solved", Some(time(exact))),
            ("H2/H2/1, simulated", Some(interval)),
            ("the trace's own order, simulated", self.replayed.map(time)),
        ] {
            value
                .into_iter()
                .for_each(|value| table.row([model, &value]));
        }
        title + &table.aligned()
    }
}

pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "us")];
    let (size, unit) =
        (units.into_iter().find(|&(size, _)| seconds >= size)).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", number(seconds / size))
}
